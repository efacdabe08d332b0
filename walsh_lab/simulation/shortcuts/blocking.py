"""A table's blocking, counted over random sets of active users with the station's own assigner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bs_daemon.cell import features
from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station.scheduler import Scheduler
from bs_daemon.tables import Assigner, build_table
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.check import AssignmentCheck
from protocol.support.errors import RunError
from protocol.support.plain import checked_seed
from protocol.wire.observation import Breach, pack_words
from walsh_lab.simulation.experiment import reason_to_stop
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

_FRAMES_PER_MARK = 20
_FIRST_LOOK = 50 * _FRAMES_PER_MARK
_FEWEST_STRETCHES = 10
_CHECKED_FRAMES = 40


class BlockingTrial(NamedTuple):
    """A table, and how long to count it. With no `activity`, min(n, k) users are active."""

    n: int
    k: int
    construction: str
    l: int | None
    most_frames: int
    enough_events: int
    seed: int
    activity: float | None = None
    assignment: str = MATCHING


def table_blocking(trial: BlockingTrial) -> Estimate:
    """The share of active users blocked beyond those that overload alone would block."""
    check_against_the_station(trial.seed)
    *_, last = growing_estimates(trial)
    return last


def growing_estimates(trial: BlockingTrial) -> Iterator[Estimate]:
    """Yield `table_blocking` each time that the frames have grown by a quarter, and at the end."""
    n, k = trial.n, trial.k
    table = build_table(n, k, trial.construction, trial.l)
    assign, check = Assigner(table, trial.assignment), AssignmentCheck(table, trial.assignment)
    dice = np.random.default_rng([checked_seed(trial.seed), n, k])
    tally, frames = Tally(), 0
    look_at, finished = _FIRST_LOOK, False
    while not finished:
        for _ in range(max(1, min(_FRAMES_PER_MARK, trial.most_frames - frames))):
            m = min(n, k) if trial.activity is None else dice.binomial(n, trial.activity)
            users = (dice.permutation(n)[:m] + 1).tolist()
            columns = assign(users, frames)
            if fault := check(users, columns, frames):
                raise RunError(str(Breach(frames, f"{trial.construction} {n}/{k}", *fault)))
            tally.count(min(m, k) - len(columns), m)
            frames += 1
        tally.mark(frames)
        has_enough = tally.events >= trial.enough_events and tally.stretches >= _FEWEST_STRETCHES
        finished = reason_to_stop(frames, trial.most_frames, has_enough) is not None
        if finished or frames >= look_at:
            look_at += look_at // 4
            yield tally.blocking()


def check_against_the_station(seed: int) -> None:
    """These trials, and the formula for overload, take each frame on its own.

    So the station must do the same in the pools that they stand for. A small, crowded one shows it.
    """
    (plan,) = plan_cell(cell_of([(12, 4)], construction="sparse", l=2)).pools
    scheduler, assign = Scheduler(plan), Assigner(plan.table)
    dice = np.random.default_rng(checked_seed(seed))
    agrees = not plan.features - features.PLAIN
    for frame in range(_CHECKED_FRAMES):
        users = (np.flatnonzero(dice.random(plan.layout.n) < 0.4) + 1).tolist()
        placement = scheduler.place(frame, pack_words(users), {})
        agrees &= len(placement.slot_of()) == len(assign(users, frame))
    if not agrees:
        raise RunError(
            "self-check failed: the station does not serve each frame by a matching alone, "
            "which the quick count of a table's blocking assumes"
        )
