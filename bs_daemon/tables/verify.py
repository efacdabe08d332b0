"""Decide the assignment property exactly, with one matching for each column.

At most k users who cannot be served monitor fewer codes than they number, so they all miss some
code. The property therefore holds exactly when, for every code, the users who do not monitor it
number fewer than k and can all be served.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bs_daemon.tables.matrix import Matrix, as_matrix, table_of
from bs_daemon.tables.table import Table
from protocol.support.ranges import format_ranges


class Verdict(NamedTuple):
    holds: bool
    witness: tuple[int, ...] = ()  # at most k users who cannot all be served
    codes: tuple[int, ...] = ()  # all that they monitor between them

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


def _maximum_matching(matrix: Matrix) -> NDArray[np.intp]:
    """SciPy's maximum matching: the column index of each row, or -1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    # As a flow: maximum_bipartite_matching is up to 30 times slower on large arc tables.
    count, k = matrix.shape
    source, sink = count + k, count + k + 1
    rows, columns = np.nonzero(matrix)
    heads = np.concatenate([columns + count, np.full(k, sink), np.arange(count)])
    degrees = np.concatenate([[0], np.bincount(rows, minlength=count), np.ones(k), [count, 0]])
    graph = csr_array(
        (np.ones(len(heads), np.int32), heads.astype(np.int32), degrees.cumsum().astype(np.int32)),
        shape=(sink + 1, sink + 1),
    )
    flow = maximum_flow(graph, source, sink).flow[:count].tocoo()
    matched = np.full(count, -1)
    matched[flow.row[flow.data > 0]] = flow.col[flow.data > 0] - count
    return matched


def verify(table: Table | ArrayLike, frame: int = 0) -> Verdict:
    """Whether any k users can be served, with a witness if not. It takes a 0/1 matrix too."""
    table = table if isinstance(table, Table) else table_of(table)
    matrix = as_matrix(table, frame)
    for column in matrix.T:
        # Any k of them are already too many for the other k - 1 codes.
        outsiders = np.flatnonzero(~column)[: table.k]
        if not len(outsiders):
            continue
        matched = _maximum_matching(matrix[outsiders])
        if matched.min() < 0:
            users, codes = _witness(matrix[outsiders], matched)
            return Verdict(False, tuple((outsiders[users] + 1).tolist()), tuple(codes))
    return Verdict(True)


def _witness(matrix: Matrix, matched: NDArray[np.intp]) -> tuple[list[int], list[int]]:
    """An unmatched row and every row it could displace: one more row than they have columns."""
    owner = {column: row for row, column in enumerate(matched.tolist())}
    rows = [int(matched.argmin())]
    seen = np.zeros(matrix.shape[1], np.bool_)
    for row in rows:
        rows.extend(owner[column] for column in np.flatnonzero(matrix[row] & ~seen).tolist())
        seen |= matrix[row]
    return sorted(rows), (np.flatnonzero(seen) + 1).tolist()
