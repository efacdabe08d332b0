"""Which trial counts a pool's loss: a shortcut that knows the pool, or else the full simulation."""

from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.packing.policies import ANYWHERE
from bs_daemon.tables.assigner import MATCHING
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Traffic
from protocol.frame.layout import CHIPS
from protocol.support.errors import RunError
from walsh_lab.parallel import stopping
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial, is_short_of_power
from walsh_lab.simulation.shortcuts.trials import (
    DETAILS,
    MatchingTrial,
    SchedulerTrial,
    StationTrial,
    Trial,
)
from walsh_lab.simulation.shortcuts.waiting_trial import WaitingTrial
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate


class FullTrial(Trial):
    method = "station and mobiles"

    def usual_frames(self, target: float) -> int:
        mobile_frames = 12_000 if self.cell.station.air == CHIPS else 250_000
        return min(max(mobile_frames // self.plan.layout.n, 60), 5000)

    def loss(self, traffic: Traffic, frames: int, target: float | None = None) -> Estimate:
        experiment = Experiment(self.cell.settings, traffic, frames, self.receiver)
        result = measure(experiment)
        self.details = {name: result.estimates[name] for name in DETAILS if self.plan.power}
        if self.plan.max_wait:
            self.details["mean_wait"] = result.estimate("mean_wait")
            self.p99_wait = result.count(Count.P99_WAIT)
        found = result.estimate("frame_loss")
        if found.high is None and found.trials and self.warms_up and not stopping.is_set():
            return self.loss(traffic, 2 * frames)  # its backlog has the longer memory
        return found


# These serve equally many users in whatever order the queue holds them.
_ORDERLESS = (MATCHING, "most-users", ANYWHERE)


def quickest_trial(cell: Cell, receiver: ReceiverOptions) -> Trial:
    (plan,) = cell.pools
    if not has_errors(cell, receiver):
        for shortcut in (MatchingTrial, WaitingTrial, SchedulerTrial, PowerTrial):
            if shortcut.knows(plan):
                return shortcut(cell, receiver)
    return FullTrial(cell, receiver)


def check_shortcut(
    cell: Cell, receiver: ReceiverOptions, traffic: Traffic, simulated: SchemeResult
) -> None:
    """On the frames of a full simulation, the pool's shortcut must block and delay as many."""
    trial = quickest_trial(cell, receiver)
    if not isinstance(trial, StationTrial):
        return
    trial.loss(traffic, simulated.count(Count.FRAMES))
    for name, counted in {
        Count.BLOCKED: trial.blocked,
        Count.WAIT_FRAMES: trial.waits.total,
    }.items():
        if counted != simulated.count(name) and not stopping.is_set():
            raise RunError(
                f"self-check failed: with {trial.plan.layout.n:,} users the full simulation gave "
                f"{name} = {simulated.count(name):,}, and the quick count ({trial.method}) "
                f"{counted:,}"
            )


def is_memoryless(plan: PoolPlan) -> bool:
    """Talk spurts then change no mean. They only make a run need many more frames."""
    # Where power is short, the order of the queue decides how many fit.
    return plan.assignment in _ORDERLESS and not (plan.memory or is_short_of_power(plan))


def has_errors(cell: Cell, receiver: ReceiverOptions) -> bool:
    return cell.station.air == CHIPS or bool(receiver.loss)
