"""The check that every assignment passes before it is sent or counted."""

from collections.abc import Sequence
from functools import lru_cache
from operator import getitem
from typing import NamedTuple

from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.table import Assignment, Table


class Fault(NamedTuple):
    user: int
    cause: str  # completes "the user ..."


def serves_any_k(table: Table, method: str) -> bool:
    return table.exact and method == MATCHING


class _RowFlags(dict[int, bytes]):
    """For each user asked about, a byte for each column: 1 if it is in the user's row."""

    def __init__(self, table: Table, frame: int) -> None:
        self._table, self._frame = table, frame

    def __missing__(self, user: int) -> bytes:
        flags = bytearray(self._table.k + 1)
        for column in self._table.row(user, self._frame):
            if 1 <= column <= self._table.k:
                flags[column] = 1
        self[user] = bytes(flags)
        return self[user]


@lru_cache(maxsize=64)
def _lookups(table: Table) -> tuple[list[_RowFlags], frozenset[int]]:
    """Return a table's rows by frame, and its columns. Its pools share them, to spare the cache."""
    return [_RowFlags(table, t) for t in range(table.period)], frozenset(range(1, table.k + 1))


class AssignmentCheck:
    """Checks assignments against the table's rows alone, and trusts nothing else."""

    def __init__(self, table: Table, method: str = MATCHING) -> None:
        self._table = table
        self._serves_any_k = serves_any_k(table, method)
        self._parts = table.parts if method == MATCHING else ()
        self._rows, self._columns = _lookups(table)

    def prepare(self, user: int) -> None:
        """Look up a user's row now, so that no frame has to wait while many are."""
        self._rows[0][user]

    def __call__(self, users: Sequence[int], columns: Assignment, frame: int = 0) -> Fault | None:
        """The first thing wrong with giving `columns` to the active `users`, if anything is."""
        # The same tests as `first_fault` without a Python loop, for the frames that pass.
        served, rows = len(columns), self._rows[frame % len(self._rows)]
        if (
            len(self._columns.intersection(map(columns.get, users))) == served
            and all(map(getitem, map(rows.__getitem__, columns), columns.values()))
            and (served in (len(users), self._table.k) or not (self._serves_any_k or self._parts))
        ):
            return None
        return self.first_fault(users, columns, frame)

    def first_fault(
        self, users: Sequence[int], columns: Assignment, frame: int = 0
    ) -> Fault | None:
        rows, active = self._rows[frame % len(self._rows)], set(users)
        taken = set()
        for user, column in columns.items():
            if user not in active:
                return Fault(user, f"was given column {column} without asking for one")
            if column not in self._columns or not rows[user][column]:
                return Fault(user, f"was given column {column}, which is not in its row")
            if column in taken:
                return Fault(user, f"was given column {column}, which another user has too")
            taken.add(column)
        if self._serves_any_k and len(columns) < min(len(users), self._table.k):
            return Fault(
                next(user for user in users if user not in columns),
                f"was blocked with only {len(columns)} of {self._table.k} codes in use, "
                "although the table claims to serve any k users",
            )
        spare = frozenset().union(*(part for part in self._parts if not part <= taken))
        for user in users if spare else ():
            if user not in columns and self._table.row(user)[0] in spare:
                return Fault(user, "was blocked although its part of the table had a free code")
        return None
