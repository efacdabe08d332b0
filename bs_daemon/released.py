"""Functions that only released programs call. `protocol/moved/table.py` leads them here."""

from bs_daemon.table_files.reading import Hints
from bs_daemon.table_files.table_file import _read_text, _table
from bs_daemon.tables.table import Table


def first_cell(block: int) -> int:
    return (block & -block).bit_length() - 1


def parse_table(
    text: str, source: str, k: int | None = None, first_code: int | None = None
) -> Table:
    return _table(_read_text(text, source, Hints(first_code)), source, k)


def rows_of_sheet(
    text: str, source: str, first_code: int | None
) -> tuple[list[list[int]], int | None]:
    """Each user's columns, and k if the text shows it."""
    reading = _read_text(text, source, Hints(first_code))
    return list(map(list, reading.rows)), reading.k
