"""The forms that have a row for each user or each code: a 0/1 matrix, and lists."""

from collections import Counter

from bs_daemon.table_files.axes import column_order, identifier, in_order
from bs_daemon.table_files.cells import IDENTIFIER_HEADING, Numbers, numbers_of
from bs_daemon.table_files.reading import Hints, Mismatch, Reading, UserId
from bs_daemon.table_files.sheet_layout import Sheet, past_the_limit
from protocol.support import limits


def by_label(sheet: Sheet, places: list[int], kind: str = "user") -> tuple[Sheet, list[UserId]]:
    """Take out the columns that name the rows, and order the rows by the last of them."""
    lines = [row.line for row in sheet.rows]
    names: list[UserId] = []
    order: list[int] = []
    for place in places:  # each must tell the rows apart, or it holds data of another kind
        names = [identifier(cells[place], sheet.source, line) for line, cells in sheet.rows]
        arbitrary = bool(sheet.headings and IDENTIFIER_HEADING.fullmatch(sheet.headings[place]))
        any_numbers = arbitrary or kind == "code" or place != places[-1]
        order = in_order(names, lines, sheet.source, kind, any_numbers)
    rest = sheet.without(set(places))
    return rest._replace(rows=[rest.rows[i] for i in order]), [names[i] for i in order]


def _grid(sheet: Sheet) -> list[Numbers]:
    if sheet.rest:
        raise past_the_limit(sheet.source, sheet.rows[-1].line)
    grid = [numbers_of(line, cells, sheet.source) for line, cells in sheet.rows]
    if not any(values for _, values in grid):
        raise Mismatch(f"{sheet.source}: it lists users, but no codes")
    return grid


def read_matrix(sheet: Sheet, hints: Hints) -> Reading:
    """Blank cells are zeros in a sheet that has no zeros, and otherwise mistakes."""
    grid, source = _grid(sheet), sheet.source
    for line, values in grid:
        if strays := set(values) - {0, 1, None}:
            stray = str(strays.pop())
            raise Mismatch(f"{stray} cannot be in a 0/1 matrix", source, line, value=stray)
    headed = len(sheet.headings) if all(sheet.headings) else 0
    lengths = [len(values) for _, values in grid]
    if any(0 in values for _, values in grid):
        k = headed or Counter(lengths).most_common(1)[0][0]
        for line, values in grid:
            if len(values) != k or None in values:
                found = len(values) - values.count(None)
                raise Mismatch(f"{found} values, not {k}", source, line)
    else:
        k = max(*lengths, headed)
    order = column_order(sheet.headings) if headed == k else None
    column_of = {place: column for column, place in enumerate(order or range(k), 1)}
    rows = [[column_of[place] for place, one in enumerate(values) if one] for _, values in grid]
    return Reading("matrix", rows, k, is_bare=not sheet.headings)


def read_lists(sheet: Sheet, hints: Hints, most: int = limits.MAX_POOL_CODES) -> Reading:
    source = sheet.source
    lists = [(line, [v for v in values if v is not None]) for line, values in _grid(sheet)]
    first = _first_number(lists) if hints.first_code is None else hints.first_code
    rows = []
    for line, numbers in lists:
        row = [number + 1 for number in numbers] if first == 0 else list(filter(None, numbers))
        if len(set(row)) != len(row):
            raise Mismatch("a code is listed twice", source, line)
        if max(row, default=0) > most:
            highest = str(max(numbers))
            raise Mismatch(f"{highest} is over the limit of {most:,}", source, line, value=highest)
        rows.append(row)
    if first is None:
        line = next(line for line, numbers in lists if 0 in numbers)
        raise Undecided(
            "0 may be a code or padding; say which number the codes start "
            "from with --first-code 0 or 1 (in a pool, first_code)",
            source,
            line,
        )
    return Reading("lists", rows)


class Undecided(Mismatch):
    """The form fits, but the codes could count from 0 or from 1."""


def _first_number(lists: list[tuple[int, list[int]]]) -> int | None:
    """A 0 is the first code if another code follows it, and padding if it is repeated."""
    with_zero = [numbers for _, numbers in lists if 0 in numbers]
    if any(any(numbers[numbers.index(0) :]) for numbers in with_zero):
        return 0
    return 1 if not with_zero or any(numbers.count(0) > 1 for numbers in with_zero) else None


def turned(reading: Reading, form: str) -> Reading:
    """Transpose a reading that has a row for each code, so that it has one for each user."""
    n = reading.k or max(max(row, default=1) for row in reading.rows)
    rows: list[list[int]] = [[] for _ in range(n)]
    for column, users in enumerate(reading.rows, 1):
        for user in users:
            rows[user - 1].append(column)
    return Reading(form, rows, len(reading.rows), syntax=reading.syntax)
