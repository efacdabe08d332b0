"""What is made from a sweep: its two views, and its files."""

from pathlib import Path

from protocol.console.terminal import table_text
from walsh_lab.answer import Answer, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.report.formatting import no_interval_note
from walsh_lab.report.screenful import screenful
from walsh_lab.studies.sweep.findings import cautions, spread
from walsh_lab.studies.sweep.places import places_of
from walsh_lab.studies.sweep.result import HEADER, Sweep, starts_a_sweep_file
from walsh_lab.studies.sweep.tables import detail_tables, main_rate, main_table
from walsh_lab.views import Blocks, detailed_view, view

_MOST_ROWS = 24


@answer_of.register
def _answer(sweep: Sweep) -> Answer:
    records, places = sweep.points, places_of(sweep.points)
    return Answer(
        spread(records, places.names, main_rate(records)),
        main_table(records, places),
        places.conditions or ["no point has finished"],
        list(cautions(records, places.names)),
    )


@view.register
def _first_screen(sweep: Sweep) -> Blocks:
    """Evenly spaced points, and those that the sentence names."""
    answer, names = answer_of(sweep), places_of(sweep.points).names
    headings, rows = answer.table.grid
    sample = rows[:: len(rows) // _MOST_ROWS + 1]
    # A table that is too wide goes on below itself, and each part has its headings.
    parts = table_text(headings, sample, answer.table.left_columns).count("\n\n") + 1
    most = max(2, _MOST_ROWS // parts - parts + 1)
    kept = {round(step * (len(names) - 1) / (most - 1)) for step in range(most)}
    kept |= set(map(names.index, answer.finding.variants if answer.finding else ()))
    return screenful(answer, kept)


@detailed_view.register
def _details(sweep: Sweep) -> Blocks:
    answer, places = answer_of(sweep), places_of(sweep.points)
    tables = [answer.table, *detail_tables(sweep.points, places)]
    yield [answer.finding.text] if answer.finding else []
    yield from tables
    yield no_interval_note(cell for table in tables for row in table.grid[1] for cell in row)
    yield [caution.text for caution in cautions(sweep.points, places.names, most=None)]
    yield [answer.conditions_line]


def _from_lines(data: bytes, path: Path) -> Sweep | None:
    return Sweep.from_bytes(data, path) if starts_a_sweep_file(data) else None


KINDS = {
    "walsh-pools-sweep": Kind(
        Sweep,
        as_json=lambda sweep: HEADER | {"points": [point.model_dump() for point in sweep.points]},
        csv_rows=lambda sweep: [row for point in sweep.points for row in point.tidy_rows()],
        remarks=lambda sweep: [caution.text for caution in answer_of(sweep).cautions],
        from_lines=_from_lines,
    )
}
