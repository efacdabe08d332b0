"""The DCIs that OCUDU tries with full buffers. docs/gnb.md gives the rule in words."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from walsh_lab.nr.gnb.tdd import Pattern
from walsh_lab.nr.region import Region
from walsh_lab.nr.schedule import DIRECTIONS, DOWNLINK, UPLINK, Caps, FillSlot, Place, Schedule

_MOST_IN_A_ROUND, _MOST_PLANNED = 16, 8
_UES_FOR_A_GRANT, _CCES_FOR_A_GRANT, _LEAST_PRBS = 4, 4, 4
_SSB_PRBS, _PUCCH_PRBS = 21, range(3, 19)
_ALL_PLANNED = _MOST_PLANNED * _UES_FOR_A_GRANT  # UEs


@dataclass(frozen=True)
class OcuduSchedule(Schedule):
    """Each slot's band is shared in one round of tries, among about a quarter of the UEs.

    The `caps` are those of the config, and hold for one round.
    """

    pattern: Pattern
    prbs: int  # of the carrier
    attempts: int  # in a slot, each way
    min_k2: int

    @property
    def period(self) -> int:
        return self.pattern.period

    def most_placed(self, cces: int) -> Caps:
        def most(cap: int, in_use: Iterable[int], rounds: int) -> int:
            wanted = max(self._wanted(_ALL_PLANNED, cces, cap, prbs) for prbs in in_use)
            return min(wanted * rounds, self.attempts)

        return Caps(
            most(self.caps.downlink, (0, _SSB_PRBS), 1),
            most(self.caps.uplink, _PUCCH_PRBS, max(self._rounds.values(), default=0)),
        )

    def heaviest(self) -> tuple[Schedule, int]:
        return self, _ALL_PLANNED

    def capped(self) -> Iterator[Schedule]:
        for most in range(1, min(max(self.caps), _MOST_PLANNED + 1)):
            yield replace(self, caps=Caps(*(min(most, own) for own in self.caps)))

    def start(self, ues: int, region: Region, dice: random.Random) -> FillSlot:
        def fill(slot: int, place: Place) -> None:
            if not self.pattern.carries_dcis(slot):
                return
            ssb = 0 if slot % region.slots_a_frame else _SSB_PRBS
            pucchs = dice.choices(_PUCCH_PRBS, k=self._rounds[slot % self.period])
            tries, free_cces = dict.fromkeys(DIRECTIONS, self.attempts), region.cces
            for way, in_use in [(DOWNLINK, ssb), *((UPLINK, prbs) for prbs in pucchs)]:
                most = min(getattr(self.caps, way), tries[way])
                wanted = self._wanted(ues, region.cces, most, in_use)
                for ue in dice.sample(range(ues), min(ues, tries[way])) if wanted else ():
                    cces = place(way, ue)
                    tries[way] -= 1
                    wanted -= bool(cces)
                    free_cces -= cces
                    if not wanted or (way == UPLINK and not cces and not free_cces):
                        break

        return fill

    def _wanted(self, ues: int, cces: int, most: int, prbs_in_use: int) -> int:
        """The plan only sets the size of a grant, so the PRBs left over ask for one more DCI."""
        cap, free = min(most, ues, _MOST_IN_A_ROUND), max(0, self.prbs - prbs_in_use)
        planned = min(cap, ues // _UES_FOR_A_GRANT, _MOST_PLANNED, cces // _CCES_FOR_A_GRANT)
        return min(cap, math.ceil(free / max(free // max(1, planned), _LEAST_PRBS)))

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
