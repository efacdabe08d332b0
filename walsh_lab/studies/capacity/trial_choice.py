"""Which trial counts a pool's loss: a shortcut that knows the pool, or else the full simulation."""

from bs_daemon.cell.pool_plan import Cell, PoolPlan
from bs_daemon.packing.policies import ANYWHERE
from bs_daemon.tables.assigner import MATCHING
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Traffic
from protocol.frame.layout import CHIPS
from protocol.support.errors import RunError
from walsh_lab.parallel import stopping
from walsh_lab.rows.measurement import measure
from walsh_lab.rows.result import SchemeResult
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.power_trial import PowerTrial, is_short_of_power
from walsh_lab.simulation.shortcuts.trials import (
    DETAILS,
    MatchingTrial,
    SchedulerTrial,
    Trial,
)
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
        return result.estimate("frame_loss")


# These serve equally many users in whatever order the queue holds them.
_ORDERLESS = (MATCHING, "most-users", ANYWHERE)


def quickest_trial(cell: Cell, receiver: ReceiverOptions) -> Trial:
    (plan,) = cell.pools
    if not has_errors(cell, receiver):
        for shortcut in (MatchingTrial, SchedulerTrial, PowerTrial):
            if shortcut.knows(plan):
                return shortcut(cell, receiver)
    return FullTrial(cell, receiver)


def check_shortcut(
    cell: Cell, receiver: ReceiverOptions, traffic: Traffic, simulated: SchemeResult
) -> None:
    """On the frames of a full simulation, the pool's shortcut must block exactly as many."""
    trial = quickest_trial(cell, receiver)
    if isinstance(trial, FullTrial):
        return
    counted = trial.loss(traffic, simulated.count(Count.FRAMES)).count
    if counted != simulated.count(Count.BLOCKED) and not stopping.is_set():
        raise RunError(
            f"self-check failed: with {trial.plan.layout.n:,} users the full simulation blocked "
            f"{simulated.count(Count.BLOCKED):,} frames, and the quick count ({trial.method}) "
            f"{counted:,.0f}"
        )


def is_memoryless(plan: PoolPlan) -> bool:
    """Talk spurts then change no mean. They only make a run need many more frames."""
    # Where power is short, the order of the queue decides how many fit.
    return plan.assignment in _ORDERLESS and not (plan.memory or is_short_of_power(plan))


def has_errors(cell: Cell, receiver: ReceiverOptions) -> bool:
    return cell.station.air == CHIPS or bool(receiver.loss)
