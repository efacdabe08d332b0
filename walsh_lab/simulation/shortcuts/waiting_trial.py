"""Frames that wait, classes, or users who keep their codes, counted by the kernel.

Its plain twin is `SchedulerTrial`.
"""

from array import array
from collections.abc import Collection, Sequence

import numpy as np

from bs_daemon.cell.classes import PoolClass
from bs_daemon.cell.features import CLASSES, WAIT
from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station import fast_pool
from bs_daemon.tables import Table
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.wire.observation import pack_words
from walsh_lab.simulation.shortcuts.counting import Activity, row_masks
from walsh_lab.simulation.shortcuts.trials import (
    CountStretch,
    StationTrial,
    is_a_matching,
    kernel_frames,
)

if fast_pool.HAS_KERNEL:
    from bs_daemon.station import _pool as kernel

_FEW_USERS = 256


class WaitingCounter:
    """The kernel's counter. It keeps each user's queue, and their order, between stretches."""

    def __init__(
        self, table: Table, max_wait: int, most_starts: int = 0, classes: Sequence[PoolClass] = ()
    ) -> None:
        class_of = bytearray(table.n)
        for index, own in enumerate(classes):
            for identity in own.identities:
                class_of[identity - 1] = index
        waits = bytes([own.max_wait for own in classes] or [max_wait])
        self._table, self._rows, self._moved = table, row_masks(table), 0
        self._rules = bytes(class_of), waits, most_starts
        self.by_class: list[list[int]] = []  # of the last stretch: the frames sent and blocked
        self._queues, self._holders = bytearray(8 * table.n), bytearray(table.n)
        self._order = bytearray(pack_words(range(table.n)))

    def hold(self, identities: Collection[int]) -> None:
        """Take these identities to have been served in the last frame."""
        self._holders[:] = [who in identities for who in range(1, self._table.n + 1)]

    def __call__(self, activity: Activity, first: int, frames: int) -> tuple[list[int], int]:
        """The frames that were sent after each wait, and those that were blocked."""
        table, state = self._table, (self._queues, self._order, self._holders, self._moved)
        waits, fates, self._moved = kernel.count_waiting(
            activity.tobytes(), self._rows, table.n, table.k, first, frames, *state, *self._rules
        )
        self.by_class = np.frombuffer(fates, np.uint64).reshape(-1, 2).tolist()
        blocked = sum(frames for _, frames in self.by_class)
        return array("Q", waits).tolist()[: limits.MAX_WAIT + 1], blocked


class WaitingTrial(StationTrial):
    method = "queues"

    @property
    def applies(self) -> bool:
        if not (fast_pool.HAS_KERNEL and super().applies):
            return False
        at_once = self.features - {WAIT, CLASSES}
        order_matters = at_once != self.features and is_a_matching(self.plan, at_once)
        return order_matters or bool(_most_starts(self.plan))

    def usual_frames(self, target: float) -> int:
        """Take more frames without a wait, since rivals then run on independent ones."""
        can_afford_more = (
            self.features.isdisjoint({WAIT, CLASSES}) and self.plan.layout.n <= _FEW_USERS
        )
        return kernel_frames(target) * (4 if can_afford_more else 1)

    def _counter(self) -> CountStretch:
        plan = self.plan
        counter = WaitingCounter(plan.table, plan.max_wait, _most_starts(plan), plan.classes)
        if warm_up := self._warm_up():
            _, holders = warm_up[-1]
            counter.hold(set(holders))

        def count(activity: Activity, first: int, frames: int) -> tuple[int, int]:
            waits, blocked = counter(activity, first, frames)
            self.waits.include(waits)
            for tally, (sent, refused) in zip(self._by_class, counter.by_class, strict=False):
                tally.count(refused, sent + refused)
            return sum(waits) + blocked, blocked

        return count


def _most_starts(plan: PoolPlan) -> int:
    return SCHEMES[plan.layout.scheme].most_starts(plan.layout)
