"""Candidates that move in every frame: the LTE and 5G NR hashes at aggregation level 1.

The identity in the pool stands for the RNTI, and one frame for one subframe or slot.
"""

from collections.abc import Callable
from typing import NamedTuple

_MODULUS = 65537
_MULTIPLIERS = (39827, 39829, 39839)


def _hashed(rnti: int, slot: int, multiplier: int) -> int:
    return rnti * pow(multiplier, slot + 1, _MODULUS) % _MODULUS


def lte_candidates(rnti: int, subframe: int, k: int, l: int) -> tuple[int, ...]:
    """(Y + m) mod k.

    >>> lte_candidates(4660, 9, 84, 6)
    (82, 83, 0, 1, 2, 3)
    """
    start = _hashed(rnti, subframe, _MULTIPLIERS[0])
    return tuple([(start + m) % k for m in range(l)])


def nr_candidates(rnti: int, slot: int, k: int, l: int, coreset: int = 0) -> tuple[int, ...]:
    """(Y + floor(m k / l)) mod k.

    >>> nr_candidates(42922, 26, 24, 5, coreset=8)
    (5, 9, 14, 19, 0)
    """
    start = _hashed(rnti, slot, _MULTIPLIERS[coreset % 3])
    return tuple([(start + m * k // l) % k for m in range(l)])


class SearchSpace(NamedTuple):
    period: int
    candidates: Callable[[int, int, int, int], tuple[int, ...]]


SEARCH_SPACES = {
    "lte-hash": SearchSpace(10, lte_candidates),
    "nr-hash": SearchSpace(20, nr_candidates),
}
# The other two values of `Layout.search`.
OWN_ROW = "row"
ALL_CODES = "all"
