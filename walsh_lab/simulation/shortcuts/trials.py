"""The share of frames that a pool loses, counted in the quickest way that gives the same count."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.station.scheduler import Scheduler
from bs_daemon.tables.assigner import MATCHING
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.rate_mix import wanted_sizes
from ms_client.mobile.traffic import BLOCK, Traffic
from protocol.schemes import SCHEMES
from protocol.support.errors import RunError
from protocol.wire.observation import Breach
from walsh_lab.parallel import stopping
from walsh_lab.simulation.distances import placement_frames
from walsh_lab.simulation.shortcuts.counting import (
    Activity,
    active_users,
    blocks_by_user,
    count_served,
)
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

_STRETCHES = 32
_FIRST_LOOK = 4  # stretches, after which a loss that is far from the target is precise enough
_FAR = 1.5
DETAILS = ("power_blocking", "edge_frame_loss")
# From a stretch's activity, first frame and length: the frames wanted, and those blocked.
CountStretch = Callable[[Activity, int, int], tuple[int, int]]


class Trial(ABC):
    method: str  # for the result
    ignores_order = False  # its count does not depend on the order of the frames

    def __init__(self, cell: Cell, receiver: ReceiverOptions) -> None:
        self.cell, self.plan, self.receiver = cell, cell.pools[0], receiver
        self.placement_frames = placement_frames(cell.settings)
        self.details: dict[str, Estimate] = {}  # of the last run: those of `DETAILS` that apply

    @abstractmethod
    def usual_frames(self, target: float) -> int: ...

    @abstractmethod
    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        """With a `target`, it may stop once the loss is clearly far from that."""


class StationTrial(Trial):
    """On a perfect channel every frame that is sent arrives, so no mobile need run."""

    @classmethod
    def knows(cls, plan: PoolPlan) -> bool:
        """Whether it counts this pool as the full simulation would."""
        return plan.features <= features.SETTLED_AT_ONCE - features.POWER

    @abstractmethod
    def _counter(self, traffic: Traffic) -> CountStretch: ...

    def memory(self, traffic: Traffic) -> float:
        return max(traffic.memory_frames, self.placement_frames)

    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        blocks, count = -(-frames // BLOCK), self._counter(traffic)
        by_user = blocks_by_user(traffic, self.plan.users, blocks)
        step, memory = -(-blocks // _STRETCHES), self.memory(traffic)
        tally = Tally()
        for start in range(0, blocks, step):
            activity = np.stack([own[start : start + step] for own in by_user], axis=1)
            length = min(step * BLOCK, frames - tally.frames)
            wanted, refused = count(activity, tally.frames, length)
            tally.count(refused, wanted)
            tally.mark(tally.frames + length)
            found = tally.blocking(memory)
            if stopping.is_set() or (tally.stretches >= _FIRST_LOOK and _is_far(found, target)):
                break
        return found


def frame_sizes(
    traffic: Traffic, plan: PoolPlan, first: int, frames: int
) -> Callable[[int, Sequence[int]], dict[int, int]]:
    """From a frame's place after `first`, and its active identities: the size that each wants."""
    if not plan.pool_codes.factors:
        return lambda place, users: {}
    digits = [wanted_sizes(traffic, plan.layout, u, first, frames).hex() for u in plan.users]
    options = plan.pool_codes.sizes
    return lambda place, users: {u: options[int(digits[u - 1][place], 16)] for u in users}


def _is_far(found: Estimate, target: float | None) -> bool:
    if target is None or found.low is None or found.high is None:
        return False
    return found.low > _FAR * target or found.high < target / _FAR


class MatchingTrial(StationTrial):
    """Every maximum matching serves equally many, whatever the queue or the previous frame."""

    method = "matching"
    ignores_order = True

    @classmethod
    def knows(cls, plan: PoolPlan) -> bool:
        return super().knows(plan) and is_a_matching(plan)

    def usual_frames(self, target: float) -> int:
        return round(min(max(1500 / target, 150_000), 600_000))

    def _counter(self, traffic: Traffic) -> CountStretch:
        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            offered, within_k, served = count_served(self.plan.table, activity, first, frames)
            if self.plan.never_blocks_k and served < within_k:
                raise RunError(
                    f"self-check failed: the table '{self.plan.table.construction}' for "
                    f"{self.plan.table.n} users claims to serve any k, and blocked some within k"
                )
            return offered, offered - served

        return count


class SchedulerTrial(StationTrial):
    method = "station"

    def usual_frames(self, target: float) -> int:
        return round(min(max(40 / target, 4000), 40_000))

    def _counter(self, traffic: Traffic) -> CountStretch:
        plan, scheduler = self.plan, Scheduler(self.plan)

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            sizes_in = frame_sizes(traffic, plan, first, frames)
            offered = blocked = 0
            for place, users in enumerate(active_users(activity, frames)):
                sizes = sizes_in(place, users.tolist())
                placed = scheduler.place(first + place, users.astype(">u2").tobytes(), sizes)
                if placed.fault:
                    raise RunError(str(Breach(first + place, plan.name, *placed.fault)))
                offered, blocked = offered + len(users), blocked + len(placed.blocked)
                if stopping.is_set():
                    break
            return offered, blocked

        return count


def is_a_matching(plan: PoolPlan) -> bool:
    scheme = SCHEMES[plan.layout.scheme]
    if not plan.features <= features.PLAIN | features.POWER | features.KEPT:
        return False
    if plan.assignment != MATCHING or scheme.is_capped(plan.layout):
        return False
    # A scheme that places in its own way serves any k, as its table of all codes does.
    return plan.never_blocks_k or not scheme.own_placing
