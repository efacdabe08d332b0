"""A table's blocking, counted over random sets of active users with the station's own assigner."""

from typing import NamedTuple

import numpy as np

from bs_daemon.tables import Assigner, build_table
from bs_daemon.tables.assigner import MATCHING
from walsh_lab.intervals import Estimate, Mark, blocking_burst, rate_estimate

_FRAMES_PER_MARK = 20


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
    n, k = trial.n, trial.k
    table = build_table(n, k, trial.construction, trial.l)
    assign, dice = Assigner(table, trial.assignment), np.random.default_rng([trial.seed, n, k])
    marks: list[Mark] = [(0, 0, 0)]
    frames = blocked = offered = 0
    while frames < trial.most_frames and (blocked < trial.enough_events or len(marks) <= 10):
        for _ in range(_FRAMES_PER_MARK):
            m = min(n, k) if trial.activity is None else dice.binomial(n, trial.activity)
            users = (dice.permutation(n)[:m] + 1).tolist()
            blocked += min(m, k) - len(assign(users, frames))
            frames, offered = frames + 1, offered + m
        marks.append((frames, blocked, offered))
    return rate_estimate(marks, 1.0, blocking_burst(1.0, offered / frames))
