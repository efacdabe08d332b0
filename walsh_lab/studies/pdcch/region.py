"""A control region and its search space, and what the standards allow."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bs_daemon.packing.policies import block_at
from protocol.frame import search_space
from protocol.support.errors import InputError, one_of, quoted
from protocol.support.plain import make_fields_plain, plain_arguments, whole
from protocol.support.shares import as_shares

NR, LTE = "nr", "lte"
LEVELS = {NR: (1, 2, 4, 8, 16), LTE: (1, 2, 4, 8)}
USUAL_CANDIDATES = {NR: (6, 6, 4, 2, 1), LTE: (6, 6, 2, 2)}
USUAL_MIX = {NR: (0.4, 0.3, 0.2, 0.05, 0.05), LTE: (0.4, 0.3, 0.2, 0.1)}
# TS 38.213, 10.1: the counts that a level can have; and, by subcarrier spacing in kHz, the most
# candidates and the most CCEs that a mobile monitors in a slot.
NR_COUNTS = (0, 1, 2, 3, 4, 5, 6, 8)
NR_LIMITS = {15: (44, 56), 30: (36, 56), 60: (22, 48), 120: (20, 32)}
_MOST_CCES, _MOST_CANDIDATES = 512, 64


@plain_arguments
def nr_candidates(
    *, level: int, candidates: int, cces: int, coreset: int, rnti: int, slot: int
) -> list[int]:
    """The first CCE of each candidate of a mobile's own search space, in order.

    >>> nr_candidates(level=4, candidates=2, cces=54, coreset=1, rnti=0x4601, slot=3)
    [4, 28]
    """
    allowed = level in LEVELS[NR] and 0 <= candidates <= _MOST_CANDIDATES
    if not allowed or (candidates and cces < level):
        raise InputError(f"{candidates} candidates of level {level} do not fit {cces} CCEs")
    if not 0 < rnti <= 0xFFFF or min(slot, coreset) < 0:
        raise InputError("an RNTI is 1 to 65,535, and slots and CORESETs count from 0")
    return list(search_space.nr_candidates(rnti, slot, cces, candidates, coreset, level))


@dataclass(frozen=True)
class Region:
    """`candidates` and `mix` have an entry for each level from 1 up; by default, usual ones.

    Either may be a mapping from the level, in which a level that is left out has 0.
    """

    cces: int = 54
    candidates: Sequence[int] = ()
    mix: Sequence[float] = ()
    standard: str = NR
    scs: int = 15
    coreset: int = 1
    lowest_first: bool = False  # the station tries candidates by CCE, and not in the hash's order

    def __post_init__(self) -> None:
        make_fields_plain(self)
        standard = one_of("standard", self.standard, LEVELS)
        object.__setattr__(self, "standard", standard)
        listed = self._by_level("candidates", self.candidates or USUAL_CANDIDATES[standard])
        counts = [whole("candidates", count) for count in listed]
        mix = as_shares("mix", self._by_level("mix", self.mix or USUAL_MIX[standard]))
        for name, given in (("candidates", counts), ("mix", mix)):
            if len(given) != len(self.levels):
                levels = ", ".join(map(str, self.levels))
                raise InputError(
                    f"{name}: give one value for each of the levels {levels}, not {len(given)}"
                )
            object.__setattr__(self, name, tuple(given))
        self._check()

    def _by_level(self, name: str, given: Any) -> Any:
        levels = ", ".join(map(str, self.levels))
        if isinstance(given, Set | int | float):
            raise InputError(f"{name}: give a list, with a value for each of the levels {levels}")
        if not isinstance(given, Mapping):
            return given
        by_name = {str(level): value for level, value in given.items()}
        if strangers := sorted(by_name.keys() - set(map(str, self.levels))):
            raise InputError(f"{name}: {quoted(strangers[0])} is not one of the levels {levels}")
        return [by_name.get(str(level), 0) for level in self.levels]

    def _check(self) -> None:
        if not 1 <= self.cces <= _MOST_CCES:
            raise InputError(f"cces {self.cces}: give 1 to {_MOST_CCES}")
        if self.scs not in (NR_LIMITS if self.standard == NR else [15]):
            raise InputError(f"scs {self.scs}: NR has 15, 30, 60 or 120 kHz here, and LTE 15")
        if self.coreset < 0:
            raise InputError(f"coreset {self.coreset}: they count from 0")
        for level, count, share in zip(self.levels, self.candidates, self.mix, strict=True):
            if not 0 <= count <= _MOST_CANDIDATES:
                raise InputError(
                    f"candidates: {count} at level {level}: give 0 to {_MOST_CANDIDATES}"
                )
            if share and level > self.cces:
                raise InputError(
                    f"level {level} has traffic, but is larger than the region of {self.cces} CCEs"
                )
            if share and not count:
                raise InputError(f"level {level} has {share:g} of the traffic, but no candidate")

    @property
    def levels(self) -> tuple[int, ...]:
        return LEVELS[self.standard]

    @property
    def slots_a_frame(self) -> int:
        return 10 * self.scs // 15

    def blocks(self, index: int, rnti: int, slot: int) -> tuple[int, ...]:
        """A mobile's different candidates at the level of this index, as sets of CCEs."""
        level, count = self.levels[index], self.candidates[index]
        if level > self.cces:
            return ()
        if self.standard == LTE:
            firsts = search_space.lte_candidates(rnti, slot, self.cces, count, level)
        else:
            firsts = search_space.nr_candidates(rnti, slot, self.cces, count, self.coreset, level)
        return _as_blocks(firsts, level)

    def most_cces_monitored(self) -> int:
        """The most for any mobile in any slot, over all 65,536 values of the hash's start Y."""
        import numpy as np

        starts = np.arange(1, 65537)
        covered = np.zeros((len(starts), self.cces), np.bool_)
        for level, count in zip(self.levels, self.candidates, strict=True):
            if blocks := self.cces // level:
                offsets = [m * self.cces // (level * count) for m in range(count)]
                distances = (np.arange(blocks) - np.arange(blocks)[:, None]) % blocks
                by_start = np.isin(distances, offsets)
                covered[:, : blocks * level] |= by_start.repeat(level, axis=1)[starts % blocks]
        return int(covered.sum(axis=1).max())

    def breaches(self) -> list[str]:
        """A sentence for each limit of the standard that this search space alone breaks."""
        if self.standard == LTE:
            fixed = USUAL_CANDIDATES[LTE]
            return [f"LTE fixes the candidates at {fixed}"] if self.candidates != fixed else []
        most, most_cces = NR_LIMITS[self.scs]
        found = [
            f"NR has no count of {count} candidates"
            for count in sorted(set(self.candidates))
            if count not in NR_COUNTS
        ]
        total = sum(self.candidates)
        if total > most:
            found.append(f"{total} candidates are over the limit of {most} at {self.scs} kHz")
        # The count is slow, and a region within the limit does not need it.
        cces = self.most_cces_monitored() if self.cces > most_cces else self.cces
        if cces > most_cces:
            found.append(
                f"a mobile monitors up to {cces} CCEs, over the limit of {most_cces} "
                f"at {self.scs} kHz"
            )
        return found


@lru_cache(maxsize=1 << 16)
def _as_blocks(firsts: tuple[int, ...], level: int) -> tuple[int, ...]:
    return tuple([block_at(first, level) for first in dict.fromkeys(firsts)])
