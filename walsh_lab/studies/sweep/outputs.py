"""What is made from a sweep: its two views, and its files."""

from pathlib import Path

from walsh_lab.answer import TableBlock
from walsh_lab.catalog import Kind
from walsh_lab.report.formatting import no_interval_note
from walsh_lab.studies.sweep import text as sweep_text
from walsh_lab.studies.sweep.result import HEADER, Sweep, starts_a_sweep_file
from walsh_lab.views import MORE, Blocks, condensed, detailed_view, view


@view.register
def _sweep(result: Sweep) -> Blocks:
    if result.points:
        yield [" ".join(sweep_text.sweep_answer(result.points))]
        headings, rows = grid = sweep_text.sweep_summary(result.points)
        yield TableBlock("", grid, len(headings) - 3)
        yield [f"{sweep_text.sweep_setting(result.points, len(rows))} {MORE}"]


@detailed_view.register
def _sweep_details(result: Sweep) -> Blocks:
    if result.points:
        yield [" ".join(sweep_text.sweep_answer(result.points))]
        headings, rows = grid = sweep_text.sweep_grid(result.points)
        yield from condensed(TableBlock("", grid, headings.index("stopped by")))
        yield no_interval_note(cell for row in rows for cell in row)


def _from_lines(data: bytes, path: Path) -> Sweep | None:
    return Sweep.from_bytes(data, path) if starts_a_sweep_file(data) else None


KINDS = {
    "walsh-pools-sweep": Kind(
        Sweep,
        as_json=lambda sweep: HEADER | {"points": [point.model_dump() for point in sweep.points]},
        csv_rows=lambda sweep: [row for point in sweep.points for row in point.tidy_rows()],
        from_lines=_from_lines,
    )
}
