"""A small l in exchange for a small risk: equal column weights, and little overlap."""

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
    is what falls.
    """
    n, k = request.n, request.k
    l = chosen_l("sparse", request, min(k, MOST_CODES_PER_USER))
    # The bit generator's raw stream, unlike Generator's methods, is fixed across NumPy releases.
    source = np.random.PCG64(checked_seed(request.seed))
    dealer = _Dealer(k, l * n + 2, source)
    rows = np.array([dealer.deal(l) for _ in range(n)])
    overlap = dealer.overlap

    for draw in source.random_raw((_SWAP_ATTEMPTS, 2)).tolist():
        first, second = rows[draw[0] % n], rows[draw[1] % n]
        differ = first[:, None] != second
        mine, theirs = first[differ.all(1)], second[differ.all(0)]
        if not len(mine):
            continue
        across = overlap[mine[:, None], theirs]
        # Half the change in the sum of squares, for each possible exchange.
        change = (
            (across.sum(1) - overlap[mine[:, None], mine].sum(1))[:, None]
            + (across.sum(0) - overlap[theirs[:, None], theirs].sum(1))
            + 2 * (len(mine) - 1 - across)
        )
        i, j = divmod(int(change.argmin()), len(theirs))
        if change[i, j] <= 0:
            for row, old, new in ((first, mine[i], theirs[j]), (second, theirs[j], mine[i])):
                kept = row[row != old]
                for column, step in ((old, -1), (new, 1)):
                    overlap[column, kept] += step
                    overlap[kept, column] += step
                row[row == old] = new
    table = ListedTable("sparse", k, (rows + 1).tolist())
    table.exact = l == k
    return table
