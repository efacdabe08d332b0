"""Assignment from frame to frame: matching or first fit, sticky or not."""

from collections.abc import Callable, Sequence
from importlib import import_module

import numpy as np

from bs_daemon.tables.table import Assignment, Table
from protocol.schemes.matching import first_fit, match_in_order
from protocol.support.errors import one_of

MATCHING = "matching"
FIRST_FIT = "first-fit"
METHODS = (MATCHING, FIRST_FIT)


def load_solver() -> Callable[..., tuple[Sequence[int], Sequence[int]]]:
    """Import SciPy's solver for sticky pools. That is slow, so no frame may be the first to."""
    return import_module("scipy.optimize").linear_sum_assignment  # type: ignore[no-any-return]


class Assigner:
    """Gives codes to the active users frame after frame, and can let them keep their codes.

    Call it once a frame with the active users, in order of priority. It returns each served user's
    column of the table.

    Parameters:
        table: the `Table` that says which codes each user monitors.
        method: "matching" serves as many users as the table allows. "first-fit" gives each user in
            turn its first free code.
        sticky: keep each user on its code of the previous frame where that is possible.

    >>> import walsh_lab as lab
    >>> assign = lab.Assigner(lab.build_table(10, 5), sticky=True)
    >>> assign([6]), assign([1, 6])
    ({6: 1}, {6: 1, 1: 2})
    """

    def __init__(self, table: Table, method: str = MATCHING, sticky: bool = False) -> None:
        self.table = table
        self.method = one_of("assignment", method, METHODS)
        self._solver = load_solver() if sticky else None
        self._last: Assignment = {}

    def __call__(self, users: Sequence[int], frame: int = 0) -> Assignment:
        columns = self.assign(users, frame, self._last)
        if self._solver:
            self._last = columns
        return columns

    def assign(self, users: Sequence[int], frame: int, last: Assignment) -> Assignment:
        """Assign one frame, and remember nothing. Users keep their `last` columns if they can."""
        table = self.table
        if self.method == FIRST_FIT:
            users = table.check_users(users)
            kept = self._kept(users[: table.k], frame, last)
            rest = {user: table.row(user, frame) for user in users if user not in kept}
            return kept | first_fit(rest, frozenset(kept.values()))
        columns = table.assign(users, frame)
        return self._with_fewest_moves(list(columns), frame, last) if last else columns

    def _kept(self, users: Sequence[int], frame: int, last: Assignment) -> Assignment:
        kept = {user: last[user] for user in users if user in last}
        if self.table.period == 1:
            return kept
        return {user: c for user, c in kept.items() if c in self.table.row(user, frame)}

    def _with_fewest_moves(self, served: list[int], frame: int, last: Assignment) -> Assignment:
        """Serve the same users, changing the column of as few as possible."""
        table = self.table
        kept = self._kept(served, frame, last)
        free = set(range(1, table.k + 1)).difference(kept.values())
        newcomers = {
            user: sorted(free.intersection(table.row(user, frame)))
            for user in served
            if user not in kept
        }
        placed = match_in_order(newcomers, table.k)
        if len(placed) == len(newcomers):
            return kept | placed

        cost = np.full((len(served), table.k + 1), np.inf)
        for costs, user in zip(cost, served, strict=True):
            costs.put(table.row(user, frame), 1)
            if user in kept:
                costs[kept[user]] = 0
        assert self._solver
        _, columns = self._solver(cost)
        return dict(zip(served, map(int, columns), strict=True))
