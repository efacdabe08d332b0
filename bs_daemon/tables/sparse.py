"""A small l in exchange for a small risk: equal column weights, and little overlap."""

import numpy as np

from bs_daemon.tables.table import ListedTable, Table, TableRequest, chosen_l
from protocol.support.plain import checked_seed

MOST_CODES_PER_USER = 64
_SWAP_ATTEMPTS = 4000


def sparse(request: TableRequest) -> Table:
    """Deal the columns greedily, then swap them between users while the overlap falls.

    The overlap of two columns is the number of users who monitor both; the sum of its squares
    is what falls.
    """
    n, k = request.n, request.k
    l = chosen_l("sparse", request, min(k, MOST_CODES_PER_USER))
    # The bit generator's raw stream, unlike Generator's methods, is fixed across NumPy releases.
    source = np.random.PCG64(checked_seed(request.seed))
    overlap = np.zeros((k, k), np.int64)
    weights = np.zeros(k, np.int64)
    heavy = l * n + 2  # one unit of weight outweighs any overlap
    rows = np.empty((n, l), np.intp)
    for row in rows:
        cost = weights * heavy + source.random_raw(k) / 2.0**65
        for place in range(l):
            row[place] = column = cost.argmin()
            cost += overlap[column]
            cost[column] = np.inf
        weights[row] += 1
        overlap[np.ix_(row, row)] += 1
        overlap[row, row] = 0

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
