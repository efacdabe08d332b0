"""A table that the user brings, in whatever form, as a value that can be stored and compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bs_daemon.tables.matrix import table_of
from bs_daemon.tables.table import Table
from protocol.support.errors import InputError, counted, printable, quoted
from protocol.support.ranges import format_ranges


@dataclass(frozen=True)
class OwnTable:
    name: str
    k: int
    rows: tuple[str, ...]  # each user's columns, such as "1-2, 5"
    users: tuple[int | str, ...] = ()  # what its file calls them
    may_be_wider: bool = False  # lists of codes do not show a last column that nobody monitors

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<table {self.name!r}: n = {len(self.rows)}, k = {self.k}>"

    def rows_for(self, users: Sequence[int], k: int, parents: int = 0) -> list[str]:
        """A row for each of a pool's `users`, provided that the table fits them and its k codes."""
        fits_codes = k >= self.k if self.may_be_wider else k == self.k
        if len(users) != len(self.rows) or not fits_codes:
            is_turned = (self.k, len(self.rows)) == (len(users), k)
            beside = f", beside the {parents:,} that own codes take" if parents else ""
            raise InputError(
                f"the table {quoted(self.name)} is for {_size(len(self.rows), self.k)}, and the "
                f"pool has {_size(len(users), k)}{beside}. "
                + (
                    "A table has a row for each user, so transpose it"
                    if is_turned
                    else "A table runs only in a pool of its own size"
                )
            )
        if self.users != tuple(range(1, len(users) + 1)) and set(self.users) == set(users):
            row_of = dict(zip(self.users, self.rows, strict=True))  # it names the pool's own users
            return [row_of[user] for user in users]
        return list(self.rows)


def _size(n: int, k: int) -> str:
    return f"{counted(n, 'user')} on {counted(k, 'code')}"


def own_table(given: Any) -> OwnTable:
    """Return the `OwnTable` of a `Table`, a 0/1 matrix with a row for each user, or a path."""
    if isinstance(given, OwnTable):
        return given
    from bs_daemon.table_files.table_file import FileTable, read_table

    if isinstance(given, str | PathLike):
        given = read_table(Path(given))
    table = given if isinstance(given, Table) else table_of(given)
    if table.period > 1:
        raise InputError(
            f"the rows of a {quoted(table.construction)} table change from frame to frame, so "
            f"give it by name, as in the row 'pooled-blind/{table.construction}:{table.l}'"
        )
    rows = tuple(format_ranges(sorted(row)) for row in table.rows())
    if isinstance(table, FileTable):
        name = _one_line(table.file_name or table.construction)
        return OwnTable(name, table.k, rows, tuple(table.users), not table.shows_k)
    return OwnTable(_one_line(table.construction), table.k, rows)


def _one_line(name: str) -> str:
    return printable(" ".join(name.split()))
