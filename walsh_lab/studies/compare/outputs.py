"""What is made from a comparison: its two views, and its files."""

from typing import TYPE_CHECKING

from protocol.support.errors import InputError
from walsh_lab.answer import TableBlock, answer_of
from walsh_lab.catalog import Kind, Rows
from walsh_lab.report.blocks import key_block, left_out_text, summary_block
from walsh_lab.studies.capacity import answer as capacity_answer
from walsh_lab.studies.capacity import text as capacity_text
from walsh_lab.studies.capacity.outputs import capacity_details
from walsh_lab.studies.compare.findings import doubts, findings
from walsh_lab.studies.compare.grids import (
    comparison_grids,
    difference_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.studies.compare.result import EQUAL_BUDGET, Comparison
from walsh_lab.studies.compare.summary import comparison_answer
from walsh_lab.studies.compare.text import summary_grid, summary_key, verdict
from walsh_lab.views import MORE, Blocks, condensed, detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _files_read(result: Comparison) -> list[str]:
    return [result.trace_read_as, result.geometry_read_as]


answer_of.register(Comparison, comparison_answer)


@view.register
def _comparison(result: Comparison) -> Blocks:
    yield [" ".join(verdict(result))]
    yield summary_block(summary_grid(result, with_capacity=True))
    if result.baseline:
        for caption, grid in difference_grids(result).items():
            yield from condensed(TableBlock(caption, grid))
    if study := result.capacity:
        carried = [*capacity_answer.capacity_verdict(study), *capacity_text.whose_table(study)]
        if result.terms != EQUAL_BUDGET:
            carried.append("In counting the users carried, control codes are not extra.")
        yield [" ".join(carried)]
    notes = " ".join([*summary_key(result), setting_line(result)])
    yield [f"{notes}{left_out_text(result.left_out)} {MORE}", *_files_read(result)]


@detailed_view.register
def _comparison_details(result: Comparison) -> Blocks:
    yield [" ".join(verdict(result))]
    yield [setting_line(result), *_files_read(result), terms_line(result)]
    for caption, grid in comparison_grids(result).items():
        yield from condensed(TableBlock(caption, grid))
    yield [f"Theory: {line}." for line in theory_lines(result)]
    yield findings(result)
    if result.capacity:
        yield from capacity_details(result.capacity)
    else:
        yield key_block(list(result.schemes))


# Matplotlib is slow to import, so these wait until a figure is wanted.
def _comparison_figures(result: Comparison) -> "dict[str, Figure]":
    from walsh_lab.studies.compare.figures import figure_makers

    return {name: draw() for name, draw in figure_makers(result).items()}


def _comparison_page(result: Comparison) -> str:
    from walsh_lab.studies.compare.page import html_page

    return html_page(result)


def _user_rows(result: Comparison) -> Rows:
    if not result.by_user:
        raise InputError("--users-csv: these results were stored without each user's blocking")
    return result.user_rows()


KINDS = {
    "walsh-pools-comparison": Kind(
        Comparison,
        csv_rows=Comparison.tidy_rows,
        remarks=lambda result: [*_files_read(result), *doubts(result)],
        figures=_comparison_figures,
        page=_comparison_page,
        user_rows=_user_rows,
    )
}
