"""The planner's options in which frames wait. No formula covers them, so all is counted."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from bs_daemon.cell.pool_plan import plan_cell
from ms_client.detect.detection import ReceiverOptions
from walsh_lab.parallel import stopping
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.trial_choice import quickest_trial
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.plan.request import Request
from walsh_lab.studies.plan.result import Option

_USER_FRAMES = 150_000_000  # in one trial, unless its backlog needs longer
_USUAL_TARGET = 0.01


def waiting_options(
    tables: Sequence[Option], request: Request, execution: Execution
) -> list[Option]:
    """Measure the tables in turn at the longest wait, and the first that passes at shorter ones."""
    target, max_wait = request.target, request.max_wait
    options: list[Option] = []

    def meets(table: Option, wait: int) -> bool:
        option = _measured(replace(table, max_wait=wait), request.workload, target, execution.seed)
        if stopping.is_set():
            return True
        options.append(option)
        return target is not None and option.blocking_high <= target

    for done, table in enumerate(tables):
        execution.progress(done, len(tables))
        if meets(table, max_wait):
            bisect_left(range(1, max_wait), True, key=lambda wait: meets(table, wait))
            break
    return options


def _measured(option: Option, workload: Workload, target: float | None, seed: int) -> Option:
    users = sum(n for n, _ in option.sizes)
    value = low = high = mean_wait = 0.0
    events = trials = p99_wait = 0
    for (n, k), pools in Counter(option.sizes).items():
        cell = plan_cell(replace(option, sizes=((n, k),)).settings())
        (plan,) = cell.pools
        traffic, aim = workload.traffic([plan.users], seed, [plan.layout]), target or _USUAL_TARGET
        experiment = Experiment(cell.settings, traffic, 0, ReceiverOptions(seed=seed))
        trial = quickest_trial(experiment, cell).quickened()
        frames = min(trial.usual_frames(aim), _USER_FRAMES // n)
        found = trial.loss(max(frames, trial.least_frames(aim)), target)
        weight = n * pools / users
        value += weight * (found.value or 0)
        low += weight * (found.low or 0)
        high += weight * (workload.activity > 0 if found.high is None else found.high)
        mean_wait += weight * (trial.details["mean_wait"].value or 0)
        p99_wait = max(p99_wait, trial.p99_wait)
        events, trials = events + int(found.count), trials + found.trials
    return replace(
        option,
        overload=0.0,
        table=value,
        table_low=low,
        table_high=high,
        table_events=events,
        table_trials=trials,
        mean_wait=mean_wait,
        p99_wait=p99_wait,
    )
