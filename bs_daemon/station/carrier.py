"""A carrier: the pools whose chips are added up. In this plain one, power is never short."""

from collections.abc import Sequence

from bs_daemon.station import transmitter
from bs_daemon.station.pool import LivePool
from protocol.air.chips import write_chips


class Carrier:
    def __init__(self, pools: Sequence[LivePool]) -> None:
        self.pools = pools

    def decide(self, frame: int) -> None:
        for pool in self.pools:
            if pool.attached:
                pool.decide(frame)
            else:
                pool.decide_without_mobiles(frame)

    def body(self, frame: int) -> bytes:
        """The chips of the frame that was last decided."""
        chips = transmitter.pilot()
        for pool in self.pools:
            pool.add_chips(chips, frame)
        return write_chips(chips)
