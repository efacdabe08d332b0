"""Candidates that move in every frame: the LTE and 5G NR hashes. Pools use aggregation level 1.

One frame stands for one subframe or slot. The RNTI is the identity in the pool or, in a scattered
search, a number that the mobile is given when it attaches.
"""

from collections.abc import Callable
from hashlib import shake_128
from itertools import count
from typing import NamedTuple

_MODULUS = 65537
_MULTIPLIERS = (39827, 39829, 39839)
RNTIS = range(0x003D, 0xFFF0)  # those that both standards may give a mobile
COMMON_RNTI = 0  # it hashes to Y = 0, which is what a common search space uses for every mobile


def scattered_rntis(n: int, seed: int) -> list[int]:
    """Distinct RNTIs, as a cell holds after many mobiles have come and gone."""
    rntis: dict[int, None] = {}
    draws = (shake_128(f"rnti {seed} {index}".encode()).digest(2) for index in count())
    while len(rntis) < n:
        rnti = int.from_bytes(next(draws))
        if rnti in RNTIS:
            rntis[rnti] = None
    return list(rntis)


def _hashed(rnti: int, slot: int, multiplier: int) -> int:
    return rnti * pow(multiplier, slot + 1, _MODULUS) % _MODULUS


def lte_candidates(rnti: int, subframe: int, k: int, l: int, level: int = 1) -> tuple[int, ...]:
    """The first CCEs of l candidates among k CCEs: L ((Y + m) mod floor(k / L)).

    >>> lte_candidates(4660, 9, 84, 6)
    (82, 83, 0, 1, 2, 3)
    """
    start = _hashed(rnti, subframe, _MULTIPLIERS[0])
    return tuple([level * ((start + m) % (k // level)) for m in range(l)])


def nr_candidates(
    rnti: int, slot: int, k: int, l: int, coreset: int = 0, level: int = 1
) -> tuple[int, ...]:
    """L ((Y + floor(m k / (L l))) mod floor(k / L)).

    >>> nr_candidates(42922, 26, 24, 5, coreset=8)
    (5, 9, 14, 19, 0)
    """
    start = _hashed(rnti, slot, _MULTIPLIERS[coreset % 3])
    return tuple([level * ((start + m * k // (level * l)) % (k // level)) for m in range(l)])


class SearchSpace(NamedTuple):
    period: int
    candidates: Callable[[int, int, int, int], tuple[int, ...]]


SEARCH_SPACES = {
    "lte-hash": SearchSpace(10, lte_candidates),
    "nr-hash": SearchSpace(20, nr_candidates),
}
# Each scattered search, and the plain one from which it differs only in its RNTIs.
SCATTERED = {f"{name}-scattered": name for name in SEARCH_SPACES}
SEARCH_SPACES |= {name: SEARCH_SPACES[plain] for name, plain in SCATTERED.items()}
RNTI_BYTES = 2
# The other two values of `Layout.search`.
OWN_ROW = "row"
ALL_CODES = "all"
