"""The share of frames that a pool blocks under a power budget, over many placements."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.station.pool_power import PoolPower
from bs_daemon.station.power_sharing import PowerSharing
from bs_daemon.station.service import Service
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Traffic
from protocol.radio.geometry import Geometry, geometry_of, geometry_words
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.support.errors import RunError
from protocol.wire.power import FULL_POWER
from walsh_lab.parallel import stopping
from walsh_lab.simulation.distances import PLACEMENT_FRAMES
from walsh_lab.simulation.shortcuts.counting import Activity, by_frame
from walsh_lab.simulation.shortcuts.quiet_frames import quiet_frames
from walsh_lab.simulation.shortcuts.trials import (
    DETAILS,
    CountStretch,
    StationTrial,
    frame_sizes,
    is_a_matching,
)
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

_AMPLE = 1.5  # times what the users of all the codes need on average


def users_that_fit(plan: PoolPlan) -> float:
    """Theory: how many users of the mean need the power holds at once."""
    assert plan.power
    room = plan.power.room - plan.power.least_control(plan.layout)
    return room / FULL_POWER / plan.power.mean_need


def is_short_of_power(plan: PoolPlan) -> bool:
    """Whether power may run out before the codes do, in more than a rare frame."""
    if not plan.power:
        return False
    boosts = SCHEMES[plan.layout.scheme].reaches_readers
    return boosts or users_that_fit(plan) < _AMPLE * plan.pool_codes.leaves


class PowerTrial(StationTrial):
    """It runs the station's own power sharing, on every frame that may block someone."""

    method = "station"

    def __init__(self, cell: Cell, receiver: ReceiverOptions) -> None:
        super().__init__(cell, receiver)
        self.ignores_order = is_a_matching(self.plan) and not is_short_of_power(self.plan)
        self._tallies: dict[str, Tally] = {}
        self._words = np.zeros((0, 0), np.int16)

    @classmethod
    def knows(cls, plan: PoolPlan) -> bool:
        return plan.power is not None and plan.features <= features.SETTLED_IN_TIME

    def usual_frames(self, target: float) -> int:
        frames = min(max(160 / target, 16_000), 160_000)
        # Where codes are what is short, the placement hardly matters, and few frames are precise.
        return round(frames if is_short_of_power(self.plan) else frames / 4)

    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        self._tallies = {name: Tally() for name in DETAILS}
        self._words = _geometries(self.plan, self.receiver.seed, -(-frames // PLACEMENT_FRAMES))
        found, memory = super().loss(traffic, frames, target), self._last_memory
        for name, tally in self._tallies.items():
            self.details[name] = self._steady(tally, memory).blocking(memory)
        return found

    def _counter(self, traffic: Traffic) -> CountStretch:
        plan, service = self.plan, Service(self.plan)
        pool = PoolPower(plan, service, self.receiver.seed)
        sharing = PowerSharing([pool])
        pool.geometry[1:] = self._words[0].tolist()
        for frame, users in self._warm_up(traffic):
            sharing.share(frame, [pool.requests(frame, users, {})])
        service.end_warm_up()

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            active = by_frame(activity, frames)
            words = self._words[first // PLACEMENT_FRAMES :][: -(-frames // PLACEMENT_FRAMES)]
            at_the_edge = (words <= pool.budget.edge).repeat(PLACEMENT_FRAMES, axis=0)[:frames]
            sizes_in, placement = frame_sizes(traffic, plan, first, frames), None
            blocked = power_blocked = edge_blocked = 0
            waited, edge_sent = service.backlog.waiting, 0
            quiet = quiet_frames(plan, activity, first, active, words)
            for place in np.flatnonzero(~quiet).tolist():
                if place // PLACEMENT_FRAMES != placement:
                    placement = place // PLACEMENT_FRAMES
                    pool.geometry[1:] = words[placement].tolist()
                users, frame = (np.flatnonzero(active[place]) + 1).tolist(), first + place
                requests = pool.requests(frame, users, sizes_in(place, users))
                (share,) = sharing.share(frame, [requests])
                _, refused = self._count_frame(frame, service)
                if share.offer.power > pool.budget.room:
                    raise RunError(f"self-check failed in frame {frame}: over the power budget")
                blocked += len(refused)
                power_blocked += share.short_of_power(refused)
                edge_blocked += len(pool.at_the_edge(refused))
                edge_sent += len(pool.at_the_edge(list(share.offer.powers)))
                if stopping.is_set():
                    break
            offered = int(active.sum()) + waited - service.backlog.waiting
            edge_sent += int((active & at_the_edge)[quiet].sum())
            self._tallies["power_blocking"].count(power_blocked, offered)
            self._tallies["edge_frame_loss"].count(edge_blocked, edge_sent + edge_blocked)
            for tally in self._tallies.values():
                tally.mark(first + frames)
            return offered, blocked

        return count


def _geometries(plan: PoolPlan, seed: int, placements: int) -> NDArray[np.int16]:
    """As words, by placement and identity."""
    assert plan.power
    geometry = geometry_of(plan.power.settings.geometry)
    return np.stack([_words_of(geometry, user, seed, placements) for user in plan.users], axis=1)


@lru_cache(maxsize=limits.MAX_POOL_USERS)
def _words_of(geometry: Geometry, user: int, seed: int, placements: int) -> NDArray[np.int16]:
    """They are kept, since every trial of a study meets the same placements."""
    return geometry_words(geometry.placements(user, seed, 0, placements)).astype(np.int16)
