"""What is made from a control-channel study: its answer, the lines to paste, and its files."""

from typing import TYPE_CHECKING

from walsh_lab.answer import Answer, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.nr import findings, grids
from walsh_lab.nr.conditions import conditions_of
from walsh_lab.nr.gnb_text import counters_answer
from walsh_lab.nr.region import NR
from walsh_lab.nr.result import COUNTERS_FORMAT, BestSplit, GnbCounters, Pdcch
from walsh_lab.report.screenful import screenful
from walsh_lab.views import Blocks, Verbatim, answer_blocks, detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@answer_of.register
def _answer(study: Pdcch) -> Answer:
    can_search = study.standard == NR and not (study.best_split or study.gnb)
    finding, cautions = findings.finding_of(study), list(findings.cautions_of(study))
    more = "--search, --details" if can_search else "--details"
    return Answer(finding, grids.main_table(study), list(conditions_of(study)), cautions, more)


@view.register
def _summary(study: Pdcch) -> Blocks:
    answer = answer_of(study)
    yield from screenful(answer, grids.rows_on_screen(study, len(answer.table.grid[1])))
    yield from _advice(study)


@detailed_view.register
def _details(study: Pdcch) -> Blocks:
    yield from answer_blocks(answer_of(study)._replace(more=""))
    yield from _advice(study)
    yield from grids.detail_tables(study)


def _advice(study: Pdcch) -> Blocks:
    if not (best := study.best_split):
        yield [f"No change can be advised, because {study.no_split}." if study.no_split else ""]
        return
    name, is_trusted = grids.change_name(study, best), not study.log or study.log.agrees
    if not is_trusted:
        yield [f"The model's choice is the {name}, but it can promise no figure for that."]
    elif best.kept:
        yield [f"Keep the {name}: nothing measurably better was found.", *best.notes]
    elif best.objections and not (study.gnb and study.gnb.refusals):
        yield [f"A change is needed, because {best.objections[0]}."]
    yield from _lines(study, best, f"For the {name}")
    if not (best.kept or study.gnb):
        yield best.notes
    if is_trusted and study.wider:
        yield from _lines(study, study.wider.split, "For a second symbol instead")


def _lines(study: Pdcch, best: BestSplit, purpose: str) -> Blocks:
    for change in best.changes:
        yield Verbatim(f"{purpose}, {change.where}:", change.lines)
    if not (study.gnb or best.decodes):
        yield ["Warning: The stacks may refuse these lines, which an old release did not check."]
    for where, line in (
        ("srsRAN or OCUDU, under cell_cfg, pdcch, dedicated", best.srsran),
        ("OpenAirInterface, under gNBs (it starts UEs at the lowest level)", best.openairinterface),
    ):
        if line and not study.gnb:
            yield Verbatim(f"For {where}:", [f"  {line}"])


def _remarks(study: Pdcch) -> list[str]:
    return [warning.text for warning in findings.warnings_of(study)]


def _figures(result: Pdcch) -> "dict[str, Figure]":
    from walsh_lab.nr.figures import plot_pdcch

    return {"pdcch": plot_pdcch(result)}


answer_of.register(GnbCounters, counters_answer)
KINDS = {
    "walsh-pools-pdcch": Kind(Pdcch, remarks=_remarks, figures=_figures),
    COUNTERS_FORMAT: Kind(GnbCounters),
}
