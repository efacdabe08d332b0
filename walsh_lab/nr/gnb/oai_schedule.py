"""The DCIs that OpenAirInterface tries with full buffers. docs/gnb.md gives the rule in words."""

import random
from dataclasses import dataclass

from walsh_lab.nr.gnb.tdd import Pattern
from walsh_lab.nr.region import Region
from walsh_lab.nr.schedule import DOWNLINK, UPLINK, FillSlot, Place, Schedule, Turns


@dataclass(frozen=True)
class OaiSchedule(Schedule):
    """A full buffer takes the whole band, so each slot's data goes to one UE."""

    pattern: Pattern
    least_distance: int  # in slots, from an uplink DCI to its slot: `min_rxtxtime`

    @property
    def period(self) -> int:
        return self.pattern.period

    def start(self, ues: int, region: Region, dice: random.Random) -> FillSlot:
        next_to_grant = 0

        def fill(slot: int, place: Place) -> None:
            nonlocal next_to_grant
            if not self.pattern.carries_dcis(slot):
                return
            downlink, uplink = Turns(DOWNLINK, ues, dice), Turns(UPLINK, ues, dice)
            next_to_grant = self._grant_uplink(slot, next_to_grant, uplink, place)
            downlink.serve(min(1, self.caps.downlink), place)

        return fill

    def _grant_uplink(self, slot: int, target: int, turns: Turns, place: Place) -> int:
        """Gives the first slot that is still to be granted."""
        target, placed = max(target, slot + self.least_distance), 0
        while placed < self.caps.uplink:
            ahead = range(target, target + self.period)
            target = next(filter(self.pattern.has_uplink, ahead), ahead.stop)
            if not self._may_grant(slot, target):
                break
            is_placed = turns.serve(1, place)
            if not (is_placed or self.pattern.is_mixed(slot)):
                break
            target, placed = target + 1, placed + is_placed
        return target

    def _may_grant(self, slot: int, target: int) -> bool:
        pattern, least, distance = self.pattern, self.least_distance, target - slot
        if not pattern.has_uplink(target):
            return False
        if pattern.uplink_symbols > 1 and distance == self._distance_to_a_mixed_slot():
            return True
        most = max(least, *(part.uplink for part in pattern.parts))
        return not pattern.is_mixed(target) and least <= distance <= most

    def _distance_to_a_mixed_slot(self) -> int:
        first, second = self.pattern, self.pattern.second
        if self.least_distance <= first.downlink or (second and not second.uplink):
            return self.least_distance
        return first.downlink + second.uplink + 1 if second else first.period
