"""What is made from a control-channel study: its two views, and its files."""

from typing import TYPE_CHECKING

from protocol.support.errors import counted
from walsh_lab.answer import Answer, TableBlock, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.nr.gnb_text import agreement, counters_answer
from walsh_lab.nr.grids import by_policy, main_table, with_interval
from walsh_lab.nr.result import COUNTERS_FORMAT, GnbCounters, Pdcch
from walsh_lab.nr.text import pdcch_details, pdcch_setting, pdcch_summary, pdcch_warnings
from walsh_lab.views import detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _pdcch_figures(result: Pdcch) -> "dict[str, Figure]":
    from walsh_lab.nr.figures import plot_pdcch

    return {"pdcch": plot_pdcch(result)}


def _pdcch_remarks(result: Pdcch) -> list[str]:
    refusals = result.gnb.refusals if result.gnb else ()
    return [
        *(f"The stack would refuse this config: {why}." for why in refusals),
        *(agreement(result) if result.log and not result.log.agrees else ()),
        *pdcch_warnings(result),
    ]


def _pdcch_load(study: Pdcch) -> list[str]:
    has_one_load = study.points and (study.sizes or len(study.points) == 1)
    return [
        counted(study.points[-1].active, "UE") if has_one_load else "",
        f"{study.dcis} DCIs each" if study.dcis > 1 else "",
        f"RNTIs {', '.join(f'{rnti:#06x}' for rnti in study.rntis)}" if study.rntis else "",
        f"CORESET {study.coreset}",
    ]


@answer_of.register
def _pdcch_answer(study: Pdcch) -> Answer:
    table = main_table(study) if study.policies and study.points else by_policy(study)
    given = [reading.text for reading in study.gnb.readings] if study.gnb else _pdcch_load(study)
    phrases = [table.caption, *given, pdcch_setting(study), *_pdcch_remarks(study)]
    return Answer(None, table, [phrase.removesuffix(".") for phrase in phrases])


@answer_of.register
def _counters_answer(result: GnbCounters) -> Answer:
    log = result.log
    rows = [
        [direction, f"{found.trials:,}", with_interval(found)]
        for direction, found in (log.directions or {"both": log.both}).items()
    ]
    table = TableBlock("", (["direction", "DCIs", "failed DCIs (95% interval)"], rows))
    notes = [note.removesuffix(".") for note in log.notes]
    return Answer(None, table, [f"from a log of {log.stack}", counted(log.ues, "UE"), *notes])


view.register(Pdcch, pdcch_summary)
detailed_view.register(Pdcch, pdcch_details)
view.register(GnbCounters, lambda result: [[" ".join(counters_answer(result))]])
KINDS = {
    "walsh-pools-pdcch": Kind(Pdcch, remarks=_pdcch_remarks, figures=_pdcch_figures),
    COUNTERS_FORMAT: Kind(GnbCounters),
}
