"""A table as JSON: our own, a matrix or lists, a mapping from users, or what pandas writes."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.places import as_row, placed_by
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from bs_daemon.table_files.sheet_layout import past_the_limit
from bs_daemon.tables.bounds import lower_bound
from bs_daemon.tables.table import Table
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.sheet import Row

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


def parse_json(text: str) -> Any:
    """Parse JSON, with 1.0 as 1 and no repeated keys, or raise ValueError or RecursionError."""

    def whole_if_possible(number: str) -> float:
        value = float(number)
        return int(value) if value.is_integer() else value

    def without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(items)
        if len(found) < len(items):
            raise ValueError("a key is given twice")
        return found

    return json.loads(text, parse_float=whole_if_possible, object_pairs_hook=without_repeats)


def read_json_table(document: Any, source: str, hints: Hints) -> Reading:
    if isinstance(document, dict):
        keys = {key.strip().lower(): value for key, value in document.items()}
        if "rows" in keys and not _holds_a_matrix(keys["rows"]):
            return _our_own(keys, source)
        if {"columns", "data"} <= keys.keys() and isinstance(keys["data"], list):
            document = keys["data"]
            if isinstance(keys["columns"], list) and keys["columns"]:
                document = [keys["columns"], *document]
                hints = replace(hints, header=True)
        elif parts := {key: part for key, part in document.items() if _is_nested(part)}:
            document = parts[pick_part(parts, hints, "key", source)]
    if isinstance(document, dict) or all(isinstance(row, dict) for row in document):
        rows, hints = _labelled_rows(document, source, hints)
    else:
        hints = hints.for_bare_numbers()
        rows = (_row(number, row, source) for number, row in enumerate(document, 1))
    with placed_by(as_row):
        return read_sheet(rows, source, hints)._replace(syntax="JSON")


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(row, list | dict) for row in value)


def _holds_a_matrix(rows: Any) -> bool:
    if not isinstance(rows, list):
        return False
    return any(isinstance(row, list) and (0 in row or row.count(1) > 1) for row in rows)


def _row(number: int, values: Any, source: str, label: list[str] | None = None) -> Row:
    values = values if isinstance(values, list) else [values]  # as MATLAB writes a lone code
    if len(values) > limits.MAX_SHEET_ROWS:
        raise past_the_limit(source, number)
    cells = [_cell(value) for value in values] or ["[]"]
    return Row(number, (label or []) + cells)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return quoted(value, 1 << 14) if isinstance(value, list | dict) else str(value)


def _labelled_rows(document: Any, source: str, hints: Hints) -> tuple[Iterator[Row], Hints]:
    items = list(document.items() if isinstance(document, dict) else enumerate(document))
    if not items or not all(isinstance(value, dict) for _, value in items):
        # Each key is a user with its codes, or a code with its column, as its name may show.
        rows = [_row(i, value, source, [f"{key}:"]) for i, (key, value) in enumerate(items, 1)]
        binary = all(set(row.cells[1:]) <= {"0", "1"} for row in rows)
        if hints.form is None and rows and binary and all(str(key).isdigit() for key, _ in items):
            raise _either_way(source)
        return iter(rows), hints.for_bare_numbers()
    inner = list(items[0][1])
    if any(value.keys() != items[0][1].keys() for _, value in items):
        raise InputError(f"{source}: its objects do not all have the same keys")
    grid = [inner, *([value[key] for key in inner] for _, value in items)]
    if isinstance(document, dict):
        grid = [[label, *row] for label, row in zip(["", *document], grid, strict=True)]
        if hints.form is None and all(key.isdigit() for key in [*document, *inner]):
            raise _either_way(source)
        by_column = not any(map(str.isdigit, document)) and all(map(str.isdigit, inner))
        if hints.form is None and by_column:
            grid = list(map(list, zip(*grid, strict=True)))  # as pandas writes by default
    return (_row(i, row, source) for i, row in enumerate(grid)), replace(hints, header=True)


def _either_way(source: str) -> InputError:
    return InputError(
        f"{source}: its outer keys may be users (--form matrix) or, as pandas writes them, codes "
        "(--form codes-as-rows). Say which; in a pool, with table_form"
    )


def _our_own(document: dict[str, Any], source: str) -> Reading:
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
        if len(row) > limits.MAX_POOL_CODES or user > limits.MAX_POOL_USERS:
            raise past_the_limit(source)
    return Reading("lists", rows, k, _user_numbers(document, len(rows), source), syntax="JSON")


def _user_numbers(document: dict[str, Any], n: int, source: str) -> list[int]:
    """`walsh-lab table FILE --json` keeps those of the file."""
    numbers = document.get("user_numbers")
    if numbers is None:
        return []
    is_whole = isinstance(numbers, list) and all(type(number) is int for number in numbers)
    if not (is_whole and len(set(numbers)) == len(numbers) == n):
        raise InputError(f"{source}: 'user_numbers' must have a different number for each row")
    return list(numbers)
