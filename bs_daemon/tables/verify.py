"""Decide the assignment property exactly, with one matching for each column.

At most k users who cannot be served monitor fewer codes than they number, so they all miss some
code. The property therefore holds exactly when, for every code, the users who do not monitor it
number fewer than k and can all be served.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bs_daemon.tables.matrix import Matrix, as_matrix, table_of
from bs_daemon.tables.table import Table
from protocol.support.ranges import format_ranges


class Verdict(NamedTuple):
    """The answer of `verify`. Its `reason` says the same in a sentence.

    Parameters:
        holds: whether any k users can be given distinct codes from their own rows.
        witness: if not, at most k users who cannot all be served.
        codes: all the columns that those users monitor between them.

    >>> import walsh_lab as lab
    >>> verdict = lab.verify([[1, 0], [1, 0], [1, 1]])
    >>> verdict.holds, verdict.witness, verdict.codes
    (False, (1, 2), (1,))
    """

    holds: bool
    witness: tuple[int, ...] = ()
    codes: tuple[int, ...] = ()

    @property
    def reason(self) -> str:
        if self.holds:
            return "any k users can be given distinct codes"
        if not self.codes:
            return f"user {self.witness[0]} monitors no code"
        return (
            f"the {len(self.witness)} users {format_ranges(self.witness, 400)} cannot all be "
            f"served: between them they monitor only {len(self.codes)} of the columns "
            f"({format_ranges(self.codes, 400)})"
        )


class _Matching:
    """Users on distinct columns, kept from one column's question to the next.

    A set of columns is an integer with a bit for each, from 0.
    """

    def __init__(self, matrix: Matrix) -> None:
        packed = np.packbits(matrix, axis=1, bitorder="little")
        self._rows = [int.from_bytes(row.tobytes(), "little") for row in packed]
        self._free = (1 << matrix.shape[1]) - 1
        self._owners: dict[int, int] = {}
        self.columns: dict[int, int] = {}

    def remove(self, user: int) -> None:
        self._free |= 1 << self.columns.pop(user)

    def add(self, user: int) -> Verdict | None:
        """Move others along a shortest path to make room. Failing that, name all who were tried."""
        makes_room_for: dict[int, int | None] = {user: None}
        seen = 0
        for mover in self._reachable(user, makes_room_for):
            if free := self._rows[mover] & self._free:
                self._shift(mover, free.bit_length() - 1, makes_room_for)
                return None
            seen |= self._rows[mover]
        codes = [column + 1 for column in range(seen.bit_length()) if seen >> column & 1]
        return Verdict(False, tuple(sorted(who + 1 for who in makes_room_for)), tuple(codes))

    def _reachable(self, user: int, makes_room_for: dict[int, int | None]) -> Iterator[int]:
        yield user
        queue, seen = [user], 0
        for mover in queue:
            new = self._rows[mover] & ~seen
            seen |= new
            while new:
                column = new.bit_length() - 1
                new ^= 1 << column
                makes_room_for[self._owners[column]] = mover
                queue.append(self._owners[column])
                yield queue[-1]

    def _shift(self, last: int, column: int, makes_room_for: dict[int, int | None]) -> None:
        self._free ^= 1 << column
        mover: int | None = last
        while mover is not None:
            self._owners[column] = mover
            self.columns[mover], column = column, self.columns.get(mover, -1)
            mover = makes_room_for[mover]


def short_of_codes(rows: Matrix) -> Verdict:
    """Whether these users, one for each row, can all be served at once.

    If not, the witness outnumbers its codes by as many users as must go without.

    >>> short_of_codes(np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1], [1, 0, 0]], bool))
    Verdict(holds=False, witness=(1, 2, 4), codes=(1,))
    """
    matching, users, codes = _Matching(rows), set[int](), set[int]()
    for user in range(len(rows)):
        if (failure := matching.add(user)) is not None:
            users.update(failure.witness)
            codes.update(failure.codes)
    return Verdict(not users, tuple(sorted(users)), tuple(sorted(codes)))


def _alike_in_turn(columns: Matrix) -> Iterator[Matrix]:
    """Each column is followed by the most similar that is left, so that little needs mending."""
    signs = np.where(columns, np.float32(1), np.float32(-1))
    likeness = signs @ signs.T
    at = 0
    for _ in columns:
        yield columns[at]
        likeness[:, at] = -np.inf
        at = int(likeness[at].argmax())


def verify(
    table: Table | ArrayLike, frame: int = 0, progress: Callable[[int, int], None] | None = None
) -> Verdict:
    """Decide exactly whether any k users can be given distinct codes, and return a `Verdict`.

    Parameters:
        table: a `Table`, or a 0/1 matrix with a row for each user.
        frame: the frame's number. It matters only for the LTE and NR hashes, whose rows move.
        progress: a function that is called with the columns checked and the columns in all.

    >>> import walsh_lab as lab
    >>> lab.verify(lab.build_table(10, 5)).reason
    'any k users can be given distinct codes'
    """
    table = table if isinstance(table, Table) else table_of(table)
    matrix = as_matrix(table, frame)
    matching = _Matching(matrix)
    for done, column in enumerate(_alike_in_turn(matrix.T)):
        if progress:
            progress(done, table.k)
        # Any k of them are already too many for the other k - 1 codes.
        outsiders = set(np.flatnonzero(~column)[: table.k].tolist())
        for user in matching.columns.keys() - outsiders:
            matching.remove(user)
        for user in sorted(outsiders - matching.columns.keys()):
            if (failure := matching.add(user)) is not None:
                return failure
    return Verdict(True)
