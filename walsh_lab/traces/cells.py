"""A log of several cells or directions: the rows of the one that the user chose."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache

from bs_daemon.table_files.cells import is_blank
from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import Row, distinct_text, is_number, whole_number
from walsh_lab.traces.columns import Columns
from walsh_lab.traces.headings import Role

# A column with a value of each kind keeps rows apart, under any heading.
_DOWN = re.compile(
    r"(?i)(dl|down(link)?|pdsch)([-_ ]?(sch|dci|grant|data))?|d|fwd|forward|tx|c[-_ ]?rnti"
)
_UP = re.compile(
    r"(?i)(ul|up(link)?|pusch)([-_ ]?(sch|dci|grant|data))?|u|rev|reverse|rx|(si|p|ra)[-_ ]?rnti"
)
_MOST_KINDS = 12  # a column of more values holds names or notes


def _directions(rows: Iterable[Row], columns: Columns) -> list[int]:
    """The places of the columns, among those left to their values, that hold both directions."""
    values = {at: set[str]() for at, role in enumerate(columns.roles) if role == Role.AUTO}
    headed = [at for at in values if columns.named(at) is Role.DIRECTION]
    for _, cells in rows:
        for place, seen in list(values.items()):
            if place < len(cells) and cells[place] not in seen and not is_blank(cells[place]):
                seen.add(cells[place])
                if len(seen) > _MOST_KINDS or (is_number(cells[place]) and place not in headed):
                    del values[place]
        if not values:
            break
    return [
        place
        for place, seen in values.items()
        if (place in headed and len(seen) <= 3)  # with more, it is where a mobile is heading
        or (any(map(_DOWN.fullmatch, seen)) and any(map(_UP.fullmatch, seen)))
    ]


def rows_of_one_cell(
    rows: Callable[[], Iterable[Row]], columns: Columns, chosen: str | None, source: str
) -> tuple[Iterable[Row], Columns, dict[int, str]]:
    """Return the chosen cell's rows, the settled columns, and a remark for each column of cells.

    Several such columns name a cell together, as in "1/0".
    """
    directions = _directions(rows(), columns)
    for place in directions:
        columns = columns.changed(place, Role.CELL)
    places = [place for place, role in enumerate(columns.roles) if role == Role.CELL]
    if not places:
        if chosen is not None:
            raise InputError(
                f"--trace-cell: {source} has no column of cells. If one holds them, name it cell "
                "in --trace-columns"
            )
        return rows(), columns, {}
    values = {place: set[str]() for place in places}
    for _, cells in rows():
        for place in places:
            values[place].update(filter(None, map(_key, cells[place : place + 1])))
    telling = [place for place in places if len(values[place]) > 1]
    remarks = {place: "one value" if values[place] else "empty" for place in places}
    if not telling and (chosen is None or {_key(chosen)} in values.values()):
        return rows(), columns, remarks

    def cell_of(row: Row) -> tuple[str, ...]:
        own = tuple(row.cells[at] if at < len(row.cells) else "" for at in telling or places[:1])
        if telling and not all(map(_key, own)):
            name = columns.name(telling[[*map(_key, own)].index("")])
            raise SourceError(f"a row needs a value in {name}: it has several", source, row.line)
        return own

    names: dict[str, str] = {}
    for cell in dict.fromkeys(map(cell_of, rows())):
        names.setdefault("/".join(map(_key, cell)), "/".join(cell))
    named = " with ".join(map(columns.name, telling or places[:1]))
    listed = distinct_text(names.values())
    if chosen is None:
        kind = "" if set(telling) & set(directions) else " as several cells"
        text = (
            f"{source}: {named} keeps the rows apart{kind}: {listed}. "
            f"Choose one, as in --trace-cell {distinct_text([*names.values()][:1])}"
        )
        if kind and not columns.fixed:
            for place in telling:
                columns = columns.without(place)
            text += f"; or if all their users do share the same codes, give {columns}"
        raise InputError(text)
    wanted = _key(chosen) if len(telling) == 1 else "/".join(map(_key, chosen.split("/")))
    if wanted not in names:
        raise InputError(f"--trace-cell {quoted(chosen)}: in {source}, {named} has {listed}")
    remarks |= dict.fromkeys(telling, f"only the rows of {names[wanted][:40]}")
    return (row for row in rows() if "/".join(map(_key, cell_of(row))) == wanted), columns, remarks


@lru_cache(maxsize=4096)
def _key(value: str) -> str:
    """One spelling of a cell's name. A spreadsheet may write cell 1 as 1.0."""
    with suppress(InputError):
        return str(whole_number(value.strip(), "", 0))
    return "" if is_blank(value) else plainly(value)


def plainly(name: str) -> str:
    """Return the name without what a slip of the hand, or another keyboard, may change in it."""
    text = re.sub(r"\x1b\[[0-9;]*m|\s", "", unicodedata.normalize("NFKC", name))
    return text.casefold().strip(".*_`")
