"""The DCIs that OCUDU tries with full buffers. This was read from its source, and not run."""

import random
from dataclasses import dataclass

from walsh_lab.nr.gnb.tdd import Pattern
from walsh_lab.nr.schedule import DOWNLINK, UPLINK, FillSlot, Place, Schedule, Turns

MOST_PLANNED = 8
_UES_FOR_A_GRANT = 4


@dataclass(frozen=True)
class OcuduSchedule(Schedule):
    """It shares each slot's band among a quarter of the waiting UEs, within the `caps`."""

    pattern: Pattern
    most_puschs: int  # in one uplink slot

    @property
    def period(self) -> int:
        return self.pattern.period

    def start(self, ues: int, dice: random.Random) -> FillSlot:
        planned = max(1, ues // _UES_FOR_A_GRANT)

        def fill(slot: int, place: Place) -> None:
            if not self.pattern.carries_dcis(slot):
                return
            downlink, uplink = Turns(DOWNLINK, ues, dice), Turns(UPLINK, ues, dice)
            downlink.serve(min(planned, self.caps.downlink), place)
            room = self.caps.uplink
            for _ in range(self._uplink_slots_granted(slot)):
                room -= uplink.serve(min(planned, self.most_puschs, room), place)

        return fill

    def _uplink_slots_granted(self, slot: int) -> int:
        """The uplink slots are spread evenly over those that carry DCIs."""
        (carriers, uplink), place = self.pattern.dcis_and_uplink() or (1, 1), slot % self.period
        return (place + 1) * uplink // carriers - place * uplink // carriers
