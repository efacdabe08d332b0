"""A control region and its search space, and what the standards allow."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bs_daemon.packing.policies import block_at
from protocol.frame import search_space
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain_arguments, whole
from protocol.support.shares import as_shares

NR, LTE = "nr", "lte"
UE_SPECIFIC, COMMON = "ue", "common"
LEVELS = {NR: (1, 2, 4, 8, 16), LTE: (1, 2, 4, 8)}
USUAL_CANDIDATES = {NR: (6, 6, 4, 2, 1), LTE: (6, 6, 2, 2)}
LTE_COMMON_CANDIDATES = (0, 0, 4, 2)
USUAL_MIX = {NR: (0.4, 0.3, 0.2, 0.05, 0.05), LTE: (0.4, 0.3, 0.2, 0.1)}
# TS 38.213, 10.1: the counts that a level can have; and, by subcarrier spacing in kHz, the most
# candidates and the most CCEs that a mobile monitors in a slot.
NR_COUNTS = (0, 1, 2, 3, 4, 5, 6, 8)
NR_LIMITS = {15: (44, 56), 30: (36, 56), 60: (22, 48), 120: (20, 32)}
SPACINGS_MODELLED = "give a subcarrier spacing of 15, 30, 60 or 120 kHz for NR, or 15 kHz for LTE"
# TS 38.211, 7.3.2: a CCE is six PRBs of one symbol, and a CORESET is up to 270 PRBs by 3 symbols.
PRBS_A_CCE, MOST_PRBS, MOST_SYMBOLS, NR_MOST_CCES = 6, 275, 3, 135
MOST_CCES, MOST_CANDIDATES = 512, 64
_HASH_STARTS = 65536


@plain_arguments
def nr_candidates(
    *, level: int, candidates: int, cces: int, coreset: int, rnti: int, slot: int
) -> list[int]:
    """The first CCE of each candidate of a mobile's own search space, in order.

    The search space has `candidates` at aggregation `level`, in CORESET number `coreset` of `cces`
    CCEs. `rnti` is the mobile's, and `slot` counts from the start of the frame.

    >>> nr_candidates(level=4, candidates=2, cces=54, coreset=1, rnti=0x4601, slot=3)
    [4, 28]
    """
    allowed = level in LEVELS[NR] and 0 <= candidates <= MOST_CANDIDATES
    if not allowed or (candidates and cces < level):
        raise InputError(f"{candidates} candidates of level {level} do not fit {cces} CCEs")
    if not 0 < rnti <= 0xFFFF or min(slot, coreset) < 0:
        raise InputError("an RNTI is 1 to 65,535, and slots and CORESETs count from 0")
    return list(search_space.nr_candidates(rnti, slot, cces, candidates, coreset, level))


def coreset_cces(prbs: int, symbols: int) -> int:
    """Return the CCEs in a CORESET of this width and duration.

    >>> coreset_cces(51, 2)
    16
    """
    return prbs // PRBS_A_CCE * symbols


def usual_mix(standard: str, has_candidates: Sequence[bool]) -> tuple[float, ...]:
    """The usual shares of the levels that have candidates, scaled up to make a whole.

    >>> usual_mix("nr", [False, True, True, False, False])
    (0.0, 0.6, 0.4, 0.0, 0.0)
    """
    shares = [share * has for share, has in zip(USUAL_MIX[standard], has_candidates, strict=True)]
    if not any(shares):
        raise InputError("candidates: no level has a candidate that fits the region")
    return tuple(round(share / sum(shares), 12) for share in shares)


def by_level(name: str, given: Any, standard: str) -> Any:
    """A list from level 1 up, from a list or from a mapping by level."""
    levels = ", ".join(map(str, LEVELS[standard]))
    if isinstance(given, Set | int | float):
        raise InputError(f"{name}: give a list, with a value for each of the levels {levels}")
    if not isinstance(given, Mapping):
        return given
    by_name = {str(level): value for level, value in given.items()}
    if strangers := sorted(by_name.keys() - set(map(str, LEVELS[standard]))):
        raise InputError(f"{name}: {quoted(strangers[0])} is not one of the levels {levels}")
    return [by_name.get(str(level), 0) for level in LEVELS[standard]]


def checked_counts(given: Any, standard: str) -> tuple[int, ...]:
    counts = tuple(whole("candidates", count) for count in by_level("candidates", given, standard))
    _check_length("candidates", counts, standard)
    for level, count in zip(LEVELS[standard], counts, strict=True):
        if not 0 <= count <= MOST_CANDIDATES:
            raise InputError(f"candidates: {count} at level {level}: give 0 to {MOST_CANDIDATES}")
    return counts


def _check_length(name: str, given: Sequence[float], standard: str) -> None:
    if len(given) != len(LEVELS[standard]):
        levels = ", ".join(map(str, LEVELS[standard]))
        raise InputError(
            f"{name}: give one value for each of the levels {levels}, not {len(given)}"
        )


class TooSmall(InputError):
    """The region cannot hold what was asked of it, though a larger one could."""


@dataclass(frozen=True)
class Region:
    """A CORESET, or LTE's control region, with its search space and its UEs' levels.

    `candidates` and `mix` have an entry for each level from 1 up; by default, usual ones. Either
    may be a mapping from the level, in which a level that is left out has 0.
    """

    cces: int = 54
    candidates: Sequence[int] = ()
    mix: Sequence[float] = ()
    standard: str = NR
    scs: int = 15
    coreset: int = 1
    lowest_first: bool = False  # the station tries candidates by CCE, and not in the hash's order
    search_space: str = UE_SPECIFIC
    taken: Sequence[int] = ()  # the CCEs that common DCIs hold in every slot
    dropped_beyond: int | None = None  # a mobile loses the candidates beyond so many of these CCEs

    def __post_init__(self) -> None:
        standard = self.standard
        counts = checked_counts(self.candidates or self._usual_candidates(), standard)
        object.__setattr__(self, "candidates", counts)
        mix = self.mix or usual_mix(standard, [count > 0 for count in counts])
        object.__setattr__(self, "mix", as_shares("mix", by_level("mix", mix, standard)))
        _check_length("mix", self.mix, standard)
        object.__setattr__(self, "taken", tuple(sorted(self.taken)))
        self._check()

    def _usual_candidates(self) -> tuple[int, ...]:
        if (self.standard, self.search_space) == (LTE, COMMON):
            return LTE_COMMON_CANDIDATES
        return USUAL_CANDIDATES[self.standard]

    def _check(self) -> None:
        if not 1 <= self.cces <= MOST_CCES:
            raise InputError(f"cces {self.cces}: give 1 to {MOST_CCES}")
        if self.scs not in (NR_LIMITS if self.standard == NR else [15]):
            raise InputError(f"scs {self.scs}: {SPACINGS_MODELLED}")
        if self.coreset < 0:
            raise InputError(f"coreset {self.coreset}: CORESETs are numbered from 0")
        for level, count, share in zip(self.levels, self.candidates, self.mix, strict=True):
            if share and not count:
                raise InputError(f"level {level} has {share:g} of the traffic, but no candidate")
            if share and level > self.cces:
                raise TooSmall(
                    f"level {level} has traffic, but is larger than the region of {self.cces} "
                    "CCEs. Give --candidates with 0 at that level, or a larger region"
                )
        for cce in self.taken:
            if not 0 <= cce < self.cces:
                raise TooSmall(f"taken: the region has CCEs 0 to {self.cces - 1}, and no CCE {cce}")

    @property
    def levels(self) -> tuple[int, ...]:
        return LEVELS[self.standard]

    @property
    def slots_a_frame(self) -> int:
        return 10 * self.scs // 15

    @property
    def taken_cells(self) -> int:
        return sum(1 << cce for cce in self.taken)

    def blocks(self, index: int, rnti: int, slot: int) -> tuple[int, ...]:
        """A mobile's different candidates at the level of this index, as sets of CCEs."""
        if self.dropped_beyond is None:
            return self._hashed(index, rnti, slot)
        kept = self._not_dropped(index, rnti, slot, self.dropped_beyond)
        return tuple(block for block in kept if block.bit_count() == self.levels[index])

    def _not_dropped(self, last_index: int, rnti: int, slot: int, most_cces: int) -> Iterator[int]:
        monitored = 0
        for index in range(last_index + 1):
            for block in self._hashed(index, rnti, slot):
                if (monitored | block).bit_count() <= most_cces:
                    monitored |= block
                    yield block

    def _hashed(self, index: int, rnti: int, slot: int) -> tuple[int, ...]:
        level, count = self.levels[index], self.candidates[index]
        if level > self.cces:
            return ()
        if self.search_space == COMMON:
            rnti = search_space.COMMON_RNTI
        if self.standard == LTE:
            firsts = search_space.lte_candidates(rnti, slot, self.cces, count, level)
        else:
            firsts = search_space.nr_candidates(rnti, slot, self.cces, count, self.coreset, level)
        return _as_blocks(firsts, level)

    def distinct_candidates(self) -> int:
        """TS 38.213, 10.1, does not count a candidate on the same CCEs as an earlier one.

        The hash moves all of a level's candidates alike, so any mobile and slot give the count.
        """
        return sum(len(self._hashed(index, 1, 0)) for index in range(len(self.levels)))

    def most_cces_monitored(self) -> int:
        """The most for any mobile in any slot, over all values of the hash's start Y."""
        import numpy as np

        period = math.lcm(*(max(1, self.cces // level) for level in self.levels))
        own_starts = np.arange(1, min(period, _HASH_STARTS) + 1)
        starts = np.array([0]) if self.search_space == COMMON else own_starts
        covered = np.zeros((len(starts), self.cces), np.bool_)
        for level, count in zip(self.levels, self.candidates, strict=True):
            if blocks := self.cces // level:
                offsets = [m * self.cces // (level * count) for m in range(count)]
                distances = (np.arange(blocks) - np.arange(blocks)[:, None]) % blocks
                by_start = np.isin(distances, offsets)
                covered[:, : blocks * level] |= by_start.repeat(level, axis=1)[starts % blocks]
        return int(covered.sum(axis=1).max())

    def monitors_more_than(self, cces: int) -> bool:
        # The exact count is slow, and most search spaces do not need it.
        at_most = min(self.cces, sum(map(operator.mul, self.levels, self.candidates)))
        return at_most > cces and self.most_cces_monitored() > cces

    def breaches(self) -> list[str]:
        """A sentence for each limit of the standard that this search space alone breaks."""
        if self.standard == LTE:
            fixed = self._usual_candidates()
            return [f"LTE fixes the candidates at {fixed}"] if self.candidates != fixed else []
        most = NR_LIMITS[self.scs][0]
        found = [
            f"NR has no count of {count} candidates"
            for count in sorted(set(self.candidates))
            if count not in NR_COUNTS
        ]
        total = self.distinct_candidates()
        if total > most:
            found.append(f"{total} candidates are over the limit of {most} at {self.scs} kHz")
        return found + self.cce_breaches()

    def cce_breaches(self) -> list[str]:
        found, most_cces = [], NR_LIMITS[self.scs][1]
        if self.monitors_more_than(most_cces):
            found.append(
                f"a mobile monitors up to {self.most_cces_monitored()} CCEs, over the limit of "
                f"{most_cces} at {self.scs} kHz"
            )
        if self.cces > NR_MOST_CCES:
            found.append(f"a CORESET has at most {NR_MOST_CCES} CCEs, and this has {self.cces}")
        return found


@lru_cache(maxsize=1 << 16)
def _as_blocks(firsts: tuple[int, ...], level: int) -> tuple[int, ...]:
    return tuple([block_at(first, level) for first in dict.fromkeys(firsts)])
