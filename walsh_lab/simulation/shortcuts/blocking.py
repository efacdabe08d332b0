"""A table's blocking, counted over random sets of active users with the station's own assigner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bs_daemon.tables import Assigner, build_table
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.check import AssignmentCheck
from protocol.support.errors import RunError
from protocol.support.plain import checked_seed
from protocol.wire.observation import Breach
from walsh_lab.parallel import stopping
from walsh_lab.stats.intervals import Estimate, Mark, blocking_burst, rate_estimate

_FRAMES_PER_MARK = 20
_FIRST_LOOK = 50 * _FRAMES_PER_MARK


class BlockingTrial(NamedTuple):
    """With no `activity`, exactly min(n, k) users are active."""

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
    *_, last = growing_estimates(trial)
    return last


def growing_estimates(trial: BlockingTrial) -> Iterator[Estimate]:
    """The same each time that the frames have grown by a quarter, and at the end."""
    n, k = trial.n, trial.k
    table = build_table(n, k, trial.construction, trial.l)
    assign, check = Assigner(table, trial.assignment), AssignmentCheck(table, trial.assignment)
    dice = np.random.default_rng([checked_seed(trial.seed), n, k])
    marks: list[Mark] = [(0, 0, 0)]
    frames = blocked = offered = 0
    look_at, finished = _FIRST_LOOK, False
    while not finished:
        for _ in range(max(1, min(_FRAMES_PER_MARK, trial.most_frames - frames))):
            m = min(n, k) if trial.activity is None else dice.binomial(n, trial.activity)
            users = (dice.permutation(n)[:m] + 1).tolist()
            columns = assign(users, frames)
            if fault := check(users, columns, frames):
                raise RunError(str(Breach(frames, f"{trial.construction} {n}/{k}", *fault)))
            blocked += min(m, k) - len(columns)
            frames, offered = frames + 1, offered + m
        marks.append((frames, blocked, offered))
        finished = (
            frames >= trial.most_frames
            or stopping.is_set()
            or (blocked >= trial.enough_events and len(marks) > 10)
        )
        if finished or frames >= look_at:
            look_at += look_at // 4
            yield rate_estimate(marks, 1.0, blocking_burst(1.0, offered / frames))
