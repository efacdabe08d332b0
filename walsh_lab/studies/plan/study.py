"""Which pools and tables suit a cell: codes monitored against blocking."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import zip_longest

from bs_daemon.tables import least_l
from bs_daemon.tables.sparse import MOST_CODES_PER_USER
from bs_daemon.tables.split import Sizes, even_kinds, sizes_of
from ms_client.mobile.traffic import MEAN_SPURT_FRAMES
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.plain import plain_arguments
from walsh_lab.parallel import Progress, as_finished, no_progress, stopping
from walsh_lab.scenario.execution import Execution
from walsh_lab.simulation.shortcuts.blocking import (
    BlockingTrial,
    check_against_the_station,
    growing_estimates,
)
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.theory import binomial, overload_blocking
from walsh_lab.studies.plan.budget import Budget
from walsh_lab.studies.plan.request import Request
from walsh_lab.studies.plan.result import Option, Plan
from walsh_lab.studies.plan.schemes import weigh_schemes
from walsh_lab.studies.plan.splits import best_splits
from walsh_lab.studies.plan.waiting import waiting_options

_SPARSE_L = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32, 48, 64)
_ENOUGH_EVENTS = 2000
_USER_FRAMES, _MOST_USER_FRAMES = 1_000_000, 30_000_000
# A trial is looked at several times, so it stops early only on an interval this much wider.
_EARLY_MARGIN = 1.5


@plain_arguments
def plan(
    users: int,
    codes: int,
    activity: float,
    target: float | None = None,
    most_l: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    workers: int = 1,
    most_bits: float | None = None,
    most_attempts: float | None = None,
    traffic: str = "independent",
    reads_others: bool = False,
    max_wait: int = 0,
    spurt_frames: float = MEAN_SPURT_FRAMES,
) -> Plan:
    """Choose the pools, tables and scheme for a cell, and return a `Plan`.

    With a `target`, the choice is the least l, the codes that a user monitors, that meets it.
    Without one, it is the least blocking within `most_l`. A measured option meets the target only
    if the upper end of its interval does.

    Parameters:
        users: the number of users.
        codes: the number of codes.
        activity: the share of the time that a user is active.
        target: the share of active users that may be blocked.
        most_l: the most codes that a user may monitor.
        seed: the seed of everything random.
        progress: a function that is called with the options tried and the options in all.
        workers: the number of processes.
        most_bits: also weigh the schemes that signal, and choose the fewest decoding attempts
            within so many signalling bits a frame.
        most_attempts: likewise, but choose the fewest bits within so many attempts a frame.
        traffic: "independent" or "voice", for measuring waits and the schemes that signal.
        reads_others: allow a scheme whose mobiles decode each other's frames.
        max_wait: frames may wait for up to so many frames, if that allows a smaller l. The choice
            takes the shortest wait that does.
        spurt_frames: the mean length of a talk spurt, for voice traffic.

    >>> import walsh_lab as lab
    >>> lab.plan(users=4, codes=4, activity=0.3, target=0.01).choice.l
    1
    """
    workload = Workload(traffic, activity, spurt_frames=spurt_frames)
    budget = Budget(most_bits, most_attempts)
    request = Request(users, codes, workload, target, most_l, budget, reads_others, max_wait)
    return run_plan(request, Execution(seed=seed, workers=workers, progress=progress))


def run_plan(request: Request, execution: Execution) -> Plan:
    """Weigh every option that the request allows, and choose among them."""
    check_against_the_station(execution.seed)
    users, codes = request.users, min(request.codes, request.users)
    activity, target = request.workload.activity, request.target
    fewest = max(-(-users // limits.MAX_POOL_USERS), -(-codes // limits.MAX_POOL_CODES))
    if fewest > codes:
        raise InputError(
            f"{users:,} users need at least {fewest} pools, because a pool holds at most "
            f"{limits.MAX_POOL_USERS:,}. Each pool needs a code, so give at least {fewest} codes"
        )
    exact = _exact(sizes_of(even_kinds(users, codes, fewest)), activity)
    splits = [exact]
    measured: list[Option] = []
    if request.may_block:  # or else the guarantee is to be kept
        better = [_exact(sizes, activity) for sizes in best_splits(users, codes, activity)]
        splits += [split for split in better if split != exact]
        measured = _inexact(splits, request, execution)
    if request.max_wait:
        tables = _tables_to_delay(exact, splits + measured, target, request.most_l)
        measured += waiting_options(tables, request, execution)
    if request.max_wait and request.budget and target is not None and exact.overload > target:
        # The schemes that signal need the wait as much as an exact table does.
        delayed = waiting_options([exact], request, execution)
        exact = min(delayed or [exact], key=lambda o: (o.blocking_high > target, o.max_wait))
        measured += delayed
    weighed, left_out = weigh_schemes(exact, request, execution)
    for option in filter(request.budget.leaves_open, weighed):
        left_out[option.scheme] = "its mean fits, but the upper end of its interval does not"
    options = splits + measured + weighed
    choice, met = _choice(options, request)
    shown = sorted(
        set(options),
        key=lambda o: (-o.work, o.blocking, len(o.sizes), o.bits, o.scheme, o.max_wait),
    )
    traffic, conditions = str(request.workload), [*request.conditions(), f"seed {execution.seed}"]
    return Plan(shown, choice, met, target, stopping.is_set(), traffic, left_out, conditions)


def _choice(options: list[Option], request: Request) -> tuple[Option, bool]:
    """Return the best option and whether it meets the request. If none does, it is the nearest."""
    target, most_l = request.target, request.most_l
    allowed = [o for o in options if most_l is None or o.l <= most_l]
    meeting = [o for o in allowed if target is not None and o.blocking_high <= target]
    if not allowed:  # interrupted before any table was tried
        raise KeyboardInterrupt
    met = bool(meeting) or target is None
    if request.budget and met:
        return request.budget.best(meeting or allowed)
    if meeting:
        return min(meeting, key=lambda o: (o.l, o.max_wait, o.blocking)), met
    return min(allowed, key=lambda o: (o.blocking_high, o.l, o.max_wait)), met


def _tables_to_delay(
    exact: Option, at_once: list[Option], target: float | None, most_l: int | None
) -> list[Option]:
    """Return the tables smaller than any that meets the target at once, from the least l."""
    passing = [o.l for o in at_once if target is not None and o.blocking_high <= target]
    largest = min(most_l or exact.l, min(passing, default=exact.l + 1) - 1)
    sparse = min(exact.l - 1, MOST_CODES_PER_USER, *(k for _, k in exact.sizes))
    tables = [
        Option(exact.sizes, "fixed" if l == 1 else "sparse", l, 0.0)
        for l in sorted({1, *_SPARSE_L, largest})
        if 1 <= l <= min(sparse, largest)
    ]
    tables += [exact] if exact.l <= largest else []
    return tables if target is not None else tables[-1:]


def _exact(sizes: Sizes, activity: float) -> Option:
    kinds = Counter(sizes)
    overload = overload_blocking([(binomial(n, activity) * c, k) for (n, k), c in kinds.items()])
    return Option(sizes, "auto", max(least_l(n, k) for n, k in kinds), overload)


def _inexact(splits: list[Option], request: Request, execution: Execution) -> list[Option]:
    """Measure small tables on the fewest pools: a split is itself a table, with much overlap."""
    exact, target, most_l = splits[0], request.target, request.most_l
    largest = min(exact.l - 1, MOST_CODES_PER_USER, *(k for _, k in exact.sizes))
    room = (target or 0) - exact.overload  # what the table may block
    if room > 0:  # every l that could be chosen, until one passes
        passing = [option.l for option in splits if option.blocking_high <= (target or 0)]
        values = list(range(1, min(largest, most_l or largest, *passing) + 1))
    else:
        values = [l for l in sorted({1, *_SPARSE_L, most_l or 1}) if l <= largest]
    options: list[Option] = []
    found: dict[int, Option] = {}
    trial = partial(_tried, exact, request.workload.activity, room, execution.seed)
    execution.progress(0, len(values))
    with closing(as_finished(trial, values, execution.workers)) as runs:
        for index, option in runs:
            found[index] = option
            execution.progress(len(found), len(values))
            while len(options) in found:
                options.append(last := found[len(options)])
                # With no event seen, a larger l could not get a lower bound from as many trials.
                if not last.table_events or (room > 0 and last.table_high <= room):
                    return options
    return options


def _tried(exact: Option, activity: float, room: float, seed: int, l: int) -> Option:
    for option in _measured(exact, l, activity, room, seed):
        if room > 0 and _is_decided(option, room):
            break
    return option


def _is_decided(option: Option, room: float) -> bool:
    """Whether it has passed, or lies too high for even a full trial to prove that it does."""
    # A full trial expects so many events at the target, and passes two deviations below that.
    events = room * _budget(room)
    provable = room * (math.sqrt(events + 1) - 1) ** 2 / events
    above, below = option.table_high - option.table, option.table - option.table_low
    passed = option.table + _EARLY_MARGIN * above <= room
    spent = option.table * option.table_trials > provable * _budget(room)
    return passed or spent or option.table - _EARLY_MARGIN * below > provable


def _budget(room: float) -> float:
    """Enough trials for "none seen" to fall within what overload leaves of the target."""
    return min(max(100 / room, _USER_FRAMES), _MOST_USER_FRAMES) if room > 0 else _USER_FRAMES


def _measured(exact: Option, l: int, activity: float, room: float, seed: int) -> Iterator[Option]:
    """The table with this l on the pools of `exact`, ever more precisely."""
    kinds, users = Counter(exact.sizes), sum(n for n, _ in exact.sizes)
    name, runs = "fixed" if l == 1 else "sparse", []
    for n, k in kinds:
        frames = 1 + int(_budget(room) / len(kinds) / max(n * activity, 10))
        runs.append(
            growing_estimates(BlockingTrial(n, k, name, l, frames, _ENOUGH_EVENTS, seed, activity))
        )
    weights = [n * count / users for (n, _), count in kinds.items()]
    latest: list[Estimate] = []
    for news in zip_longest(*runs):
        latest = [new or latest[index] for index, new in enumerate(news)]
        value = low = high = 0.0
        for weight, found in zip(weights, latest, strict=True):
            value += weight * (found.value or 0)
            low += weight * (found.low or 0)
            high += weight * (found.high if found.high is not None else activity > 0)
        events, trials = sum(int(e.count) for e in latest), sum(e.trials for e in latest)
        yield Option(exact.sizes, name, l, exact.overload, value, high, events, trials, low)
