"""Which columns of a geometry file hold the users and their geometries."""

from collections.abc import Sequence
from typing import NamedTuple

from protocol.support.errors import SourceError, quoted
from protocol.support.headings import (
    Heading,
    Quantity,
    Unit,
    column_name,
    columns_text,
    read_heading,
    words_of,
)
from protocol.support.sheet import Row, counts_up, distinct_text

WHAT_IT_HOLDS = (
    "A geometry file gives each user's geometry: the power that it receives from its own station, "
    "over that of other cells and noise. Head the columns user and geometry_db, or geometry_linear"
)
TOO_MANY = "too many columns; head two of them user and geometry_db"
# Of several, the first kind that is there gives the users.
_USERS = (Quantity.USER, Quantity.RNTI, Quantity.SUBSCRIBER)


class GeometryColumns(NamedTuple):
    user: int | None  # with none, the rows are for users 1, 2, 3 and so on
    value: int
    is_linear: bool
    headings: Sequence[str] = ()

    def __str__(self) -> str:
        def name(place: int) -> str:
            return column_name(self.headings[place] if self.headings else "", place)

        used = [f"{name(self.value)} ({'a ratio' if self.is_linear else 'dB'})"]
        if self.user is None:
            used[0] += " with the rows as users 1, 2 and so on"
        else:
            used.insert(0, f"{name(self.user)} (user)")
        others = [at for at in range(len(self.headings)) if at not in (self.user, self.value)]
        return columns_text(used, list(map(name, others)))


def without_headings(titles: Sequence[Row], first: Row, source: str) -> GeometryColumns:
    for line, cells in titles:
        said = [read_heading(word) for word in words_of(" ".join(cells))]
        quantities = {word.quantity for word in said}
        is_of_places = Quantity.PLACE in quantities and Quantity.GEOMETRY not in quantities
        if is_of_places or any(word.text == "linear" for word in said):
            cause = f"{quoted(' '.join(cells))} does not describe geometries in dB"
            raise SourceError(f"{cause}. {WHAT_IT_HOLDS}", source, line)
    used = [place for place, cell in enumerate(first.cells) if cell]
    if len(used) > 2:
        raise SourceError(TOO_MANY, source, first.line)
    return GeometryColumns(used[0] if len(used) == 2 else None, used[-1], is_linear=False)


def under_headings(
    head: Row, titles: Sequence[Row], rows: Sequence[Row], source: str
) -> GeometryColumns:
    headings = list(map(read_heading, head.cells))
    try:
        value, unit = _value_column(headings, titles)
        user = _user_column(headings, rows)
        _check_the_others(headings, user, value, rows)
    except SourceError as error:
        raise SourceError(error.cause, source, head.line) from None
    return GeometryColumns(user, value, unit is Unit.LINEAR, head.cells)


def _places(headings: Sequence[Heading], quantity: Quantity) -> list[int]:
    return [place for place, heading in enumerate(headings) if heading.quantity is quantity]


def _value_column(headings: Sequence[Heading], titles: Sequence[Row]) -> tuple[int, Unit | None]:
    # SINR is the geometry by another name, but simulators write it in dB and as a ratio alike.
    found = _places(headings, Quantity.GEOMETRY) or [
        place for place in _places(headings, Quantity.SINR) if headings[place].unit
    ]
    in_db = [place for place in found if headings[place].unit is not Unit.LINEAR]
    if len(found := in_db or found) > 1:
        names = " and ".join(quoted(headings[place].text) for place in found[:2])
        raise SourceError(f"both {names} may be the geometry; keep one")
    if found and headings[found[0]].unit in (None, Unit.DB, Unit.LINEAR):
        return found[0], headings[found[0]].unit
    for title in (read_heading(" ".join(row.cells)) for row in titles):
        values = [at for at, heading in enumerate(headings) if heading.text.lower() == "value"]
        if title.quantity is Quantity.GEOMETRY and len(values) == 1:
            return values[0], title.unit
    if all(heading.quantity in _USERS for heading in headings):
        raise SourceError("it has users but no geometries; add a column geometry_db")
    names = quoted([heading.text for heading in headings], 100)
    raise SourceError(f"none of the headings {names} names a geometry. {WHAT_IT_HOLDS}")


def _user_column(headings: Sequence[Heading], rows: Sequence[Row]) -> int | None:
    for quantity in _USERS:
        if len(found := _places(headings, quantity)) > 1:
            raise SourceError("two columns may be the user; keep one, or head it user")
        if found:
            return found[0]
    for place in _places(headings, Quantity.ROW_NUMBER):
        if headings[place].text.lower() == "id" or not counts_up(_cells(rows, place)):
            return place if headings[place].text else None
    return None


def _cells(rows: Sequence[Row], place: int) -> list[str]:
    return [cells[place] if place < len(cells) else "" for _, cells in rows]


def _check_the_others(
    headings: Sequence[Heading], user: int | None, value: int, rows: Sequence[Row]
) -> None:
    """No column that is left out may change whom a row is about."""
    users = [] if user is None else _cells(rows, user)
    is_each_once = len(set(users)) == len(rows)
    for place, heading in enumerate(headings):
        cells = _cells(rows, place)
        if place in (user, value) or len(set(cells)) == 1:
            continue
        name = f"the column {quoted(heading.text)}" if heading.text else f"column {place + 1}"
        if heading.quantity is Quantity.CELL:
            if user is None:  # the rows may be those of each cell, or of each cell's own users
                is_clear = place > value and len(set(cells)) == len(rows)
            else:
                is_clear = is_each_once and headings[user].quantity is not Quantity.RNTI
            if not is_clear:
                raise SourceError(
                    f"{name} has several cells: {distinct_text(cells)}. Keep the rows of one, or "
                    "give every row a user of its own in a column headed user"
                )
        elif user is None and not (counts_up(cells) or _is_a_measurement(heading)):
            raise SourceError(
                f"{name} may say which user a row is about. If so, head it user; if not, delete it"
            )


def _is_a_measurement(heading: Heading) -> bool:
    return heading.quantity in (Quantity.OTHER, Quantity.PLACE, Quantity.SINR, Quantity.GEOMETRY)
