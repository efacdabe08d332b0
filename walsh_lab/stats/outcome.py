"""What a run leaves behind: its counts, kept by stretch of frames."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bs_daemon.cell.features import CLASSES, SETTLED_IN_TIME
from bs_daemon.cell.pool_plan import Cell
from walsh_lab.stats.backlog_memory import Load, backlog_memory
from walsh_lab.stats.counts import Count

# What a scheme can carry from one frame to the next.
KEPT_CODES, KEPT_GRANTS, LAST_HIT = "kept codes", "kept grants", "last hit"
OTHER_MEMORY = "other memory"  # of any other kind, which may move every figure

FATES = (Count.WANTED, Count.SENT, Count.BLOCKED, Count.MISSED)
Fates = NDArray[np.int64]  # a row for each group of users, and a column for each of `FATES`


@dataclass(frozen=True)
class Outcome:
    cell: Cell
    marks: list[dict[str, int]]  # running totals, evenly spaced but for the last
    stopped_by: str
    cycle: int = 1  # frames in a refresh period
    cycle_marks: list[dict[str, int]] = field(default_factory=list)  # at whole periods
    state: frozenset[str] = frozenset()  # what the scheme carries from frame to frame
    by_user: dict[int, tuple[int, int]] = field(default_factory=dict)  # frames offered, blocked
    peaks: dict[str, int] = field(default_factory=dict)  # the counts that are not sums
    loss: float = 0.0  # the chance that a mobile misses a frame
    noiseless: bool = False  # a mobile cannot err in a frame that it gets
    placement_frames: int = 0  # in a drawn cell, how long the mobiles stay in one place
    unknown_features: frozenset[str] = frozenset()  # of its config, receiver or traffic
    # The totals of each class and then, if there are several, of each pool, at each of the marks:
    group_marks: list[Fates] = field(default_factory=list, compare=False)
    group_cycle_marks: list[Fates] = field(default_factory=list, compare=False)
    longest_waits: list[int] = field(default_factory=list)  # of each pool

    def of_pool(self, index: int) -> "Outcome":
        """Return one pool's share of the run. Of the counts, it is sure to have only `FATES`."""
        if len(self.cell.pools) == 1:
            return self
        return replace(
            self._of_group(index - len(self.cell.pools)),
            cell=replace(self.cell, pools=(self.cell.pools[index],)),
            peaks={Count.LONGEST_WAIT: self.longest_waits[index]},
        )

    def of_class(self, index: int) -> "Outcome":
        """Return one class's share, with only `FATES`. It has the memory of the whole run."""
        # What is certain of a pool's loss need not hold for some of its users.
        return replace(self._of_group(index), peaks={}, unknown_features=frozenset({CLASSES}))

    def _of_group(self, row: int) -> "Outcome":
        def own(marks: list[dict[str, int]], fates: list[Fates]) -> list[dict[str, int]]:
            return [
                dict(zip(FATES, groups[row].tolist(), strict=True), frames=mark[Count.FRAMES])
                for mark, groups in zip(marks, fates, strict=True)
            ]

        return replace(
            self,
            marks=own(self.marks, self.group_marks),
            cycle_marks=own(self.cycle_marks, self.group_cycle_marks),
        )

    @property
    def is_understood(self) -> bool:
        """Whether the run has only features that our proofs and formulas allow for."""
        plans_are = all(plan.features <= SETTLED_IN_TIME for plan in self.cell.pools)
        return plans_are and not self.unknown_features

    def memory(self, traffic_memory: float) -> float:
        """Return the longest memory in frames: the traffic's, the places' or the backlog's."""
        counts, users = self.counts, [plan.layout.n for plan in self.cell.pools]
        if not counts.get(Count.LONGEST_WAIT):
            return max(traffic_memory, self.placement_frames)
        share = max(users) / sum(users) / max(1, counts[Count.FRAMES])
        sent, blocked = counts[Count.SENT] * share, counts[Count.BLOCKED] * share
        load = Load(max(users), sent, blocked, counts[Count.LONGEST_WAIT])
        return max(backlog_memory(load, traffic_memory), self.placement_frames)

    @property
    def counts(self) -> dict[str, int]:
        return self.marks[-1] | self.peaks
