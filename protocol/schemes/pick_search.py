"""The station's search for the picks of `hinted:1`. Any search would do; this one is bounded."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocol.schemes.picks import SPLIT, TURNS, Group, middle, shuffles, write_pick
from protocol.schemes.scheme import Signal
from protocol.schemes.seeded import key_bytes
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

Slots = NDArray[np.uint16]
_STEPS = 1_000_000  # in a frame, for a few pools: a step is one user under one shuffle
_FEW_POOLS = 4
_MOST_SEARCHES = 400
# Turning a shuffle cannot part two users who meet in it, so that chance must be good by itself.
_MOST_BITS_TO_PART = 11


def all_shuffles(seed: int, n: int, k: int) -> Slots:
    """Return every slot that the picks of a pool can give, by place and shuffle."""
    return _first_shuffles(seed, k, shuffles(k) + n // k + 1)


@lru_cache(maxsize=16)  # `capacity` tries many n that need the same count
def _first_shuffles(seed: int, k: int, count: int) -> Slots:
    keys = b"".join([key_bytes(seed, 0, shuffle, k) for shuffle in range(count)])
    order = np.frombuffer(keys, ">u4").reshape(count, k).argsort(kind="stable")
    return np.ascontiguousarray(order.T, np.uint16)


def slots_of_all(seed: int, n: int, k: int, groups: Sequence[Group]) -> NDArray[np.intp]:
    layers, places = np.divmod(np.arange(k, n), k)
    picks = np.repeat([g.pick for g in groups], [g.end - g.first for g in groups])
    turns, chosen = np.divmod(picks, shuffles(k))
    hashed = (all_shuffles(seed, n, k)[places, chosen + layers] + turns) % k
    return np.concatenate([np.arange(min(n, k)), hashed])


class Limits(NamedTuple):
    reach: int  # how many shuffles are tried
    least_fit: float  # a group is split if the chance that a pick suits it is no better
    least_part: float
    most_bits: int
    most_searches: int


class PickSearch:
    def __init__(self, layout: Layout, pools: int, most_bits: int) -> None:
        self._n, self._k, self._most_bits = layout.n, layout.k, most_bits
        self._table = all_shuffles(layout.seed, layout.n, layout.k)
        self._shuffles = shuffles(layout.k)
        self._steps = _STEPS // max(1, pools // _FEW_POOLS) ** 2
        self._turns = min(TURNS, layout.k)
        self._turned = (np.arange(layout.k)[:, None] + np.arange(TURNS)) % layout.k

    def limits(self, served: int) -> Limits:
        reach = min(self._shuffles, max(64, self._steps // max(1, served)))
        bits = math.log2(reach * self._turns if reach == self._shuffles else reach) - 0.5
        return Limits(reach, 2**-bits, 2**-_MOST_BITS_TO_PART, self._most_bits, _MOST_SEARCHES)

    def __call__(self, served: Sequence[int]) -> tuple[dict[int, int], Signal] | None:
        """Find the slots and their hint, or None. A group with no likely pick is split in two."""
        k, users = self._k, [identity - 1 for identity in served]
        slots = {user + 1: user for user in users if user < k}
        free = np.ones(k, np.bool_)
        free[list(slots.values())] = False
        limits = self.limits(len(users))
        hint, waiting, searches = Bits(), [(k, max(k, self._n))], 0
        while waiting:
            first, end = waiting.pop()
            group = users[bisect_left(users, first) : bisect_left(users, end)]
            found = None
            if len(group) < 2 or self._is_likely(group, k - len(slots), limits):
                found = self._search(
                    group, free, limits.reach if len(group) > 1 else self._shuffles
                )
                searches += 1
            if found:
                pick, chosen = found
                hint = hint.then(write_pick(pick))
                slots.update(zip([user + 1 for user in group], chosen, strict=True))
                free[chosen] = False
            else:
                hint = hint.then(SPLIT)
                waiting += [(middle(first, end), end), (first, middle(first, end))]
            if hint.length > limits.most_bits or searches > limits.most_searches:
                return None
        return slots, Signal(hint)

    def _is_likely(self, group: list[int], free: int, limits: Limits) -> bool:
        """Whether some pick is likely to suit the group. Users of one layer of k never meet."""
        k, to_fit, to_part, layer, in_layer = self._k, 1.0, 1.0, -1, 0
        for placed, user in enumerate(group):
            in_layer = in_layer + 1 if user // k == layer else 0
            layer = user // k
            to_fit *= (free - placed) / (k - in_layer)
            to_part *= (k - placed) / (k - in_layer)
        return to_fit > limits.least_fit and to_part > limits.least_part

    def _search(
        self, group: list[int], free: NDArray[np.bool_], reach: int
    ) -> tuple[int, list[int]] | None:
        """The lowest pick that suits, and the group's slots under it."""
        if not group:
            return 0, []
        # For each slot, a bit for each turn that takes it to a free one.
        good_turns = np.packbits(free[self._turned], axis=1, bitorder="little").view("<u8").ravel()
        columns = [self._table[user % self._k, user // self._k :] for user in group]
        start, end, later = 0, min(reach, 512), []
        while start < end:
            places = np.array([column[start:end] for column in columns])
            turns = np.bitwise_and.reduce(good_turns.take(places))
            if found := self._first_apart(places, turns & np.uint64(1)):
                return start + found[0], found[1]
            some = turns.nonzero()[0]
            later.append((start + some, places[:, some], turns[some]))
            start, end = end, min(reach, 4 * end)
        numbers, places, turns = (
            np.concatenate(part, axis=-1) for part in zip(*later, strict=True)
        )
        any_turn = int(np.bitwise_or.reduce(turns))
        for turn in (turn for turn in range(1, self._turns) if any_turn >> turn & 1):
            if found := self._first_apart(places, turns & np.uint64(1 << turn)):
                pick = turn * self._shuffles + int(numbers[found[0]])
                return pick, [(slot + turn) % self._k for slot in found[1]]
        return None

    def _first_apart(self, places: Slots, fits: NDArray[np.uint64]) -> tuple[int, list[int]] | None:
        """Of the shuffles that fit, the first in which no two users meet."""
        (candidates,) = fits.nonzero()
        if not len(candidates):
            return None
        ordered = np.sort(places.T[candidates])
        apart = (ordered[:, 1:] != ordered[:, :-1]).all(axis=1)
        first = int(candidates[apart.argmax()])
        return (first, places[:, first].tolist()) if apart.any() else None
