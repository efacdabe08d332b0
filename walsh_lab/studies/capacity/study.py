"""How many users does each scheme carry, on the same codes and at the same loss?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import PoolError
from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import check_flags_are_used, checked_wait
from bs_daemon.table_files.own import OwnTable
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import level_of
from protocol.radio.geometry import drawn_from, how_it_was_read
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, one_of, printable, warn
from protocol.support.plain import checked_seed, plain_arguments, whole
from walsh_lab.parallel import Progress, no_progress
from walsh_lab.scenario.conditions import cell_conditions, receiver_conditions
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.inputs import CellLike, scenario_of
from walsh_lab.scenario.measurement import channel_text
from walsh_lab.scenario.scenario import Scenario, Terms
from walsh_lab.scenario.variants import (
    Variant,
    VariantsLike,
    parse_variants,
    small_tables,
    usual_variants,
    variants_of_the_cell,
    without_all,
)
from walsh_lab.simulation.distances import power_text
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.capacity.one_variant import VariantJob, mean_activity, variant_capacity
from walsh_lab.studies.capacity.range_result import CODES, MAX_WAIT, Axis, CapacityRange
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

MOST_FRAMES, MOST_VALUES = 2_000_000, 64
_LEAST_TARGET, _MOST_TARGET = 1e-5, 0.5
# The strongest rivals that we know for a receiver that can read only two or three codes.
CAPPED_VARIANTS = ("hinted:2+cap:2", "hinted:1+cap:1", "enumerated+cap:1")
_Outcome = VariantCapacity | PoolError | None  # None if it was interrupted
_ONE_SIZE = "a given table is for one number of users, and capacity tries many"
_WHAT_WORKS = (
    "Use compare for the table's loss at its own size, or sweep for its loss against activity. "
    "For capacity, name a construction, which builds a table for any number of users, "
    "as in pooled-blind/sparse:4; docs/api.md shows how to add your own"
)
CODES_OR_CONFIG = "give --codes or --pool-config, not both"
Values = int | Sequence[int]


class Question(NamedTuple):
    """What a capacity study asks of its scenario.

    Parameters:
        target: the share of wanted frames that may be lost.
        axis: what varies, if anything does.
        points: by the axis's value, the codes and the wait. None keeps the cell's.
    """

    target: float
    axis: Axis | None
    points: Mapping[int, tuple[int | None, int | None]]


USUAL_QUESTION = Question(0.01, None, {0: (None, None)})


def every_variant(settings: Settings) -> list[Variant]:
    """Return what "all" means in a capacity study."""
    (pool,) = settings.pool
    capped = () if pool.factors or pool.max_attempts else CAPPED_VARIANTS
    small = small_tables(settings, (2, 3, 4))
    return parse_variants([*SCHEMES, *small, *capped, *variants_of_the_cell(settings)])


@plain_arguments
def capacity(
    settings: CellLike = None,
    workload: Workload | None = None,
    *,
    codes: int | Sequence[int] | None = None,
    activity: float | None = None,
    target: float = 0.01,
    rows: VariantsLike = (),
    receiver: ReceiverOptions | None = None,
    pool: str | None = None,
    frames: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    skip_unsuited: bool = False,
    max_wait: int | Sequence[int] | None = None,
) -> Capacity | CapacityRange:
    """Find the most users that each row carries at a target loss, and return a `Capacity`.

    The study tries many numbers of users, and builds a table for each. A table of your own has one
    size, so its row is left out with a warning. Control codes come out of the same codes.

    With a list for `codes` or for `max_wait`, it does so at each value, and returns a
    `CapacityRange`.

    Parameters:
        settings: the cell, as for `compare`. Its users are replaced. Classes grow in their
            proportions, and each must meet the target.
        workload: the traffic, as for `compare`, but not a trace or a fixed number of active users.
        codes: in place of a cell, the number of codes. The default is 55. A list of numbers may
            also go with a cell, whose codes they replace.
        activity: replaces the activity of the workload.
        target: the share of wanted frames that may be lost.
        rows: as for `compare`. The default is the command's six variants, and the config's own.
            "all" is every scheme, three small tables, and three schemes with a limit on tries.
        receiver: the channel and the mobiles' options.
        pool: the name of the pool to study, if the cell has several.
        frames: the length of each trial. More give narrower intervals. A row that starts with a
            warm-up, as with waiting, never runs fewer than an interval needs.
        seed: the seed of everything random. The default is the receiver's.
        workers: the number of processes.
        scheduler: the address of a Dask scheduler to run on.
        progress: a function that is called with the rows done and the rows in all.
        skip_unsuited: leave out a row that cannot run in this cell, and put why in `left_out`.
        max_wait: the frames for which a frame may wait for a code, or a list of them.

    >>> import walsh_lab as lab
    >>> found = lab.capacity(codes=10, activity=0.3, rows=["full-blind", "bitmap"])
    >>> [row.users.value for row in found.schemes.values()]
    [22, 19]
    """
    if isinstance(settings, int):
        settings, codes = None, settings
    rows, is_all = without_all(rows)
    if activity is not None:
        workload = replace(workload or Workload(), activity=activity)
    question = question_of(target, codes, max_wait)
    scenario = scenario_of(settings, workload, rows, receiver, Terms(skip_unsuited=skip_unsuited))
    if settings is None:
        cell = pool_on(len(scenario.cell.pool[0].codes) if codes is None else highest(codes))
    elif codes is not None and question.axis != CODES:
        raise InputError(CODES_OR_CONFIG)
    else:
        cell = scenario.cell
    seed = checked_seed(scenario.receiver.seed if seed is None else seed)
    execution = Execution(frames, seed, workers, scheduler, progress)
    scenario = replace(scenario, cell=one_pool(cell, pool))
    if is_all:
        largest = _at(scenario, *question.points[max(question.points)]).cell
        every = parse_variants([*every_variant(largest), *scenario.variants])
        scenario = scenario.with_variants(every, skip_unsuited=True)
    return run_capacity(scenario, execution, question)


def run_capacity(
    scenario: Scenario, execution: Execution, question: Question = USUAL_QUESTION
) -> Capacity | CapacityRange:
    """Find each variant's capacity in a cell of one pool, at each of the question's points."""
    axis = question.axis
    points = {value: _at(scenario, *point) for value, point in question.points.items()}
    for own in points.values():
        check_study(own, question.target, execution.frames)
        # Read the file here, and not first in a worker, so that any refusal precedes the trials.
        how_it_was_read(own.receiver.geometry)
    variants, skip_unsuited = list(scenario.variants), scenario.terms.skip_unsuited
    if not variants:
        variants, skip_unsuited = usual_variants(points[max(points)].cell), True
    _check_waits(variants, question)
    variants, left_out = _without_own_tables(variants)
    jobs = [
        [VariantJob(own, v, question.target, execution.frames, execution.seed) for v in variants]
        for own in points.values()
    ]
    # Over a range a variant may suit only some values, and is left out at the others.
    outcomes = _run(jobs, execution, skip_unsuited or bool(axis))
    studies = {
        value: study
        for value, own, found in zip(points, jobs, outcomes, strict=True)
        if (study := _study(own[0], found, left_out))
    }
    errors = [
        error for found in outcomes for error in found.values() if isinstance(error, PoolError)
    ]
    is_whole = all(None not in found.values() for found in outcomes)
    if not studies or (is_whole and len(studies) < len(points)):
        raise errors[0] if is_whole else KeyboardInterrupt
    if not axis:
        return studies[0]
    return CapacityRange(
        axis=axis,
        values=list(studies),
        studies=list(studies.values()),
        partial=None if is_whole else "the study was interrupted, and some points are missing",
    )


def question_of(target: float, codes: Values | None, max_wait: Values | None) -> Question:
    """Return the question. A list of codes or of waits is its axis, and one number is not."""

    def in_order(name: str, values: Sequence[int]) -> list[int]:
        if not 1 <= len(values) <= MOST_VALUES:
            raise InputError(f"{name}: give from 1 value to the limit of {MOST_VALUES}")
        return sorted({whole(name, value) for value in values})

    if isinstance(max_wait, Sequence):
        if isinstance(codes, Sequence):
            raise InputError("give a list for --codes or for --max-wait, not for both")
        waits = in_order(MAX_WAIT, max_wait)
        return Question(target, MAX_WAIT, {wait: (None, checked_wait(wait)) for wait in waits})
    if isinstance(codes, Sequence):
        return Question(target, CODES, {k: (k, max_wait) for k in in_order(CODES, codes)})
    return Question(target, None, {0: (None, max_wait)})


def highest(values: Values) -> int:
    return max(values) if isinstance(values, Sequence) else values


def _check_waits(variants: list[Variant], question: Question) -> None:
    """Refuse a variant's own wait if the figures would be labelled with another."""
    waits = [wait for _, wait in question.points.values()]
    if question.axis != MAX_WAIT:
        check_flags_are_used([variant.parts for variant in variants], {MAX_WAIT: waits[0]})
        return
    for variant in variants:
        if variant.max_wait is not None and waits != [variant.max_wait]:
            raise InputError(
                f"--max-wait {','.join(map(str, waits))} contradicts {variant.parts}, which has a "
                f"wait of its own. Leave out its +wait:{variant.max_wait}, or the list"
            )


def _at(scenario: Scenario, codes: int | None, wait: int | None) -> Scenario:
    """Return the scenario at one point of a question, fit for any number of users."""
    cell, receiver = scenario.cell, scenario.receiver
    if codes is not None:
        cell = _on_codes(cell, codes)
    if cell.power:  # a file names only so many users
        receiver = replace(receiver, geometry=drawn_from(cell.power.geometry))
    return replace(scenario, cell=cell.changed(max_wait=wait), receiver=receiver)


def _on_codes(cell: Settings, codes: int) -> Settings:
    """Return the cell with the codes of a generated pool of that size."""
    (usual,) = pool_on(codes).changed(air=cell.station.air).pool
    if cell.pool[0].factors or cell.pool[0].control_codes:
        raise InputError(
            "the codes cannot vary in a tree pool, or one that names its control codes"
        )
    keys = {"spreading_factor": usual.spreading_factor, "numbering": usual.numbering}
    return cell.changed(codes=usual.codes, **keys)


def _run(
    jobs: list[list[VariantJob]], execution: Execution, skip_unsuited: bool
) -> list[dict[str, _Outcome]]:
    """Return for each list of jobs the outcomes, by the variant's name."""
    outcomes: list[dict[str, _Outcome]] = [{job.variant.name: None for job in own} for own in jobs]
    # The slow variants are listed last, and should start first.
    places = [(found, job) for found, own in zip(outcomes, jobs, strict=True) for job in own][::-1]
    for index, outcome in execution.as_finished(variant_capacity, [job for _, job in places]):
        if isinstance(outcome, PoolError) and not skip_unsuited:
            raise outcome
        found, job = places[index]
        found[job.variant.name] = outcome
    return outcomes


def _study(
    job: VariantJob, outcomes: Mapping[str, _Outcome], left_out: dict[str, str]
) -> Capacity | None:
    """Return the result at the point of this job, or None if no variant has one there."""
    schemes = {name: own for name, own in outcomes.items() if isinstance(own, VariantCapacity)}
    errors = {name: error for name, error in outcomes.items() if isinstance(error, PoolError)}
    missing = [name for name, outcome in outcomes.items() if outcome is None]
    if not schemes:
        return None
    settings, receiver = job.scenario.cell, job.scenario.receiver
    return Capacity(
        config=printable(settings.to_toml()),
        codes=len(settings.pool[0].codes),
        factors=settings.pool[0].factors or [],
        target=job.target,
        traffic=job.scenario.workload.describe(settings.users_by_class),
        air=settings.station.air,
        channel=_channel(settings, receiver),
        seed=job.seed,
        power=power_text(settings),
        geometry_read_as=how_it_was_read(receiver.geometry),
        conditions=_conditions(settings, receiver),
        schemes=schemes,
        left_out=left_out | {name: error.reason for name, error in errors.items()},
        partial=f"{', '.join(missing)} did not finish" if missing else None,
    )


def _without_own_tables(variants: list[Variant]) -> tuple[list[Variant], dict[str, str]]:
    """Return the variants that can run, and the reason for leaving out each of the others."""
    left_out = {own.name: _ONE_SIZE for own in variants if isinstance(own.table, OwnTable)}
    if len(left_out) == len(variants):
        raise InputError(f"{_ONE_SIZE}. {_WHAT_WORKS}")
    if left_out:
        warn(f"capacity leaves out {', '.join(left_out)}: {_ONE_SIZE}. {_WHAT_WORKS}")
    return [own for own in variants if own.name not in left_out], left_out


def pool_on(codes: int) -> Settings:
    """Return a generated cell of one pool on so many codes. The study will replace its users."""
    return cell_of([(1, whole("codes", codes))])


def one_pool(settings: Settings, pool: str | None = None) -> Settings:
    """Return the cell with only the pool of this name, which a cell of one pool need not give."""
    names = [(own.name or f"pool{index}").lower() for index, own in enumerate(settings.pool, 1)]
    if pool is None and len(names) > 1:
        raise InputError(
            "capacity is that of one pool: run `walsh-lab capacity --pool NAME` for one of "
            + ", ".join(names)
        )
    index = names.index(one_of("pool", pool or names[0], names))
    return settings.with_only(index)


def check_study(
    scenario: Scenario, target: float = USUAL_QUESTION.target, frames: int | None = None
) -> None:
    """Refuse a scenario of one pool whose capacity cannot be found, or a bad target or length."""
    workload = scenario.workload
    if not _LEAST_TARGET <= target <= _MOST_TARGET:
        raise InputError(
            f"target {target}: give a share from {_LEAST_TARGET:g} to {_MOST_TARGET}, "
            "such as 0.01 for 1%"
        )
    if frames is not None and not 1 <= frames <= MOST_FRAMES:
        raise InputError(f"frames {frames}: give 1 to the limit of {MOST_FRAMES:,}")
    if workload.trace or workload.active is not None:
        raise InputError(
            "capacity adds users until the loss is too high, and neither a trace nor --active "
            "says what further users would ask for; give --activity"
        )
    if not mean_activity(scenario):
        raise InputError("at activity 0 no frame is ever lost: give an activity above 0")
    (own,) = scenario.cell.pool
    if own.has_own_table:
        raise InputError(f"{_ONE_SIZE}. {_WHAT_WORKS}")
    if own.factors or workload.mix:
        replace(scenario).traffic(0)  # it checks the mix; a copy keeps the plans out of the jobs


def _channel(settings: Settings, receiver: ReceiverOptions) -> str:
    parts = [channel_text(receiver) if level_of(settings.station).has_noise else "no noise"]
    if receiver.loss:
        parts.append(f"each mobile missing {receiver.loss:g} of the frames")
    if not receiver.hint_fallback:
        parts.append("no blind search after a lost hint")
    return ", ".join(parts)


def _conditions(settings: Settings, receiver: ReceiverOptions) -> list[str]:
    phrases = [*cell_conditions(settings), *receiver_conditions(receiver)]
    if level_of(settings.station).has_noise and receiver.geometry is None:
        phrases.append(f"Eb/N0 {receiver.ebn0_db:g} dB")  # even at its default
    return list(dict.fromkeys(phrases))
