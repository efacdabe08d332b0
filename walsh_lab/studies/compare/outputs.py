"""What is made from a comparison: its two views, and its files."""

from typing import TYPE_CHECKING

from protocol.support.errors import InputError
from walsh_lab.answer import TableBlock, answer_of
from walsh_lab.catalog import Kind, Rows
from walsh_lab.report.blocks import key_block
from walsh_lab.report.formatting import no_interval_note
from walsh_lab.studies.compare.findings import doubts
from walsh_lab.studies.compare.grids import comparison_grids, difference_grids, theory_lines
from walsh_lab.studies.compare.result import Comparison
from walsh_lab.studies.compare.summary import comparison_answer
from walsh_lab.views import Blocks, answer_blocks, condensed, detailed_view, view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

answer_of.register(Comparison, comparison_answer)


@view.register
def _comparison(result: Comparison) -> Blocks:
    """The answer, and then what --baseline and --capacity asked for."""
    yield from answer_blocks(comparison_answer(result))
    if result.baseline:
        for caption, (headings, rows) in difference_grids(result).items():
            yield TableBlock(caption, (headings, rows))
            yield no_interval_note(cell for row in rows for cell in row)
    if result.capacity:
        yield from view(result.capacity)


@detailed_view.register
def _comparison_details(result: Comparison) -> Blocks:
    yield from answer_blocks(comparison_answer(result)._replace(more=""))
    grids = comparison_grids(result)
    for caption, grid in grids.items():
        yield from condensed(TableBlock(caption, grid, 2 if {"pool", "class"} & {*grid[0]} else 1))
    yield no_interval_note(cell for _, rows in grids.values() for row in rows for cell in row)
    yield [f"Theory: {line}." for line in theory_lines(result)]
    yield key_block(list(result.schemes))
    if result.capacity:
        yield from detailed_view(result.capacity)


def _remarks(result: Comparison) -> list[str]:
    files_read = [result.trace_read_as, result.geometry_read_as]
    return [*files_read, *(doubt.text for doubt in doubts(result))]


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
        remarks=_remarks,
        figures=_comparison_figures,
        page=_comparison_page,
        user_rows=_user_rows,
    )
}
