"""The split of a cell into exact pools that blocks least, for each l.

A pool's cost is E[max(active - k, 0)], and the costs of pools add up. So the best split is a
knapsack in users and codes, whose items are the pools that have an exact table within l.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from bs_daemon.tables import least_l
from bs_daemon.tables.split import Kinds, Sizes, even_kinds, longest_row, sizes_of
from protocol.support import limits

_Costs = NDArray[np.float64]  # by codes, and then by users

# The knapsack's memory and time, in entries of its table. A call of NumPy counts as so many.
_MOST_ENTRIES, _MOST_STEPS, _STEPS_A_CALL = 4_000_000, 2_000_000_000, 2000
_CLEARLY_LESS = 1 - 1e-9  # sums that differ only by rounding are a tie


def best_splits(users: int, codes: int, activity: float) -> list[Sizes]:
    """Return the best split for each l at which one blocks less than at any lower l, lowest first.

    There must be no more codes than users. In a cell of over about 100,000 users times codes, the
    higher l get the best of the regular splits: even ones, and equal pools with one for the rest.
    """
    costs = _pool_costs(users, codes, activity)
    regular: dict[int, tuple[float, Kinds]] = {}
    for kinds in chain(_even_splits(users, codes), _equal_pools_and_a_rest(users, codes)):
        if _is_within_limits(kinds):
            l, cost = longest_row(kinds), _cost(kinds, costs)
            if l not in regular or cost < regular[l][0] * _CLEARLY_LESS:
                regular[l] = cost, kinds
    knapsack = _Knapsack(users, codes, costs) if users * codes <= _MOST_ENTRIES else None
    found, least = [], np.inf
    for l in range(
        1, max(least_l(min(users, limits.MAX_POOL_USERS), len(costs) - 1), *regular) + 1
    ):
        best = None
        if l in regular and regular[l][0] < least * _CLEARLY_LESS:
            least, best = regular[l]
        if knapsack and (better := knapsack.split_below(least * _CLEARLY_LESS, l)):
            least, best = _cost(better, costs), better
        if best:
            found.append(sizes_of(best))
    return found


def _pool_costs(users: int, codes: int, activity: float) -> _Costs:
    """One more user is either silent, or active and takes a code from the others."""
    costs = np.zeros((min(users, limits.MAX_POOL_USERS) + 1, min(codes, limits.MAX_POOL_CODES) + 1))
    for n in range(1, len(costs)):
        costs[n, 0] = n * activity
        costs[n, 1:] = (1 - activity) * costs[n - 1, 1:] + activity * costs[n - 1, :-1]
    return costs.T


def _even_splits(users: int, codes: int) -> Iterator[Kinds]:
    return (even_kinds(users, codes, c) for c in range(1, min(codes, limits.MAX_POOLS) + 1))


def _equal_pools_and_a_rest(users: int, codes: int) -> Iterator[Kinds]:
    for k in range(1, min(codes - 1, limits.MAX_POOL_CODES) + 1):
        share, most = k * users // codes, (codes - 1) // k
        for n in range(share - 1, share + 3):
            for pools in {most, max(1, most - 1)}:
                yield [(n, k, pools), (users - pools * n, codes - pools * k, 1)]


def _is_within_limits(kinds: Kinds) -> bool:
    return sum(pools for _, _, pools in kinds) <= limits.MAX_POOLS and all(
        k <= n <= limits.MAX_POOL_USERS and k <= limits.MAX_POOL_CODES for n, k, _ in kinds
    )


def _cost(kinds: Kinds, costs: _Costs) -> float:
    return sum(pools * float(costs[k, n]) for n, k, pools in kinds)


class _Knapsack:
    """The least cost of every smaller cell, with the pools admitted so far."""

    def __init__(self, users: int, codes: int, costs: _Costs) -> None:
        self._costs, self._steps = costs, 0
        self._least = np.full((codes + 1, users + 1), np.inf)
        self._least[0, 0] = 0
        self._admitted: list[tuple[int, int]] = []
        k, n = np.ogrid[: costs.shape[0], : costs.shape[1]]
        self._rows = np.where((k > 0) & (n >= k), -(-k * (n - k + 1) // np.maximum(n, 1)), 0)
        # No split of the other users blocks less than one pool of them all. Taking users away
        # only lowers that, and a cell with more codes than the table has gets no bound.
        rest = costs[np.minimum(codes - k, len(costs) - 1), np.minimum(users - n, n.max())]
        self._bounds = costs + np.where(codes - k < len(costs), rest, 0)

    def split_below(self, cost: float, l: int) -> Kinds | None:
        """Admit the pools of this next l, and return the best split if it costs less."""
        if self._steps > _MOST_STEPS:
            return None
        self._steps += self._rows.size
        for k, n in np.argwhere((self._rows == l) & (self._bounds < cost)).tolist():
            if self._steps <= _MOST_STEPS:
                self._admit(n, k)
        if self._least[-1, -1] >= cost:
            return None
        kinds = self._best()
        return kinds if _is_within_limits(kinds) else None

    def _admit(self, n: int, k: int) -> None:
        self._admitted.append((n, k))
        for first in range(k, len(self._least), k):  # in order, so that the pool may repeat
            larger = self._least[first : first + k, n:]
            smaller = self._least[first - k :][: len(larger), :-n]
            np.minimum(larger, smaller + self._costs[k, n], out=larger)
            self._steps += larger.size + _STEPS_A_CALL

    def _best(self) -> Kinds:
        codes, users = (size - 1 for size in self._least.shape)
        n, k = np.array(self._admitted).T
        pools: Counter[tuple[int, int]] = Counter()
        while users:
            fits = (n <= users) & (k <= codes)
            n, k = n[fits], k[fits]
            last = np.argmin(self._costs[k, n] + self._least[codes - k, users - n])
            pools[int(n[last]), int(k[last])] += 1
            users, codes = users - n[last], codes - k[last]
        return [(*size, count) for size, count in pools.items()]
