"""A table in a sheet of numbers: a 0/1 matrix, or a list of codes for each user."""

import re
from collections import Counter

from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.ranges import parse_ranges
from protocol.support.sheet import Row, is_number, read_rows, whole_number

_USER_HEADING = re.compile(
    r"(?i)(user|mobile|ms|row|index|id)s?([ _]?(id|no\.?|number|#)| ?[/\\].*)?"
)
_USER_LABEL = re.compile(r"(?i)(?:user|mobile|ms|u|row)[ _#]*([0-9]{1,9}):?|([0-9]{1,9}):")
_LIST_HEADING = re.compile(r"(?i)(walsh[ _]?)?(codes|columns)")
_NUMBERED_HEADING = re.compile(r"\D*([0-9]{1,9})")
_LIST_CELL = re.compile(r"[0-9][0-9 ,;-]*")
_BINARY_CELLS = {"", "0", "1", "0.0", "1.0", "0,0", "1,0", "true", "false"}

Numbers = tuple[int, list[int | None]]  # a line, and its cells with None for a blank


def rows_of_sheet(
    text: str, source: str, first_code: int | None
) -> tuple[list[list[int]], int | None]:
    """Each user's columns, and k if the sheet shows it."""
    header, data = _split_header(_bracketed(text, source) or _bounded_rows(text, source), source)
    named, header, data = _users_first(header, data)
    labelled = all(_USER_LABEL.fullmatch(cells[0]) for _, cells in data)
    grid = [_numbers(row, source, labelled) for row in data]
    if named or labelled or _has_bare_index(grid, header, source):
        grid, header = _by_user(grid, source), header[1:]
    values = {value for _, cells in grid for value in cells}
    if values <= {None}:
        raise InputError(f"{source}: it lists users, but no codes")
    if values <= {0, 1, None} and not any(map(_LIST_HEADING.fullmatch, header)):
        fits = len(header) == max(len(cells) for _, cells in grid) and all(header)
        return _from_matrix(grid, len(header) if fits else 0, source)
    return _from_lists(grid, source, first_code), None


def _bounded_rows(text: str, source: str) -> list[Row]:
    rows = []
    for row in read_rows(text, source):
        rows.append(row)
        if len(rows) > limits.MAX_POOL_USERS + 100 or len(row.cells) > limits.MAX_POOL_CODES + 100:
            raise InputError(
                f"{source}, line {row.line}: past the limit of {limits.MAX_POOL_USERS:,} users "
                f"and {limits.MAX_POOL_CODES:,} codes"
            )
    return rows


def _bracketed(text: str, source: str) -> list[Row]:
    """`M = [1 0; 0 1]` from MATLAB, or `[[1, 0], [0, 1]]` from Python."""
    opening = re.match(r"(?:[#%].*\n|\s)*+(?:\w+ *= *)?(?:[\w.]+\()?\[", text)
    if not opening or re.search(r'"', text):
        return []
    body = text[opening.end() : text.rfind("]")]
    nested = body.lstrip().startswith("[")
    line = text.count("\n", 0, opening.end()) + 1
    rows = []
    for piece in re.split(r"(\])" if nested else r"([;\n])", body, maxsplit=20_000):
        cells = re.sub(r"[\[\],;]", " ", piece).split()
        start = line + piece.count("\n", 0, max(0, piece.find("[")))
        if "..." in cells:
            raise InputError(f"{source}, line {start}: '...' stands for values that were left out")
        if cells or "[" in piece:
            rows.append(Row(start, cells or [""]))
        line += piece.count("\n")
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_LIST_CELL.fullmatch(cell.strip("[]")))


def _split_header(rows: list[Row], source: str) -> tuple[list[str], list[Row]]:
    """The headings, if any, and the data. Titles are dropped."""

    def is_data(index: int) -> bool:
        # A mistyped first row must fail as data, and not vanish as a title.
        cells, below = rows[index].cells, rows[index + 1 : index + 51]
        filled = [cell for cell in cells if cell]
        values = sum(map(_is_value, filled))
        if _counts_columns(cells, below):
            return False
        if _USER_LABEL.fullmatch(cells[0]) or 2 * values > len(filled):
            return True
        like_next = not below or (
            len(filled) == sum(map(bool, below[0].cells)) and any(map(_is_value, below[0].cells))
        )
        return values > 0 and like_next

    start = next(filter(is_data, range(len(rows))), None)
    if start is None:
        raise InputError(f"{source}: no rows of numbers found")
    above = [row.cells for row in rows[:start]]
    with_users = [cells for cells in above if any(map(_USER_HEADING.fullmatch, cells))]
    widest = max(len(cells) for _, cells in rows[start:])
    headers = [cells for cells in with_users if 2 * len(cells) > widest or len(cells) == 2] or above
    return headers[-1] if headers else [], rows[start:]


def _counts_columns(cells: list[str], below: list[Row]) -> bool:
    """pandas' default headings, 0, 1, 2..., or a person's, 1, 2, 3..."""
    corner = not cells[0] or bool(_USER_HEADING.fullmatch(cells[0]))
    numbers = [cell for cell in cells[corner:] if cell]
    counting = any(numbers == [str(i + at) for i in range(len(numbers))] for at in (0, 1))
    binary = all(cell.lower() in _BINARY_CELLS for row in below for cell in row.cells[1:])
    beside_users = corner and all(any(row.cells[:1]) for row in below)
    return counting and bool(below) and (beside_users or (len(numbers) > 2 and binary))


def _users_first(header: list[str], data: list[Row]) -> tuple[bool, list[str], list[Row]]:
    """Put a headed user column first, and drop margins and notes. True if there is one."""
    if sum(map(bool, header)) < 2 and not any(map(_USER_HEADING.fullmatch, header)):
        return False, [], data
    width = max(len(header), *(len(cells) for _, cells in data))
    grid = [cells + [""] * (width - len(cells)) for cells in [header, *(r.cells for r in data)]]
    users: list[int] = []
    others: list[int] = []
    for place, (heading, *cells) in enumerate(zip(*grid, strict=True)):
        valued = any(_is_value(cell) or _USER_LABEL.fullmatch(cell) for cell in cells)
        if not valued and (any(cells) or not heading):
            continue
        # pandas leaves the heading of its index blank.
        if _USER_HEADING.fullmatch(heading) or not (heading or users or others):
            users.append(place)
        else:
            others.append(place)
    numbers = {p: m[1] for p in others if (m := _NUMBERED_HEADING.fullmatch(grid[0][p]))}
    if len(set(numbers.values())) == len(others):
        others.sort(key=lambda place: int(numbers[place]))
    order = users[-1:] + others
    if not order:
        return False, [], data
    picked = [[cells[place] for place in order] for cells in grid]
    return bool(users), picked[0], [Row(r.line, c) for r, c in zip(data, picked[1:], strict=True)]


def _numbers(row: Row, source: str, labelled: bool) -> Numbers:
    values: list[int | None] = []
    end = len(row.cells)
    while end and row.cells[end - 1].lower() in ("", "nan"):  # pandas pads short rows with NaN
        end -= 1
    for index, cell in enumerate(row.cells):
        if labelled and index == 0:
            values.append(int(re.sub(r"\D", "", cell)))
        elif cell == "0" or cell == "1":
            values.append(int(cell))
        elif not cell or index >= end:
            values.append(None)
        elif _is_list(cell):
            try:
                values.extend(parse_ranges(cell.strip("[]"), limits.MAX_POOL_CODES))
            except InputError as error:
                raise InputError(f"{source}, line {row.line}: {error}") from None
        else:
            values.append(whole_number(cell, source, row.line))
        if len(values) > limits.MAX_POOL_CODES + 100:
            raise InputError(f"{source}, line {row.line}: over {limits.MAX_POOL_CODES:,} codes")
    return row.line, values


def _is_list(cell: str) -> bool:
    """Several codes in one cell. "1,0" is a decimal comma, and "1,2" is two codes."""
    decimal = re.fullmatch(r"[0-9]+(,0+)?", cell)
    return not decimal and bool(_LIST_CELL.fullmatch(cell.strip("[]")))


def _has_bare_index(grid: list[Numbers], header: list[str], source: str) -> bool:
    """Whether a first column with no heading counts the users."""
    first = [cells[0] for _, cells in grid]
    rest = [value for _, cells in grid for value in cells[1:] if value is not None]
    counting = any(first == list(range(at, at + len(grid))) for at in (0, 1))
    if len(header) > 1 or len(grid) < 3 or not rest or not counting:
        return False
    if max(rest) <= 1 or len(grid) > max(rest) + 1:
        return True
    raise InputError(
        f"{source}, line {grid[0][0]}: the first column counts up, so it may be users or codes; "
        "add a heading row, 'user,codes' if it is users or 'code,code' if it is codes"
    )


def _by_user(grid: list[Numbers], source: str) -> list[Numbers]:
    """Drop the user column, putting the rows in its order."""
    rows: dict[int, Numbers] = {}
    for line, (user, *cells) in grid:
        if user is None:
            raise InputError(f"{source}, line {line}: the user is missing")
        if user in rows:
            raise InputError(f"{source}, line {line}: user {user} is on line {rows[user][0]} too")
        rows[user] = line, cells
    users = range(min(1, *rows), min(1, *rows) + len(rows))
    for user in users:
        if user not in rows:
            raise InputError(f"{source}: there is no row for user {user}")
    return [rows[user] for user in users]


def _from_matrix(grid: list[Numbers], headings: int, source: str) -> tuple[list[list[int]], int]:
    """Blank cells are zeros in a sheet that has no zeros, and otherwise mistakes."""
    blank_is_zero = not any(0 in cells for _, cells in grid)
    filled = [
        max((i for i, value in enumerate(cells, 1) if value is not None), default=0)
        for _, cells in grid
    ]
    k = (
        max(*filled, headings)
        if blank_is_zero
        else headings or Counter(filled).most_common(1)[0][0]
    )
    for (line, cells), count in zip(grid, filled, strict=True):
        if not blank_is_zero and (count != k or None in cells[:k]):
            found = count - cells[:count].count(None)
            raise InputError(f"{source}, line {line}: {found} values, not {k}")
    return [[i for i, value in enumerate(cells, 1) if value] for _, cells in grid], k


def _from_lists(grid: list[Numbers], source: str, first_code: int | None) -> list[list[int]]:
    lists = [(line, [value for value in cells if value is not None]) for line, cells in grid]
    if any(codes.count(1) > 1 for _, codes in lists):
        line, value = next(((n, v) for n, codes in lists for v in codes if v > 1), (0, 0))
        if line:
            raise InputError(
                f"{source}, line {line}: {value} cannot be in a 0/1 matrix, and a list of codes "
                "cannot repeat code 1"
            )
    if first_code is None:
        first_code = _first_code(lists, source)
    rows = []
    for line, codes in lists:
        row = [code for code in codes if code] if first_code else [code + 1 for code in codes]
        if len(set(row)) != len(row):
            raise InputError(f"{source}, line {line}: a code is listed twice")
        rows.append(row)
    return rows


def _first_code(lists: list[tuple[int, list[int]]], source: str) -> int:
    """A 0 is the first code if another code follows it, and padding if it is repeated."""
    with_zero = [(line, codes) for line, codes in lists if 0 in codes]
    if any(any(codes[codes.index(0) :]) for _, codes in with_zero):
        return 0
    if not with_zero or any(codes.count(0) > 1 for _, codes in with_zero):
        return 1
    raise InputError(
        f"{source}, line {with_zero[0][0]}: 0 may be a code or padding; say which number the "
        "codes start from with --first-code 0 or 1 (in a pool, first_code)"
    )
