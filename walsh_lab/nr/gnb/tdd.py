"""A cell's TDD pattern: which slots carry DCIs, and which they can grant for the uplink."""

import re
from typing import NamedTuple

from protocol.support.errors import InputError, quoted
from walsh_lab.nr.gnb.configs.tree import Node

MOST_SLOTS, SYMBOLS = 320, 14
# TS 38.101-1, table 5.2-1. All the bands of FR2 are TDD too.
_TDD_BANDS = {34, 38, 39, 40, 41, 46, 47, 48, 50, 51, 53, 54, 77, 78, 79, 90, 96, 101, 102, 104}
_FR2_BANDS = range(257, 264)
_USUAL_MIXED = 6, 4  # downlink and uplink symbols
_LETTERS = re.compile("(D*+)(S?+)(U*+)" * 2)


class Pattern(NamedTuple):
    """Downlink slots, mixed slots, and uplink slots. In FDD there are none of these."""

    downlink: int = 0
    mixed: int = 0
    uplink: int = 0
    downlink_symbols: int = 0  # of the first mixed slot
    uplink_symbols: int = 0  # of the last
    second: "Pattern | None" = None  # its slots follow these, in every period

    @property
    def is_fdd(self) -> bool:
        return not (self.downlink or self.mixed or self.uplink)

    @property
    def parts(self) -> list["Pattern"]:
        return [self._replace(second=None), self.second] if self.second else [self]

    @property
    def period(self) -> int:
        own = max(1, self.downlink + self.mixed + self.uplink)
        return own + self.second.period if self.second else own

    def dcis_and_uplink(self) -> tuple[int, int] | None:
        """How many slots carry DCIs, and how many are uplink. None in FDD."""
        with_dcis = sum(map(self.carries_dcis, range(self.period)))
        return None if self.is_fdd else (with_dcis, sum(part.uplink for part in self.parts))

    def _part_at(self, slot: int) -> tuple["Pattern", int]:
        """The part that has this slot, and the slot's place counted from its first mixed slot."""
        place = slot % self.period - self.downlink
        beyond = place - self.mixed - self.uplink
        return self.second._part_at(beyond) if self.second and beyond >= 0 else (self, place)

    def is_mixed(self, slot: int) -> bool:
        part, place = self._part_at(slot)
        return 0 <= place < part.mixed

    def carries_dcis(self, slot: int) -> bool:
        part, place = self._part_at(slot)
        return self.is_fdd or place < bool(part.downlink_symbols)

    def has_uplink(self, slot: int) -> bool:
        part, place = self._part_at(slot)
        return self.is_fdd or place >= part.mixed - bool(part.uplink_symbols)

    def __str__(self) -> str:
        runs = [run for part in self.parts for run in zip("DSU", part[:3], strict=True)]
        if self.period > 2 * 10:
            return "TDD " + " ".join(f"{count}{kind}" for kind, count in runs if count)
        return "FDD" if self.is_fdd else "TDD " + "".join(kind * count for kind, count in runs)


def pattern_at(
    node: Node, downlink: int, uplink: int, symbols: tuple[int, int], period: int | None
) -> Pattern:
    """The pattern that a config gives at `node`. With no `period`, it has no spare slot."""
    needed = downlink + any(symbols) + uplink
    if not needed or needed > (period or needed):
        raise node.fault(f"gives a TDD period of {period or 0} slots to a pattern of {needed}")
    return Pattern(downlink, (period or needed) - downlink - uplink, uplink, *symbols)


def joined(node: Node, first: Pattern, second: Pattern | None) -> Pattern:
    """The whole period of the cell whose pattern is at `node`."""
    pattern = first._replace(second=second)
    if not any(map(pattern.carries_dcis, range(pattern.period))):
        raise node.fault("leaves no downlink symbol")
    return pattern


def parse_pattern(text: str) -> Pattern:
    """As in --tdd. An S has the usual symbols each way.

    >>> print(parse_pattern("dddsuddsuu").second)
    TDD DDSUU
    """
    letters = text.strip().upper()
    if letters == "FDD":
        return Pattern()
    found = _LETTERS.fullmatch(letters) if len(letters) <= MOST_SLOTS else None
    if not (found and (found[1] or found[2]) and (found[2] or found[3])):
        raise InputError(
            f"tdd {quoted(text)}: give the slots of one period, such as DDDSU, or FDD. The D slots "
            "come first, then at most one S, and then the U slots. A second pattern may follow, "
            f"as in DDDSUDDSUU; the limit is {MOST_SLOTS} slots"
        )
    first, second = (
        Pattern(len(down), len(mixed), len(up), *(_USUAL_MIXED if mixed else ()))
        for down, mixed, up in (found.group(1, 2, 3), found.group(4, 5, 6))
    )
    return first if second.is_fdd else first._replace(second=second)


def is_tdd_band(band: int) -> bool:
    return band in _TDD_BANDS or band in _FR2_BANDS
