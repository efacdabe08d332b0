"""Tables in files: our JSON, a 0/1 matrix, or a list of codes for each user."""

import json
from pathlib import Path
from typing import Any

from bs_daemon.tables import ListedTable, Table, lower_bound
from bs_daemon.tables.files.table_sheet import rows_of_sheet
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain_arguments
from protocol.support.textfile import read_text

TABLE_VERSION = 1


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


@plain_arguments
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
        rows, found_k = rows_of_sheet(text, source, first_code)
    if k is not None and found_k not in (None, k):
        raise InputError(f"{source}: the table has {found_k} columns, not {k}")
    try:
        return ListedTable("file", found_k or k or max(max(r, default=1) for r in rows), rows)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _from_json(text: str, source: str) -> tuple[list[list[int]], int | None]:
    try:
        document = {
            key.strip().lower(): value
            for key, value in json.loads(text, parse_float=_whole_if_possible).items()
        }
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None
    if document.get("version", TABLE_VERSION) != TABLE_VERSION:
        raise InputError(
            f"{source}: table version {quoted(document['version'])}; "
            f"this release reads version {TABLE_VERSION}"
        )
    rows, k = document.get("rows"), document.get("k")
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{source}: 'rows' must list the columns of each user")
    if k is not None and (type(k) is not int or k < 1):
        raise InputError(f"{source}: 'k' must be a whole number from 1 up, not {quoted(k)}")
    if document.get("n", len(rows)) != len(rows):
        raise InputError(f"{source}: 'n' is {quoted(document['n'])} but there are {len(rows)} rows")
    rows = [[row] if type(row) is int else row for row in rows]  # as MATLAB writes a lone code
    for user, row in enumerate(rows, 1):
        if not isinstance(row, list) or not all(type(column) is int for column in row):
            raise InputError(f"{source}: the row of user {user} is not a list of whole numbers")
    return rows, k


def _whole_if_possible(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value
