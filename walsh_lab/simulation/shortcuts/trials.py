"""The share of frames that a pool loses, counted in the quickest way that gives the same count."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.packing.policies import ANYWHERE
from bs_daemon.station.backlog import Due
from bs_daemon.station.class_counts import ClassCounter
from bs_daemon.station.service import Service
from bs_daemon.tables import Table
from bs_daemon.tables.assigner import MATCHING
from ms_client.detect.spread import Spread
from ms_client.mobile.mixed_traffic import Mixed
from ms_client.mobile.rate_mix import wanted_sizes
from ms_client.mobile.traffic import BLOCK, Independent, Traffic
from protocol.schemes import SCHEMES
from protocol.support.errors import RunError
from protocol.wire.observation import Breach, pack_words, unpack_words
from protocol.wire.power import FULL_POWER
from protocol.wire.serial import wrapped
from walsh_lab.parallel import stopping
from walsh_lab.simulation.distances import placement_frames
from walsh_lab.simulation.experiment import Experiment, reason_to_stop
from walsh_lab.simulation.features import ERRORS, features_of
from walsh_lab.simulation.shortcuts.counting import (
    Activity,
    Served,
    active_users,
    blocks_by_user,
    count_served,
    memoryless_of,
    with_quick_packets,
)
from walsh_lab.simulation.warm_up import frames_before
from walsh_lab.stats.backlog_memory import Load, backlog_memory
from walsh_lab.stats.intervals import Estimate, highest_of, mean_estimate, steady_span
from walsh_lab.stats.tally import Tally

_STRETCHES = 32
_FIRST_LOOK = 4  # stretches, after which a loss that is far from the target is precise enough
_FAR = 1.5
_WARM_UP_MEMORIES, _LEAST_MEMORIES, _MOST_FRAMES = 1, 10, 2_000_000
# With these a run starts empty, and its first frames are unlike the rest.
_WARMING_UP = frozenset({features.WAIT, features.SCHEME_MEMORY})
# These serve equally many users in whatever order the queue holds them.
_ORDERLESS = (MATCHING, "most-users", ANYWHERE)
_AMPLE = 1.5  # times what the users of all the codes need on average
DETAILS = ("power_blocking", "edge_frame_loss")
# From a stretch's activity, first frame and length: the frames sent or blocked, and the latter.
CountStretch = Callable[[Activity, int, int], tuple[int, int]]


class Trial(ABC):
    """Counts the loss of an experiment with one pool, whose settings were planned as `cell`."""

    method: str  # for the result
    ignores_order = False  # its count does not depend on the order of the frames

    def __init__(self, experiment: Experiment, cell: Cell) -> None:
        self.experiment, self.cell, self.plan = experiment, cell, cell.pools[0]
        self.traffic, self.features = experiment.traffic, features_of(experiment, cell)
        self.placement_frames = placement_frames(cell.settings)
        self.details: dict[str, Estimate] = {}  # of the last run: its further estimates
        self.per_class: dict[str, Estimate] = {}  # and each class's loss
        self.p99_wait = 0

    @property
    def warms_up(self) -> bool:
        return not self.features.isdisjoint(_WARMING_UP)

    @property
    def is_memoryless(self) -> bool:
        """Whether talk spurts change no mean, and only make a run need many more frames."""
        # Spurts change the order of the queue, and so how a table's loss falls on the classes.
        if not self.features <= (features.MEMORYLESS | ERRORS) - {features.CLASSES}:
            return False
        # Where power is short, the order of the queue decides how many fit.
        return self.plan.assignment in _ORDERLESS and not is_short_of_power(self.plan)

    def quicker_traffic(self, in_any_order: bool) -> Traffic:
        """Return the traffic's memoryless equivalent where that will do, or else the traffic."""
        if isinstance(self.traffic, Mixed):
            return with_quick_packets(self.traffic)
        is_long = self.plan.power or self.plan.memory - features.KEPT  # so drawing it is slow
        will_do = in_any_order or (is_long and isinstance(self.traffic, Independent))
        return (memoryless_of(self.traffic) if will_do else None) or self.traffic

    def quickened(self) -> Self:
        """Return a trial of the same mean loss, on independent frames if they give it."""
        traffic = self.quicker_traffic(self.ignores_order or self.is_memoryless)
        return type(self)(replace(self.experiment, traffic=traffic), self.cell)

    @property
    def has_independent_frames(self) -> bool:
        """Whether the order of its frames does not matter, and its traffic has no spurts."""
        in_any_order = self.ignores_order or self.is_memoryless
        return in_any_order and isinstance(self.traffic, Independent)

    def least_frames(self, target: float) -> int:
        """Return the fewest frames that give an interval, if a full pool loses the `target`."""
        if not self.warms_up:
            return 1
        n, k = self.plan.layout.n, self.plan.pool_codes.most_served
        load = Load(n, min(n, k), min(n, k) * target, self.plan.max_wait)
        memory = max(backlog_memory(load, self.traffic.memory_frames), self.placement_frames)
        cycle = self.cell.settings.pool[0].refresh_frames
        needed = max(_LEAST_MEMORIES * memory, sum(steady_span(memory, cycle)) + 2 * cycle)
        return min(round(needed), _MOST_FRAMES)

    @abstractmethod
    def usual_frames(self, target: float) -> int: ...

    @abstractmethod
    def loss(self, frames: int, target: float | None = None) -> Estimate:
        """Measure the share of frames lost. Stop early if it is clearly far from `target`.

        With classes, it is the share of the class that loses most.
        """


class StationTrial(Trial):
    """A trial that runs no mobile, since on a perfect channel every frame that is sent arrives."""

    def __init__(self, experiment: Experiment, cell: Cell) -> None:
        super().__init__(experiment, cell)
        # Of the last run, from its frame 0:
        self.blocked, self.waits = 0, Spread()
        self._last_memory = 1.0
        self._classes = ClassCounter(self.plan.classes)
        self._by_class: list[Tally] = []

    @property
    def applies(self) -> bool:
        """Whether it counts this experiment as the full simulation would."""
        return self.features <= features.SETTLED_IN_TIME - features.POWER

    @property
    def blocked_by_class(self) -> dict[str, int]:
        return dict(zip(self.per_class, (own.events for own in self._by_class), strict=True))

    @abstractmethod
    def _counter(self) -> CountStretch: ...

    def _warm_up(self) -> list[tuple[int, list[int]]]:
        """Return the number and the active identities of each frame that comes before frame 0."""
        identity_of = {user: identity for identity, user in enumerate(self.plan.users, 1)}
        frames = frames_before(self.traffic, self.plan.layout, self.plan.users)
        return [
            (wrapped(frame), sorted(identity_of[user] for user in users))
            for frame, users in enumerate(frames, -len(frames))
        ]

    def loss(self, frames: int, target: float | None = None) -> Estimate:
        self.waits, self._by_class = Spread(), [Tally() for _ in self.plan.classes]
        blocks, count = -(-frames // BLOCK), self._counter()
        by_user = blocks_by_user(self.traffic, self.plan.users, blocks)
        step = -(-blocks // _STRETCHES)
        tally, waited, has_enough = Tally(), Tally(), False
        while not reason_to_stop(tally.frames, frames, has_enough):
            start = tally.frames // BLOCK
            activity = np.stack([own[start : start + step] for own in by_user], axis=1)
            length = min(step * BLOCK, frames - tally.frames)
            settled, refused = count(activity, tally.frames, length)
            tally.count(refused, settled)
            tally.mark(tally.frames + length)
            if features.WAIT in self.features:
                waited.count(self.waits.total - waited.events, settled - refused)
                waited.mark(tally.frames)
            memory = self._memory_so_far(tally)
            for of_a_class, own in zip(self.plan.classes, self._by_class, strict=True):
                own.mark(tally.frames)
                self.per_class[of_a_class.kind.name] = self._steady(own, memory).blocking(memory)
            worst_class = highest_of(self.per_class.values())
            found = worst_class or self._steady(tally, memory).blocking(memory)
            may_stop = tally.frames >= _LEAST_MEMORIES * memory or not self.warms_up
            has_enough = may_stop and tally.stretches >= _FIRST_LOOK and _is_far(found, target)
        self.blocked, self._last_memory = tally.events, memory
        if features.WAIT in self.features:
            self.details = {"mean_wait": mean_estimate(self._steady(waited, memory).marks, memory)}
            self.p99_wait = self.waits.percentile(99)
        return found

    def _memory_so_far(self, tally: Tally) -> float:
        if features.WAIT not in self.features:
            return max(self.traffic.memory_frames, self.placement_frames)
        sent, blocked = (tally.trials - tally.events) / tally.frames, tally.events / tally.frames
        load = Load(self.plan.layout.n, sent, blocked, self.waits.most)
        return max(backlog_memory(load, self.traffic.memory_frames), self.placement_frames)

    def _steady(self, tally: Tally, memory: float) -> Tally:
        """Drop the start: an empty backlog flatters the loss, and a first crowd inflates it."""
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
        if self._by_class:
            by_class = map(self._classes.split, (unpack_words(placed.served), blocked))
            for tally, own_sent, refused in zip(self._by_class, *by_class, strict=True):
                tally.count(refused, own_sent + refused)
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


def kernel_frames(target: float) -> int:
    """Return the usual length of a trial that a kernel counts."""
    return round(min(max(1500 / target, 150_000), 600_000))


def _is_far(found: Estimate, target: float | None) -> bool:
    if target is None or found.low is None or found.high is None:
        return False
    return found.low > _FAR * target or found.high < target / _FAR


@lru_cache(maxsize=32)
def _stretches_counted(
    table: Table, traffic: Hashable, users: tuple[int, ...]
) -> dict[tuple[int, int], Served]:
    """Return the counts so far, by stretch. Schemes that share a table and users share them."""
    return {}


class MatchingTrial(StationTrial):
    """Counts each frame's maximum matching, whose size depends on no queue or earlier frame."""

    method = "matching"
    ignores_order = True

    @property
    def applies(self) -> bool:
        return super().applies and is_a_matching(self.plan, self.features)

    def usual_frames(self, target: float) -> int:
        return kernel_frames(target)

    def _counter(self) -> CountStretch:
        assert isinstance(self.traffic, Hashable)
        known = _stretches_counted(self.plan.table, self.traffic, self.plan.users)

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
    """Runs the station's own `Service` on every frame."""

    method = "station"

    def usual_frames(self, target: float) -> int:
        frames = round(min(max(40 / target, 4000), 40_000))
        # Talk spurts cannot be left out of such a run, and they make it far less precise.
        return 4 * frames if self.warms_up else frames

    def _counter(self) -> CountStretch:
        service = Service(self.plan)
        for frame, active in self._warm_up():
            service.serve(frame, Due(pack_words(active)))
        service.end_warm_up()

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            sizes_in = frame_sizes(self.traffic, self.plan, first, frames)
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


def is_a_matching(plan: PoolPlan, present: frozenset[str]) -> bool:
    """Whether a maximum matching alone gives out the codes, with these features `present`."""
    scheme = SCHEMES[plan.layout.scheme]
    if not present <= features.PLAIN | features.POWER | features.KEPT:
        return False
    if plan.assignment != MATCHING or scheme.is_capped(plan.layout):
        return False
    # A scheme that places in its own way serves any k, as its table of all codes does.
    return plan.never_blocks_k or not scheme.own_placing


def users_that_fit(plan: PoolPlan) -> float:
    """Theory: how many users of the mean need the power holds at once."""
    assert plan.power
    room = plan.power.room - plan.power.least_control(plan.layout)
    return (room / FULL_POWER - plan.layout.n * plan.power.mean_own_need) / plan.power.mean_need


def is_short_of_power(plan: PoolPlan) -> bool:
    """Whether power may run out before the codes do, in more than a rare frame."""
    if not plan.power:
        return False
    boosts = SCHEMES[plan.layout.scheme].reaches_readers
    return boosts or users_that_fit(plan) < _AMPLE * plan.pool_codes.leaves
