"""Which trial counts a pool's loss: a shortcut that applies, or else the full simulation."""

from dataclasses import replace

from bs_daemon.cell.features import WAIT
from bs_daemon.cell.pool_plan import Cell
from protocol.frame.levels import level_of
from protocol.support.errors import RunError
from walsh_lab.parallel import stopping
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial
from walsh_lab.simulation.shortcuts.trials import (
    DETAILS,
    MatchingTrial,
    SchedulerTrial,
    StationTrial,
    Trial,
)
from walsh_lab.simulation.shortcuts.waiting_trial import WaitingTrial
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate, highest_of


class FullTrial(Trial):
    method = "station and mobiles"

    def usual_frames(self, target: float) -> int:
        mobile_frames = level_of(self.cell.station).trial_mobile_frames
        return min(max(mobile_frames // self.plan.layout.n, 60), 5000)

    def loss(self, frames: int, target: float | None = None) -> Estimate:
        result = measure(replace(self.experiment, frames=frames))
        self.details = {name: result.estimates[name] for name in DETAILS if self.plan.power}
        if WAIT in self.features:
            self.details["mean_wait"] = result.estimate("mean_wait")
            self.p99_wait = result.count(Count.P99_WAIT)
        self.per_class = {name: own.frame_loss for name, own in result.per_class.items()}
        found = highest_of(self.per_class.values()) or result.estimate("frame_loss")
        if found.high is None and found.trials and self.warms_up and not stopping.is_set():
            return self.loss(2 * frames)  # its backlog has the longer memory
        return found


def quickest_trial(experiment: Experiment, cell: Cell) -> Trial:
    """Return the first shortcut that knows all the experiment's features, or the full trial."""
    for shortcut in (MatchingTrial, WaitingTrial, SchedulerTrial, PowerTrial):
        if (trial := shortcut(experiment, cell)).applies:
            return trial
    return FullTrial(experiment, cell)


def check_shortcut(experiment: Experiment, cell: Cell, simulated: SchemeResult) -> None:
    """Raise `RunError` unless the shortcut blocks and delays as many as the full simulation did."""
    trial = quickest_trial(experiment, cell)
    if not isinstance(trial, StationTrial):
        return
    trial.loss(simulated.count(Count.FRAMES))
    checks = [
        (Count.BLOCKED, trial.blocked, simulated.count(Count.BLOCKED)),
        (Count.WAIT_FRAMES, trial.waits.total, simulated.count(Count.WAIT_FRAMES)),
        *(
            (f"per_class.{name}.blocked", blocked, simulated.per_class[name].blocked)
            for name, blocked in trial.blocked_by_class.items()
        ),
    ]
    for name, counted, in_full in checks:
        if counted != in_full and not stopping.is_set():
            raise RunError(
                f"self-check failed: with {trial.plan.layout.n:,} users the full simulation gave "
                f"{name} = {in_full:,}, and the quick count ({trial.method}) "
                f"{counted:,}"
            )
