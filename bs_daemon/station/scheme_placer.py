"""Placing by a scheme that does it in its own way."""

from bs_daemon.station.placer import Demand, Placement, Placer
from bs_daemon.station.placing_check import placing_fault
from protocol.schemes import SCHEMES
from protocol.schemes.scheme import StationHalf, by_rank
from protocol.wire.messages import Layout


class SchemePlacer(Placer):
    writes_signal = True

    def __init__(self, layout: Layout, station_half: StationHalf) -> None:
        self._layout, self._scheme, self._place = layout, SCHEMES[layout.scheme], station_half

    def place(self, demand: Demand, previous: Placement) -> Placement:
        users = demand.users()
        served = sorted(users[: self._layout.k])
        slots, signal = self._place(served, demand.frame, previous.slot_of())
        if fault := placing_fault(self._scheme, self._layout, served, slots, signal):
            slots = by_rank(served)
            signal = self._scheme.last_resort(self._layout, served) or signal
        return previous.then(slots, users, signal, fault)
