"""A carrier with a power budget."""

from collections.abc import Sequence

from bs_daemon.station import transmitter
from bs_daemon.station.carrier import Carrier
from bs_daemon.station.pool import LivePool
from bs_daemon.station.power_sharing import PowerSharing
from bs_daemon.station.powered_pool import PoweredPool
from protocol.air.chips import WIDE, write_chips
from protocol.air.formats import BASE_FACTOR, PILOT_AMPLITUDE, PILOT_CODE
from protocol.codes.pool_codes import Code
from protocol.wire.bits import unpack_set
from protocol.wire.power import FULL_POWER

_ROUNDING = 1e-4  # of the full power, in a frame of float32 chips


class PoweredCarrier(Carrier):
    def __init__(self, pools: Sequence[LivePool]) -> None:
        super().__init__(pools)
        self._pools = [pool for pool in pools if isinstance(pool, PoweredPool)]
        self._budget = self._pools[0].power.budget
        self._sharing = PowerSharing([pool.power for pool in self._pools])

    @property
    def power(self) -> int:
        """In use in the last frame: the pilot, the signalling and the traffic."""
        return self._budget.pilot + sum(pool.share.offer.power for pool in self._pools)

    def decide(self, frame: int) -> None:
        shares = [pool.share for pool in self._pools]
        if not all(pool.repeats for pool in self._pools):
            shares = self._sharing.share(frame, [pool.requests(frame) for pool in self._pools])
        for pool, share in zip(self._pools, shares, strict=True):
            pool.take(frame, share)
        if self.power > FULL_POWER:
            self._pools[0].note_breach(frame, f"{self.power / FULL_POWER:.2%} of the budget")

    def body(self, frame: int) -> bytes:
        chips = transmitter.pilot()
        chips *= (self._budget.pilot / FULL_POWER) ** 0.5 / PILOT_AMPLITUDE
        for pool in self._pools:
            pool.add_chips(chips, frame)
        planned, sent = self.power / FULL_POWER, transmitter.mean_power(chips)
        if abs(sent - planned) > _ROUNDING:
            self._pools[0].note_breach(frame, f"{sent:.2%} of the budget, and not {planned:.2%}")
        if self._budget.settings.fill and (rows := _free_rows(self._pools)):
            chips += transmitter.filler_chips(frame, rows, max(0, 1 - planned))
        return write_chips(chips, WIDE)


def _free_rows(pools: Sequence[PoweredPool]) -> list[int]:
    """The codes of factor 64 that are orthogonal to all that this frame uses."""
    free = set(range(BASE_FACTOR)) - {PILOT_CODE}
    for pool in pools:
        free.difference_update(pool.layout.control_codes)
        in_use = [pool.plan.pool_codes.walsh[s] for s in pool.scheduler.latest.slot_of().values()]
        factor = pool.layout.spreading_factor
        in_use += [Code(factor, parent) for parent in unpack_set(pool.layout.own_codes)]
        for factor, row in in_use:
            step = min(factor, BASE_FACTOR)
            free.difference_update(range(row % step, BASE_FACTOR, step))
    return sorted(free)
