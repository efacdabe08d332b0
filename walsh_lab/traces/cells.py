"""A log of several cells: the rows of the one that the user chose."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import Row, distinct_text, whole_number
from walsh_lab.traces.columns import Columns
from walsh_lab.traces.headings import CELL, IGNORED


def rows_of_one_cell(
    rows: Callable[[], Iterable[Row]], columns: Columns, chosen: str | None, source: str
) -> tuple[Iterable[Row], dict[int, str]]:
    """And a remark for each column of cells. Several such columns name a cell as in "1/0"."""
    places = [place for place in range(len(columns.roles)) if columns.kind(place) == CELL]
    if not places:
        if chosen is not None:
            raise InputError(
                f"--trace-cell: {source} has no column of cells. If one holds them, name it cell "
                "in --trace-columns"
            )
        return rows(), {}

    def cell_of(row: Row) -> tuple[str, ...]:
        if len(row.cells) <= places[-1] or not all(row.cells[place] for place in places):
            raise SourceError(f"a row needs a value for {CELL}", source, row.line)
        return tuple(_plain(row.cells[place]) for place in places)

    cells = list(dict.fromkeys(map(cell_of, rows())))
    if not cells:
        return (), {}
    telling = [at for at in range(len(places)) if len({cell[at] for cell in cells}) > 1] or [0]
    by_name = {"/".join(cell[at] for at in telling): cell for cell in cells}
    wanted = _chosen(by_name, chosen) if chosen is not None else cells[0]
    if wanted is None or (chosen is None and len(cells) > 1):
        named = " with ".join(columns.name(places[at]) for at in telling)
        raise InputError(_refusal(source, named, by_name, chosen, columns, places))

    def own_rows() -> Iterator[Row]:
        return (row for row in rows() if cell_of(row) == wanted)

    remarks = {
        place: f"only the rows of {value[:40]}" if at in telling and len(cells) > 1 else "one value"
        for at, (place, value) in enumerate(zip(places, wanted, strict=True))
    }
    return own_rows(), remarks


@lru_cache(maxsize=4096)
def _plain(value: str) -> str:
    """A spreadsheet may write cell 1 as 1.0."""
    with suppress(InputError):
        return str(whole_number(value, "", 0))
    return value


def _chosen(by_name: dict[str, tuple[str, ...]], name: str) -> tuple[str, ...] | None:
    plain = "/".join(_plain(part.strip()) for part in name.split("/"))
    in_any_case = [cell for known, cell in by_name.items() if known.lower() == plain.lower()]
    return by_name.get(plain) or (in_any_case[0] if len(in_any_case) == 1 else None)


def _refusal(
    source: str,
    named: str,
    names: Iterable[str],
    chosen: str | None,
    columns: Columns,
    places: list[int],
) -> str:
    if chosen is not None:
        return f"--trace-cell {quoted(chosen)}: in {source}, {named} has {distinct_text(names)}"
    text = (
        f"{source}: {named} keeps the rows apart as several cells: {distinct_text(names)}. "
        f"Choose one, as in --trace-cell {distinct_text([next(iter(names))])}"
    )
    if columns.fixed:
        return text
    for place in places:
        columns = columns.changed(place, IGNORED)
    return f"{text}; or if all their users do share the same codes, give {columns}"
