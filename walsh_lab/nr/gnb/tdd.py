"""A cell's TDD pattern: which slots carry DCIs, and which they can grant for the uplink."""

import re
from typing import NamedTuple

from protocol.support.errors import InputError, quoted

MOST_SLOTS, SYMBOLS = 320, 14
# TS 38.101-1, table 5.2-1. All the bands of FR2 are TDD too.
_TDD_BANDS = {34, 38, 39, 40, 41, 46, 47, 48, 50, 51, 53, 54, 77, 78, 79, 90, 96, 101, 102, 104}
_FR2_BANDS = range(257, 264)
_USUAL_MIXED = 6, 4  # downlink and uplink symbols


class Pattern(NamedTuple):
    """Downlink slots, mixed slots, and uplink slots. In FDD there are none of these."""

    downlink: int = 0
    mixed: int = 0
    uplink: int = 0
    downlink_symbols: int = 0  # of the first mixed slot
    uplink_symbols: int = 0  # of the last

    @property
    def is_fdd(self) -> bool:
        return not (self.downlink or self.mixed or self.uplink)

    @property
    def period(self) -> int:
        return max(1, self.downlink + self.mixed + self.uplink)

    def dcis_and_uplink(self) -> tuple[int, int] | None:
        """How many slots carry DCIs, and how many are uplink. None in FDD."""
        return None if self.is_fdd else (self.downlink + bool(self.downlink_symbols), self.uplink)

    def is_mixed(self, slot: int) -> bool:
        return 0 <= slot % self.period - self.downlink < self.mixed

    def carries_dcis(self, slot: int) -> bool:
        return self.is_fdd or slot % self.period < self.downlink + bool(self.downlink_symbols)

    def has_uplink(self, slot: int) -> bool:
        first = self.period - self.uplink - bool(self.uplink_symbols)
        return self.is_fdd or slot % self.period >= first

    def __str__(self) -> str:
        counts = dict(zip("DSU", self, strict=False))
        if self.period > 2 * 10:
            return "TDD " + " ".join(f"{count}{kind}" for kind, count in counts.items() if count)
        return "FDD" if self.is_fdd else "TDD " + "".join(k * count for k, count in counts.items())


def pattern_of(downlink: int, uplink: int, symbols: tuple[int, int], period: int = 0) -> Pattern:
    """
    >>> print(pattern_of(7, 2, (6, 4)))
    TDD DDDDDDDSUU
    """
    mixed = max(int(any(symbols)), period - downlink - uplink)
    return Pattern(downlink, mixed, uplink, *symbols)


def parse_pattern(text: str) -> Pattern:
    """As in --tdd. An S has the usual symbols each way."""
    letters = text.strip().upper()
    if letters == "FDD":
        return Pattern()
    found = re.fullmatch("(D*)(S?)(U*)", letters) if len(letters) <= MOST_SLOTS else None
    if not (found and (found[1] or found[2]) and (found[2] or found[3])):
        raise InputError(
            f"tdd {quoted(text)}: give the slots of one period, such as DDDSU, or FDD. The D slots "
            f"come first, then at most one S, and then the U slots; the limit is {MOST_SLOTS} slots"
        )
    return pattern_of(len(found[1]), len(found[3]), _USUAL_MIXED if found[2] else (0, 0))


def is_tdd_band(band: int) -> bool:
    return band in _TDD_BANDS or band in _FR2_BANDS


SECOND_PATTERN = (
    "The config has a second TDD pattern, which is ignored: these figures are for a cell that "
    "repeats the first. Give --tdd to try the second on its own."
)
