"""The share of frames that a pool blocks under a power budget, over many placements."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.station.pool_power import PoolPower
from bs_daemon.station.power_sharing import PowerSharing
from bs_daemon.station.service import Service
from protocol.radio.geometry import Geometry, geometry_of, geometry_words
from protocol.support import limits
from protocol.support.errors import RunError
from walsh_lab.parallel import stopping
from walsh_lab.simulation.distances import PLACEMENT_FRAMES
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.counting import Activity, by_frame
from walsh_lab.simulation.shortcuts.quiet_frames import can_skip_frames, quiet_frames
from walsh_lab.simulation.shortcuts.trials import (
    DETAILS,
    CountStretch,
    StationTrial,
    frame_sizes,
    is_a_matching,
    is_short_of_power,
)
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally


class PowerTrial(StationTrial):
    """Runs the station's own power sharing, on every frame that may block someone."""

    method = "station"

    def __init__(self, experiment: Experiment, cell: Cell) -> None:
        super().__init__(experiment, cell)
        has_ample_power = not is_short_of_power(self.plan)
        self.ignores_order = has_ample_power and is_a_matching(self.plan, self.features)
        self._tallies: dict[str, Tally] = {}
        self._words = np.zeros((0, 0), np.int16)

    @property
    def applies(self) -> bool:
        return self.plan.power is not None and self.features <= features.SETTLED_IN_TIME

    def usual_frames(self, target: float) -> int:
        frames = min(max(160 / target, 16_000), 160_000)
        # Where codes are what is short, the placement hardly matters, and few frames are precise.
        return round(frames if is_short_of_power(self.plan) else frames / 4)

    def loss(self, frames: int, target: float | None = None) -> Estimate:
        self._tallies = {name: Tally() for name in DETAILS}
        seed = self.experiment.receiver.seed
        self._words = _geometries(self.plan, seed, -(-frames // PLACEMENT_FRAMES))
        found, memory = super().loss(frames, target), self._last_memory
        for name, tally in self._tallies.items():
            self.details[name] = self._steady(tally, memory).blocking(memory)
        return found

    def _counter(self) -> CountStretch:
        plan, service = self.plan, Service(self.plan)
        pool = PoolPower(plan, service, self.experiment.receiver.seed, range(1, plan.layout.n + 1))
        sharing = PowerSharing([pool])
        pool.geometry[1:] = self._words[0].tolist()
        for frame, users in self._warm_up():
            sharing.share(frame, [pool.requests(frame, users, {})])
        service.end_warm_up()

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            active = by_frame(activity, frames)
            words = self._words[first // PLACEMENT_FRAMES :][: -(-frames // PLACEMENT_FRAMES)]
            at_the_edge = (words <= pool.budget.edge).repeat(PLACEMENT_FRAMES, axis=0)[:frames]
            sizes_in, placement = frame_sizes(self.traffic, plan, first, frames), None
            blocked = power_blocked = edge_blocked = 0
            waited, edge_sent = service.backlog.waiting, 0
            quiet = np.zeros(frames, bool)
            if can_skip_frames(plan, self.features):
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
    """Return the mobiles' geometries as words, by placement and identity."""
    assert plan.power
    geometry = geometry_of(plan.power.settings.geometry)
    return np.stack([_words_of(geometry, user, seed, placements) for user in plan.users], axis=1)


@lru_cache(maxsize=limits.MAX_POOL_USERS)
def _words_of(geometry: Geometry, user: int, seed: int, placements: int) -> NDArray[np.int16]:
    """Return one user's geometries. They are cached, since a study's trials share them."""
    return geometry_words(geometry.placements(user, seed, 0, placements)).astype(np.int16)
