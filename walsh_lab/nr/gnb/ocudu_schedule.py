"""The DCIs that OCUDU tries with full buffers. docs/gnb.md gives the rule in words."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from walsh_lab.nr.gnb.tdd import Pattern
from walsh_lab.nr.schedule import DOWNLINK, UPLINK, Caps, FillSlot, Place, Schedule

_MOST_IN_A_ROUND, _MOST_PLANNED = 16, 8
_UES_FOR_A_GRANT, _CCES_FOR_A_GRANT, _LEAST_PRBS = 4, 4, 4
_SSB_PRBS, _PUCCH_PRBS = 21, range(3, 19)
_ALL_PLANNED = _MOST_PLANNED * _UES_FOR_A_GRANT  # UEs
_LEAST_ADVISED = 2  # since system information and paging count among the downlink's grants


@dataclass(frozen=True)
class OcuduSchedule(Schedule):
    """Each slot's band is shared in one round of tries, among about a quarter of the UEs.

    The `caps` are those of the config, and hold for one round.
    """

    pattern: Pattern
    prbs: int  # of the carrier
    cces: int
    slots_a_frame: int
    attempts: int  # in a slot, each way
    min_k2: int

    @property
    def period(self) -> int:
        return self.pattern.period

    def most_placed(self) -> Caps:
        def most(grants: int, in_use: range | tuple[int, int]) -> int:
            cap = min(grants, self.attempts)
            return max(self._wanted(_ALL_PLANNED, cap, self.prbs - prbs) for prbs in in_use)

        uplink = most(self.caps.uplink, _PUCCH_PRBS) * max(self._rounds.values(), default=0)
        return Caps(most(self.caps.downlink, (0, _SSB_PRBS)), min(uplink, self.attempts))

    def heaviest(self) -> tuple[Schedule, int]:
        return self, _ALL_PLANNED

    def capped(self) -> Iterator[Schedule]:
        for most in range(_LEAST_ADVISED, min(max(self.caps), _MOST_PLANNED + 1)):
            yield replace(self, caps=Caps(*(min(most, own) for own in self.caps)))

    def start(self, ues: int, dice: random.Random) -> FillSlot:
        def fill(slot: int, place: Place) -> None:
            if not self.pattern.carries_dcis(slot):
                return
            in_use = {
                DOWNLINK: [0 if slot % self.slots_a_frame else _SSB_PRBS],
                UPLINK: dice.choices(_PUCCH_PRBS, k=self._rounds[slot % self.period]),
            }
            free_cces = self.cces
            for (direction, rounds), grants in zip(in_use.items(), self.caps, strict=True):
                tries = self.attempts
                for prbs in rounds:
                    wanted = self._wanted(ues, min(grants, tries), self.prbs - prbs)
                    for ue in dice.sample(range(ues), min(ues, tries)):
                        if not wanted:
                            break
                        level = place(direction, ue)
                        tries, wanted, free_cces = (
                            tries - 1,
                            wanted - bool(level),
                            free_cces - level,
                        )
                        if direction == UPLINK and not (level or free_cces):
                            break

        return fill

    def _wanted(self, ues: int, most: int, free_prbs: int) -> int:
        """The plan only sets the size of a grant, so the PRBs left over ask for one more."""
        cap = min(most, ues, _MOST_IN_A_ROUND)
        planned = min(cap, ues // _UES_FOR_A_GRANT, _MOST_PLANNED, self.cces // _CCES_FOR_A_GRANT)
        size = max(free_prbs // max(1, planned), _LEAST_PRBS)
        return min(cap, math.ceil(max(0, free_prbs) / size))

    @cached_property
    def _rounds(self) -> Counter[int]:
        """How many uplink slots each slot of the period grants."""
        pattern, slots = self.pattern, range(self.period)
        uplink = [slot for slot in slots if pattern.has_uplink(slot) and not pattern.is_mixed(slot)]
        room = math.ceil(len(uplink) / sum(map(pattern.carries_dcis, slots)))
        rounds = Counter[int]()
        for slot in reversed(uplink):
            earlier = ((slot - distance) % self.period for distance in count(self.min_k2))
            rounds[next(s for s in earlier if pattern.carries_dcis(s) and rounds[s] < room)] += 1
        return rounds
