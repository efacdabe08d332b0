"""A small l in exchange for a small risk: equal column weights, and little overlap."""

from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from bs_daemon.tables.matrix import as_matrix
from bs_daemon.tables.table import ListedTable, Table, TableRequest, chosen_l
from protocol.support.plain import checked_seed

MOST_CODES_PER_USER = 64
_SWAP_ATTEMPTS = 4000


class _Dealer:
    """Gives each user in turn the columns with the least weight, and then the least overlap."""

    def __init__(self, k: int, heavy: int, source: np.random.PCG64) -> None:
        """One unit of weight counts as `heavy`, which must outweigh any overlap."""
        self.overlap, self._weights = np.zeros((k, k), np.int64), np.zeros(k, np.int64)
        self._heavy, self._source = heavy, source

    def deal(self, l: int, among: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
        cost = self._weights * self._heavy + self._source.random_raw(len(self._weights)) / 2.0**65
        if among is not None:
            cost[~among] = np.inf
        row = np.empty(l, np.intp)
        for place in range(l):
            row[place] = column = cost.argmin()
            cost += self.overlap[column]
            cost[column] = np.inf
        self._weights[row] += 1
        self.overlap[np.ix_(row, row)] += 1
        self.overlap[row, row] = 0
        return row


def thinned(table: Table, l: int, seed: int) -> Table:
    """Each user keeps at most l of its columns, dealt as for `sparse`."""
    dealer = _Dealer(table.k, l * table.n + 2, np.random.PCG64(checked_seed(seed)))
    rows = [dealer.deal(min(l, int(row.sum())), row) + 1 for row in as_matrix(table)]
    return ListedTable(f"{table.construction}, thinned", table.k, [row.tolist() for row in rows])


def sparse(request: TableRequest) -> Table:
    """Deal the columns greedily, then swap them between users while the overlap falls.

    The overlap of two columns is the number of users who monitor both; the sum of its squares
    is what falls. Each class is dealt in turn and swaps within itself, so that a busy one
    spreads evenly over the columns too.
    """
    n, k = request.n, request.k
    l = chosen_l("sparse", request, min(k, MOST_CODES_PER_USER))
    # The bit generator's raw stream, unlike Generator's methods, is fixed across NumPy releases.
    source = np.random.PCG64(checked_seed(request.seed))
    dealer = _Dealer(k, l * n + 2, source)
    classes = request.classes or (range(1, n + 1),)
    dealt = {user: dealer.deal(l).tolist() for users in classes for user in users}
    rows = [dealt[user] for user in range(1, n + 1)]
    class_of = {user: users for users in classes for user in users}
    overlap = dealer.overlap.tolist()
    for one, other in source.random_raw((_SWAP_ATTEMPTS, 2)).tolist():
        peers = class_of[one % n + 1]
        _swap_if_no_worse(rows[one % n], dealt[peers[other % len(peers)]], overlap)
    table = ListedTable("sparse", k, [[column + 1 for column in row] for row in rows])
    table.exact = l == k
    return table


def _swap_if_no_worse(first: list[int], second: list[int], overlap: list[list[int]]) -> None:
    """The two users exchange the pair of columns that lowers the overlap most."""
    shared = set(first).intersection(second)
    mine, theirs = [c for c in first if c not in shared], [c for c in second if c not in shared]
    if not mine:
        return
    size, of_both = len(mine), itemgetter(*mine, *theirs)
    of_mine, of_theirs = [of_both(overlap[c]) for c in mine], [of_both(overlap[c]) for c in theirs]
    # These add up to half the change in the sum of squares.
    to_take = [sum(row[:size]) - sum(row[size:]) for row in of_theirs]
    least, given, taken = 1, 0, 0
    for column, row in zip(mine, of_mine, strict=True):
        across = row[size:]
        to_give = sum(across) - sum(row[:size]) + 2 * (size - 1)
        changes = [cost - 2 * both for cost, both in zip(to_take, across, strict=True)]
        if (change := to_give + min(changes)) < least:
            least, given, taken = change, column, theirs[changes.index(change - to_give)]
    if least > 0:
        return
    for columns, old, new in ((first, given, taken), (second, taken, given)):
        for kept in columns:
            if kept != old:
                overlap[old][kept] = overlap[kept][old] = overlap[old][kept] - 1
                overlap[new][kept] = overlap[kept][new] = overlap[new][kept] + 1
        columns[columns.index(old)] = new
