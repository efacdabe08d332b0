"""One variant's capacity: a pool planned afresh for each number of users, on an equal budget."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from bs_daemon.cell import features
from bs_daemon.cell.guarantee import guaranteed_parts
from bs_daemon.cell.pool_plan import Cell, PoolError, plan_cell
from bs_daemon.cell.settings import Settings
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.mixed_traffic import Mixed, with_classes
from ms_client.mobile.traffic import Traffic
from protocol.codes.own import OWN_FACTOR
from protocol.frame.levels import level_of
from protocol.schemes import DEFAULT_SCHEME, SCHEMES
from protocol.support import limits
from protocol.wire.bits import unpack_set
from walsh_lab.parallel import stopping
from walsh_lab.scenario.budget import within_budget
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.scenario.trial_choice import check_shortcut, quickest_trial
from walsh_lab.scenario.variants import Variant
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.trials import (
    MatchingTrial,
    Trial,
    is_a_matching,
    users_that_fit,
)
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate, steady_span
from walsh_lab.stats.theory import most_users, most_users_on_random_rows
from walsh_lab.studies.capacity.result import Trialled, Users, VariantCapacity
from walsh_lab.studies.capacity.search import SHORT_OF_CODES, SHORT_OF_POWER, Steepness, UserSearch
from walsh_lab.studies.capacity.split_search import IN_SMALL_POOLS, SplitLoad

_UNEVEN_NEEDS = 0.85  # users of unequal needs fill a power budget sooner than equal ones would
_WORK_FRAMES, _WORK_MOBILE_FRAMES, _WORK_CHIP_FRAMES = 1000, 250_000, 20


class _Interrupted(Exception):
    pass


@dataclass(frozen=True)
class VariantJob:
    """One variant's search for its capacity. The scenario has one pool, whose users it replaces."""

    scenario: Scenario
    variant: Variant
    target: float
    frames: int | None
    seed: int

    @property
    def receiver(self) -> ReceiverOptions:
        return self.scenario.receiver_for(self.variant, self.seed)

    def cell(self, users: int) -> Cell:
        if users < len(self.scenario.cell.users_by_class):
            raise PoolError("each class needs a user")
        settings = self.variant.apply(self.scenario.cell.with_users(users))
        if not (SCHEMES[settings.station.scheme].pooled or settings.pool[0].factors):
            # The cell's own table is unused, and may not fit so many users.
            settings = settings.changed(construction="auto")
        return plan_cell(within_budget(settings, self.variant.name), self.variant.name)

    def split_load(self, settings: Settings) -> SplitLoad | None:
        return SplitLoad.of(settings, mean_activity(self.scenario), self.target, _own_share(self))

    def trial(self, cell: Cell, receiver: ReceiverOptions) -> Trial:
        """Return the quickest trial of this cell, on the workload as it was given."""
        (plan,) = cell.pools
        traffic = self.scenario.workload.traffic([plan.users], receiver.seed, [plan.layout])
        return quickest_trial(Experiment(cell.settings, traffic, self.frames or 0, receiver), cell)


def mean_activity(scenario: Scenario) -> float:
    """Return the activity of the cell's mean user."""
    workload, cell = scenario.workload, scenario.cell
    traffic = with_classes(workload.traffic([], 0), cell.users_by_class)
    return traffic.mean_activity if isinstance(traffic, Mixed) else workload.activity


def variant_capacity(job: VariantJob) -> VariantCapacity | PoolError | None:
    """Return its capacity, or the error if no number of users can run, or None if interrupted."""
    cell_with, errors = cache(job.cell), dict[int, PoolError]()
    trials: dict[int, Trial] = {}
    receiver = job.receiver

    def loss_with(users: int) -> Estimate | None:
        try:
            cell = cell_with(users)
        except PoolError as error:
            errors[users] = error
            return None
        trial = job.trial(cell, receiver).quickened()
        is_quick = isinstance(trial, MatchingTrial)
        frames = job.frames or max(trial.usual_frames(job.target), resolving if is_quick else 0)
        found = trial.loss(max(frames, trial.least_frames(job.target)), job.target)
        trials[users] = trial
        if stopping.is_set():
            raise _Interrupted
        return found

    guess, steepness = _first_guess(job)
    resolving = 0
    with suppress(PoolError):  # the search will meet it again, and say why
        if load := job.split_load(cell_with(min(guess, limits.MAX_POOL_USERS)).settings):
            guess, steepness = max(1, min(guess, load.most_users())), IN_SMALL_POOLS
            resolving = load.frames_to_resolve(guess)
    guess = min(max(guess, len(job.scenario.cell.users_by_class)), limits.MAX_POOL_USERS)
    search = UserSearch(loss_with, job.target, guess, limits.MAX_POOL_USERS, steepness)
    try:
        value, low, high = search.run()
    except _Interrupted:
        return None
    points = {users: found for users, found in sorted(search.points.items()) if found}
    if not points:
        return next(iter(errors.values()))
    cell = cell_with(value or min(points))
    plan, given = cell.pools[0], job.trial(cell, receiver)
    trial = trials[plan.layout.n]
    traffic = given.quicker_traffic(given.is_memoryless and not receiver.early_stop)
    run = replace(
        given.experiment, traffic=traffic, frames=_work_frames(cell, traffic), timed=False
    )
    work = measure(run)
    if stopping.is_set():
        return None
    check_shortcut(run, cell, work)
    limited_by = errors[high + 1].reason if high + 1 in errors else None
    met_the_limit = high == limits.MAX_POOL_USERS
    if met_the_limit:
        limited_by = f"a pool has at most {high:,} users"
    return VariantCapacity(
        scheme=work.scheme,
        traits=work.traits,
        construction=work.construction,
        users=Users(value=value, low=low, high=None if met_the_limit else high),
        frame_loss=points[plan.layout.n],
        traffic_codes=len(plan.codes),
        control_codes=work.control_codes_reserved,
        guarantee=plan.never_blocks_k,
        parts=work.parts,
        attempts_limit=work.count(Count.ATTEMPTS_LIMIT),
        codes_read_limit=work.count(Count.CODES_READ_LIMIT),
        decodes_limit=work.count(Count.DECODES_LIMIT),
        most_attempts=work.count(Count.MOST_ATTEMPTS),
        attempts_per_mobile_frame=work.estimate("attempts_per_mobile_frame"),
        codes_read_per_mobile_frame=work.estimate("codes_read_per_mobile_frame"),
        signalling_bits_per_frame=work.estimate("signalling_bits_per_frame"),
        theory_users=_by_theory(job, given, met_the_limit),
        method=trial.method,
        independent_frames=trial.has_independent_frames,
        limited_by=limited_by,
        points=[Trialled(users=users, frame_loss=found) for users, found in points.items()],
        per_class={
            own.kind.name: Trialled(
                users=len(own.identities), frame_loss=trial.per_class[own.kind.name]
            )
            for own in plan.classes
        },
        **trial.details,
        max_wait=plan.max_wait,
        p99_wait=trial.p99_wait,
        own_frame_loss=work.estimates.get("own_frame_loss"),
        control_power_share=work.estimates.get("control_power_share"),
    )


def _by_theory(job: VariantJob, trial: Trial, met_the_limit: bool) -> int | None:
    plan = trial.plan
    k, activity = len(plan.codes), mean_activity(job.scenario)
    if not trial.features <= features.PLAIN | features.KEPT:
        return None
    if met_the_limit and SCHEMES[plan.layout.scheme].signals:
        return None  # more users would take more control codes, which the formula does not know
    if load := job.split_load(trial.cell.settings):
        return load.most_users() if plan.never_blocks_k or guaranteed_parts([plan]) else None
    if plan.never_blocks_k:
        return most_users(
            k + len(unpack_set(plan.layout.own_codes)), activity, job.target, _own_share(job)
        )
    is_sparse = plan.table.construction == "sparse" and plan.table.l > 1
    if met_the_limit and is_sparse and is_a_matching(plan, trial.features):
        users = most_users_on_random_rows(k, plan.table.l, activity, job.target)
        return users if users > limits.MAX_POOL_USERS else None  # else the count has refuted it
    return None


def _first_guess(job: VariantJob) -> tuple[int, Steepness]:
    """Theory only says where to start."""
    (pool,) = job.scenario.cell.pool
    codes = len(pool.codes)
    if pool.factors:
        codes = max(
            1, codes * len(pool.factors) // sum(pool.spreading_factor // f for f in pool.factors)
        )
    if job.scenario.cell.power:
        (blind,) = plan_cell(job.scenario.cell.changed(scheme=DEFAULT_SCHEME)).pools
        fit = _UNEVEN_NEEDS * users_that_fit(blind)
        if fit < codes:
            return most_users(
                max(1, int(fit)), mean_activity(job.scenario), job.target
            ), SHORT_OF_POWER
    users = most_users(codes, mean_activity(job.scenario), job.target, _own_share(job))
    return max(1, users), SHORT_OF_CODES


def _own_share(job: VariantJob) -> float:
    """Return the part of one of the pool's codes that an own code takes."""
    (pool,) = job.scenario.cell.pool
    return pool.spreading_factor / OWN_FACTOR if pool.own_codes else 0.0


def _work_frames(cell: Cell, traffic: Traffic) -> int:
    layout = cell.pools[0].layout
    if level_of(cell.station).sends_chips:
        return _WORK_CHIP_FRAMES
    frames = min(_WORK_FRAMES, _WORK_MOBILE_FRAMES // layout.n)
    if layout.refresh > 1:
        frames = max(
            frames, sum(steady_span(traffic.memory_frames, layout.refresh)) + layout.refresh
        )
    return frames
