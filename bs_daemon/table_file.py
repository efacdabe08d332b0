"""Tables in files: our JSON, a 0/1 matrix, or a list of codes for each user."""

import json
import re
from pathlib import Path
from typing import Any

from bs_daemon.tables import ListedTable, Table, lower_bound
from protocol import limits
from protocol.errors import InputError, quoted
from protocol.ranges import parse_ranges
from protocol.sheet import Row, is_number, read_rows, whole_number
from protocol.textfile import read_text

TABLE_VERSION = 1
_USER_HEADING = re.compile(r"(?i)((user|mobile|ms|row|index|id)s?[ _]?(id|no\.?|number|#)?)?")
_USER_LABEL = re.compile(r"(?i)(?:user|mobile|ms|u|row)[ _#]*([0-9]{1,9}):?|([0-9]{1,9}):")
_LIST_HEADING = re.compile(r"(?i)(walsh[ _]?)?(codes|columns)")
_LIST_CELL = re.compile(r"[0-9][0-9 ,;-]*")

Numbers = tuple[int, list[int | None]]  # a line, and its cells with None for a blank


def table_json(table: Table, frame: int = 0) -> dict[str, Any]:
    return {
        "format": "walsh-pools-table",
        "version": TABLE_VERSION,
        "n": table.n,
        "k": table.k,
        "construction": table.construction,
        "l": table.l,
        "ones": table.ones,
        "lower_bound": lower_bound(table.n, table.k),
        "rows": [list(row) for row in table.rows(frame)],
    }


def read_table(path: Path, k: int | None = None, first_code: int | None = None) -> Table:
    text = read_text(path, limits.MAX_DATA_FILE_BYTES, numbers_only=True)
    return parse_table(text, str(path), k, first_code)


def parse_table(
    text: str, source: str, k: int | None = None, first_code: int | None = None
) -> Table:
    """`k` and `first_code` settle what a list of codes cannot say for itself."""
    if text.lstrip().startswith("{"):
        rows, found_k = _from_json(text, source)
    else:
        rows, found_k = _from_sheet(text, source, first_code)
    if k is not None and found_k not in (None, k):
        raise InputError(f"{source}: the table has {found_k} columns, not {k}")
    try:
        return ListedTable("file", found_k or k or max(max(r, default=1) for r in rows), rows)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _from_json(text: str, source: str) -> tuple[list[list[int]], int | None]:
    try:
        document = {key.strip().lower(): value for key, value in json.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None
    if document.get("version", TABLE_VERSION) != TABLE_VERSION:
        raise InputError(f"{source}: this release reads table version {TABLE_VERSION} only")
    rows, k = document.get("rows"), document.get("k")
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{source}: 'rows' must list the columns of each user")
    if k is not None and (type(k) is not int or k < 1):
        raise InputError(f"{source}: 'k' must be a whole number from 1 up, not {quoted(k)}")
    if document.get("n", len(rows)) != len(rows):
        raise InputError(f"{source}: 'n' is {quoted(document['n'])} but there are {len(rows)} rows")
    for user, row in enumerate(rows, 1):
        if not isinstance(row, list) or not all(type(column) is int for column in row):
            raise InputError(f"{source}: the row of user {user} is not a list of whole numbers")
    return rows, k


def _from_sheet(
    text: str, source: str, first_code: int | None
) -> tuple[list[list[int]], int | None]:
    header, data = _split_header(_bracketed(text, source) or _bounded_rows(text, source), source)
    # pandas leaves the heading of its index blank.
    named = len(header) > 1 and bool(_USER_HEADING.fullmatch(header[0]))
    labelled = all(_USER_LABEL.fullmatch(cells[0]) for _, cells in data)
    listed = any(map(_LIST_HEADING.fullmatch, header))
    grid = [_numbers(row, source, labelled) for row in data]
    if named or labelled or _has_bare_index(grid, header, source):
        grid = _by_user(grid, source)
        header = header[1:]
    values = {value for _, cells in grid for value in cells}
    if values <= {0, 1, None} and not listed:
        return _from_matrix(grid, len(header) if any(header[1:]) else 0, source)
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


def _split_header(rows: list[Row], source: str) -> tuple[list[str], list[Row]]:
    """The last row above the data, if it has one cell for each column; titles are dropped."""

    def is_data(cells: list[str]) -> bool:
        rest = cells[1:] if _USER_LABEL.fullmatch(cells[0]) else cells
        # A mistyped first row must fail as data, and not vanish as a title.
        numbers = sum(is_number(c) or bool(_LIST_CELL.fullmatch(c.strip("[]"))) for c in rest)
        return rest is not cells or (numbers > 0 and not re.search(r"[^\W\d]{3}", cells[0]))

    def counts_columns(cells: list[str], below: list[Row]) -> bool:
        """pandas' default headings, 0, 1, 2..., or a person's, 1, 2, 3..."""
        numbers = [cell for cell in cells if cell]
        counting = any(numbers == [str(i + at) for i in range(len(numbers))] for at in (0, 1))
        binary = all(c.lower() in _BINARY_CELLS for row in below[:50] for c in row.cells[1:])
        return counting and bool(below) and (not cells[0] or (len(numbers) > 2 and binary))

    start = next(
        (i for i, row in enumerate(rows) if is_data(row.cells) or is_number(row.cells[0])), None
    )
    if start is None:
        raise InputError(f"{source}: no rows of numbers found")
    if counts_columns(rows[start].cells, rows[start + 1 :]):
        start += 1
    header, data = rows[start - 1].cells if start else [], rows[start:]
    while all(len(cells) > 1 and not cells[0] for cells in [header or ["", ""], *_cells(data)]):
        if not header:
            break  # without headings, a blank first column may be a code that nobody monitors
        header, data = header[1:], [Row(line, cells[1:]) for line, cells in data]
    while header and not header[-1]:
        header = header[:-1]
    return header, data


_BINARY_CELLS = {"", "0", "1", "0.0", "1.0", "0,0", "1,0", "true", "false"}


def _cells(rows: list[Row]) -> list[list[str]]:
    return [row.cells for row in rows]


def _numbers(row: Row, source: str, labelled: bool) -> Numbers:
    values: list[int | None] = []
    for index, cell in enumerate(row.cells):
        if labelled and index == 0:
            values.append(int(re.sub(r"\D", "", cell)))
        elif cell == "0" or cell == "1":
            values.append(int(cell))
        elif not cell or cell.lower() == "nan":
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
    k = max(*filled, headings) if blank_is_zero else max(set(filled), key=filled.count)
    for (line, cells), count in zip(grid, filled, strict=True):
        if not blank_is_zero and (count != k or None in cells[:k]):
            found = count - cells[:count].count(None)
            raise InputError(f"{source}, line {line}: {found} values where other rows have {k}")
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
