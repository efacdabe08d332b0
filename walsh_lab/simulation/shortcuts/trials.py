"""The share of frames that a pool loses, counted in the quickest way that gives the same count."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache

import numpy as np

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.station.backlog import Due
from bs_daemon.station.service import Service
from bs_daemon.tables import Table
from bs_daemon.tables.assigner import MATCHING
from ms_client.detect.detection import ReceiverOptions
from ms_client.detect.spread import Spread
from ms_client.mobile.rate_mix import wanted_sizes
from ms_client.mobile.traffic import BLOCK, Traffic
from protocol.schemes import SCHEMES
from protocol.support.errors import RunError
from protocol.wire.observation import Breach, pack_words
from protocol.wire.serial import wrapped
from walsh_lab.parallel import stopping
from walsh_lab.simulation.distances import placement_frames
from walsh_lab.simulation.shortcuts.counting import (
    Activity,
    Served,
    active_users,
    blocks_by_user,
    count_served,
)
from walsh_lab.simulation.warm_up import frames_before
from walsh_lab.stats.backlog_memory import Load, backlog_memory
from walsh_lab.stats.intervals import Estimate, mean_estimate, steady_span
from walsh_lab.stats.tally import Tally

_STRETCHES = 32
_FIRST_LOOK = 4  # stretches, after which a loss that is far from the target is precise enough
_FAR = 1.5
_WARM_UP_MEMORIES, _LEAST_MEMORIES, _MOST_FRAMES = 1, 10, 2_000_000
# With these a run starts empty, and its first frames are unlike the rest.
_WARMING_UP = frozenset({features.WAIT, features.SCHEME_MEMORY})
DETAILS = ("power_blocking", "edge_frame_loss")
# From a stretch's activity, first frame and length: the frames sent or blocked, and the latter.
CountStretch = Callable[[Activity, int, int], tuple[int, int]]


class Trial(ABC):
    method: str  # for the result
    ignores_order = False  # its count does not depend on the order of the frames

    def __init__(self, cell: Cell, receiver: ReceiverOptions) -> None:
        self.cell, self.plan, self.receiver = cell, cell.pools[0], receiver
        self.placement_frames = placement_frames(cell.settings)
        self.details: dict[str, Estimate] = {}  # of the last run: its further estimates
        self.p99_wait = 0

    @property
    def warms_up(self) -> bool:
        return not self.plan.features.isdisjoint(_WARMING_UP)

    def least_frames(self, traffic: Traffic, target: float) -> int:
        """Fewer would give no interval for a pool that is full, and loses the `target` share."""
        if not self.warms_up:
            return 1
        n, k = self.plan.layout.n, self.plan.pool_codes.most_served
        load = Load(n, min(n, k), min(n, k) * target, self.plan.max_wait)
        memory = max(backlog_memory(load, traffic.memory_frames), self.placement_frames)
        cycle = self.cell.settings.pool[0].refresh_frames
        needed = max(_LEAST_MEMORIES * memory, sum(steady_span(memory, cycle)) + 2 * cycle)
        return min(round(needed), _MOST_FRAMES)

    @abstractmethod
    def usual_frames(self, target: float) -> int: ...

    @abstractmethod
    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        """With a `target`, it may stop once the loss is clearly far from that."""


class StationTrial(Trial):
    """On a perfect channel every frame that is sent arrives, so no mobile need run."""

    def __init__(self, cell: Cell, receiver: ReceiverOptions) -> None:
        super().__init__(cell, receiver)
        # Of the last run, from its frame 0:
        self.blocked, self.waits = 0, Spread()
        self._last_memory = 1.0

    @classmethod
    def knows(cls, plan: PoolPlan) -> bool:
        """Whether it counts this pool as the full simulation would."""
        return plan.features <= features.SETTLED_IN_TIME - features.POWER

    @abstractmethod
    def _counter(self, traffic: Traffic) -> CountStretch: ...

    def _warm_up(self, traffic: Traffic) -> list[tuple[int, list[int]]]:
        """The number and the active identities of each frame that comes before frame 0."""
        identity_of = {user: identity for identity, user in enumerate(self.plan.users, 1)}
        frames = frames_before(traffic, self.plan.layout, self.plan.users)
        return [
            (wrapped(frame), sorted(identity_of[user] for user in users))
            for frame, users in enumerate(frames, -len(frames))
        ]

    def memory(self, traffic: Traffic) -> float:
        return max(traffic.memory_frames, self.placement_frames)

    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        self.waits = Spread()
        blocks, count = -(-frames // BLOCK), self._counter(traffic)
        by_user = blocks_by_user(traffic, self.plan.users, blocks)
        step = -(-blocks // _STRETCHES)
        tally, waited = Tally(), Tally()
        for start in range(0, blocks, step):
            activity = np.stack([own[start : start + step] for own in by_user], axis=1)
            length = min(step * BLOCK, frames - tally.frames)
            settled, refused = count(activity, tally.frames, length)
            tally.count(refused, settled)
            tally.mark(tally.frames + length)
            if self.plan.max_wait:
                waited.count(self.waits.total - waited.events, settled - refused)
                waited.mark(tally.frames)
            memory = self._memory_so_far(traffic, tally)
            found = self._steady(tally, memory).blocking(memory)
            may_stop = tally.frames >= _LEAST_MEMORIES * memory or not self.warms_up
            if stopping.is_set() or (
                may_stop and tally.stretches >= _FIRST_LOOK and _is_far(found, target)
            ):
                break
        self.blocked, self._last_memory = tally.events, memory
        if self.plan.max_wait:
            self.details = {"mean_wait": mean_estimate(self._steady(waited, memory).marks, memory)}
            self.p99_wait = self.waits.percentile(99)
        return found

    def _memory_so_far(self, traffic: Traffic, tally: Tally) -> float:
        if not self.plan.max_wait:
            return self.memory(traffic)
        sent, blocked = (tally.trials - tally.events) / tally.frames, tally.events / tally.frames
        load = Load(self.plan.layout.n, sent, blocked, self.waits.most)
        return max(backlog_memory(load, traffic.memory_frames), self.placement_frames)

    def _steady(self, tally: Tally, memory: float) -> Tally:
        """An empty backlog would flatter the loss, and a crowd that starts at once inflate it."""
        return tally.after(_WARM_UP_MEMORIES * memory) if self.warms_up else tally

    def _count_frame(self, frame: int, service: Service) -> tuple[int, Sequence[int]]:
        """Note the waits of the frame just served; return how many were sent, and the blocked."""
        placed, (blocked, waits) = service.scheduler.latest, service.settled
        if placed.fault:
            raise RunError(str(Breach(frame, self.plan.name, *placed.fault)))
        sent = len(placed.served) // 2
        self.waits.add(0, sent - len(waits))
        for wait in waits:
            self.waits.add(wait)
        return sent, blocked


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


@lru_cache(maxsize=32)
def _stretches_counted(
    table: Table, traffic: Hashable, users: tuple[int, ...]
) -> dict[tuple[int, int], Served]:
    """Many schemes serve any k of the same users, and so have the same count."""
    return {}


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
        assert isinstance(traffic, Hashable)
        known = _stretches_counted(self.plan.table, traffic, self.plan.users)

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            if (first, frames) not in known:
                known[first, frames] = count_served(self.plan.table, activity, first, frames)
            offered, within_k, served = known[first, frames]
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
        frames = round(min(max(40 / target, 4000), 40_000))
        # Talk spurts cannot be left out of such a run, and they make it far less precise.
        return 4 * frames if self.warms_up else frames

    def _counter(self, traffic: Traffic) -> CountStretch:
        service = Service(self.plan)
        for frame, active in self._warm_up(traffic):
            service.serve(frame, Due(pack_words(active)))
        service.end_warm_up()

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            sizes_in = frame_sizes(traffic, self.plan, first, frames)
            offered = blocked = 0
            for place, users in enumerate(active_users(activity, frames)):
                wanted = Due(users.astype(">u2").tobytes(), sizes_in(place, users.tolist()))
                service.serve(first + place, wanted)
                sent, refused = self._count_frame(first + place, service)
                offered += sent + len(refused)
                blocked += len(refused)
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
