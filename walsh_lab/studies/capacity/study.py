"""How many users does each scheme carry, on the same codes and at the same loss?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.cell.generated import IS95_TRAFFIC_CODES, cell_of
from bs_daemon.cell.pool_plan import PoolError, plan_cell
from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import check_flags_are_used, checked_wait
from bs_daemon.table_files.own import OwnTable
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.layout import CHIPS
from protocol.radio.geometry import drawn_from, how_it_was_read
from protocol.schemes import DEFAULT_SCHEME, SCHEMES
from protocol.support.errors import InputError, one_of, printable, warn
from protocol.support.plain import checked_seed, plain_arguments, whole
from walsh_lab.parallel import Progress, as_finished, as_finished_on_dask, no_progress
from walsh_lab.scenario.inputs import CellLike, cell_and_variants
from walsh_lab.scenario.measurement import channel_text
from walsh_lab.scenario.variants import (
    Variant,
    VariantsLike,
    parse_variants,
    small_tables,
    variants_of_the_cell,
)
from walsh_lab.simulation.distances import power_text, with_distances
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.capacity.one_variant import VariantJob, variant_capacity
from walsh_lab.studies.capacity.range_result import CODES, MAX_WAIT, Axis, CapacityRange
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

MOST_FRAMES, MOST_VALUES = 2_000_000, 64
_LEAST_TARGET, _MOST_TARGET = 1e-5, 0.5
# The strongest rivals that we know for a receiver that can read only two or three codes.
CAPPED_VARIANTS = ("hinted:2+cap:2", "hinted:1+cap:1", "enumerated+cap:1")
# Few enough to tell their lines apart, beside the small tables.
_RANGE_SCHEMES = (DEFAULT_SCHEME, "full-blind", "full-signalled", "semi-persistent")
_Outcome = VariantCapacity | PoolError | None  # None if it was interrupted
_ONE_SIZE = "a given table is for one number of users, and capacity tries many"
_WHAT_WORKS = (
    "Use compare for the table's loss at its own size, or sweep for its loss against activity. "
    "For capacity, name a construction, which builds a table for any number of users, "
    "as in pooled-blind/sparse:4; docs/api.md shows how to add your own"
)


def further_variants(settings: Settings) -> list[Variant]:
    """Those that run by default beside every scheme."""
    (pool,) = settings.pool
    capped = [] if pool.factors or pool.max_attempts else parse_variants(CAPPED_VARIANTS)
    return [*small_tables(settings, (2, 3, 4)), *capped, *variants_of_the_cell(settings)]


def range_variants(settings: Settings) -> list[Variant]:
    """Those that run by default over a list of codes or waits."""
    return parse_variants(
        [*_RANGE_SCHEMES, *small_tables(settings, (2, 3, 4)), *variants_of_the_cell(settings)]
    )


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
        settings: the cell, as for `compare`. Its users are replaced.
        workload: the traffic, as for `compare`, but not a trace or a fixed number of active users.
        codes: in place of a cell, the number of codes. The default is 55. A list of numbers may
            also go with a cell, whose codes they replace.
        activity: replaces the activity of the workload.
        target: the share of wanted frames that may be lost.
        rows: as for `compare`. The default is every scheme, three small tables, and three schemes
            with a limit on the codes that a mobile tries. Over a list, it is seven of those.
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
    workload, receiver = workload or Workload(), receiver or ReceiverOptions()
    if activity is not None:
        workload = replace(workload, activity=activity)
    receiver = replace(receiver, seed=checked_seed(receiver.seed if seed is None else seed))
    if isinstance(settings, int):
        settings, codes = None, settings
    cell, chosen = cell_and_variants(settings, rows)
    axis, points = _points(codes, max_wait)
    cell = None if settings is None and codes is not None else cell
    cells = [
        _cell(
            (_on_codes(cell, k, pool) if axis == CODES else one_pool(cell, k, pool)).changed(
                max_wait=wait
            ),
            receiver,
        )
        for k, wait in points.values()
    ]
    for own in cells:
        check_study(own.settings, workload, target, frames)
    if not chosen:
        largest, skip_unsuited = cells[-1].settings, True
        chosen = (
            range_variants(largest)
            if axis
            else parse_variants([*SCHEMES, *further_variants(largest)])
        )
    _check_waits(chosen, axis, [wait for _, wait in points.values()])
    chosen, left_out = _without_own_tables(chosen)
    jobs = [
        [VariantJob(row, own.settings, workload, own.receiver, target, frames) for row in chosen]
        for own in cells
    ]
    # Over a range a row may suit only some values, and is left out at the others.
    outcomes = _run(jobs, workers, scheduler, progress, skip_unsuited or bool(axis))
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


def _points(
    codes: int | Sequence[int] | None, max_wait: int | Sequence[int] | None
) -> tuple[Axis | None, dict[int, tuple[int | None, int | None]]]:
    """What varies, if anything does, and by its value the codes and the wait."""

    def in_order(name: str, values: Sequence[int]) -> list[int]:
        if not 1 <= len(values) <= MOST_VALUES:
            raise InputError(f"{name}: give from 1 value to the limit of {MOST_VALUES}")
        return sorted({whole(name, value) for value in values})

    if isinstance(max_wait, Sequence):
        if isinstance(codes, Sequence):
            raise InputError("give a list for --codes or for --max-wait, not for both")
        waits = in_order(MAX_WAIT, max_wait)
        return MAX_WAIT, {wait: (codes, checked_wait(wait)) for wait in waits}
    if isinstance(codes, Sequence):
        return CODES, {k: (k, max_wait) for k in in_order(CODES, codes)}
    return None, {0: (codes, max_wait)}


def _check_waits(rows: list[Variant], axis: Axis | None, waits: list[int | None]) -> None:
    """Along an axis every figure is labelled with its wait, so no row may have another."""
    check_flags_are_used(
        [row.parts for row in rows], {MAX_WAIT: None if axis == MAX_WAIT else waits[0]}
    )
    for row in rows:
        if axis == MAX_WAIT and row.max_wait is not None and waits != [row.max_wait]:
            raise InputError(
                f"--max-wait {','.join(map(str, waits))} contradicts {row.parts}, which has a "
                f"wait of its own. Leave out its +wait:{row.max_wait}, or the list"
            )


def _on_codes(cell: Settings | None, codes: int | None, pool: str | None) -> Settings:
    """The cell with the codes of a generated pool of that size, and all its other settings."""
    plain = one_pool(None, codes, None)
    if cell is None:
        return plain
    cell, (usual,) = one_pool(cell, None, pool), plain.changed(air=cell.station.air).pool
    if cell.pool[0].factors or cell.pool[0].control_codes:
        raise InputError(
            "the codes cannot vary in a tree pool, or one that names its control codes"
        )
    keys = {"spreading_factor": usual.spreading_factor, "numbering": usual.numbering}
    return cell.changed(codes=usual.codes, **keys)


class _Cell(NamedTuple):
    settings: Settings
    receiver: ReceiverOptions


def _cell(settings: Settings, receiver: ReceiverOptions) -> _Cell:
    settings, receiver = with_distances(settings, receiver)
    if settings.power:  # a file names only so many users
        receiver = replace(receiver, geometry=drawn_from(settings.power.geometry))
    return _Cell(*with_distances(settings, receiver))


def _run(
    jobs: list[list[VariantJob]],
    workers: int,
    scheduler: str | None,
    progress: Progress,
    skip_unsuited: bool,
) -> list[dict[str, _Outcome]]:
    """For each list of jobs, the outcomes by the row's name."""
    outcomes: list[dict[str, _Outcome]] = [dict.fromkeys(j.row.name for j in own) for own in jobs]
    # The slow rows are listed last, and should start first.
    places = [(found, job) for found, own in zip(outcomes, jobs, strict=True) for job in own][::-1]
    in_turn = [job for _, job in places]
    progress(0, len(places))
    finished: Iterator[tuple[int, _Outcome]]
    if scheduler:
        finished = as_finished_on_dask(variant_capacity, in_turn, scheduler)
    else:
        finished = as_finished(variant_capacity, in_turn, workers)
    for done, (index, outcome) in enumerate(finished, 1):
        if isinstance(outcome, PoolError) and not skip_unsuited:
            raise outcome
        found, job = places[index]
        found[job.row.name] = outcome
        progress(done, len(places))
    return outcomes


def _study(
    job: VariantJob, outcomes: Mapping[str, _Outcome], left_out: dict[str, str]
) -> Capacity | None:
    """None if no row has a result. `job` is any one of its jobs."""
    schemes = {name: row for name, row in outcomes.items() if isinstance(row, VariantCapacity)}
    errors = {name: error for name, error in outcomes.items() if isinstance(error, PoolError)}
    missing = [name for name, outcome in outcomes.items() if outcome is None]
    if not schemes:
        return None
    settings, receiver = job.settings, job.receiver
    return Capacity(
        config=printable(settings.to_toml()),
        codes=len(settings.pool[0].codes),
        factors=settings.pool[0].factors or [],
        target=job.target,
        traffic=str(job.workload),
        air=settings.station.air,
        channel=_channel(settings, receiver),
        seed=receiver.seed,
        power=power_text(settings),
        geometry_read_as=how_it_was_read(receiver.geometry),
        schemes=schemes,
        left_out=left_out | {name: error.reason for name, error in errors.items()},
        partial=f"{', '.join(missing)} did not finish" if missing else None,
    )


def _without_own_tables(rows: list[Variant]) -> tuple[list[Variant], dict[str, str]]:
    """The rows that can run, and the reason for leaving out each of the others."""
    left_out = {row.name: _ONE_SIZE for row in rows if isinstance(row.table, OwnTable)}
    if len(left_out) == len(rows):
        raise InputError(f"{_ONE_SIZE}. {_WHAT_WORKS}")
    if left_out:
        warn(f"capacity leaves out {', '.join(left_out)}: {_ONE_SIZE}. {_WHAT_WORKS}")
    return [row for row in rows if row.name not in left_out], left_out


def one_pool(settings: Settings | None, codes: int | None, pool: str | None) -> Settings:
    if settings is None:
        count = len(IS95_TRAFFIC_CODES) if codes is None else whole("codes", codes)
        settings = cell_of([(1, count)])
    elif codes is not None:
        raise InputError("give --codes or --pool-config, not both")
    names = [(own.name or f"pool{index}").lower() for index, own in enumerate(settings.pool, 1)]
    if pool is None and len(names) > 1:
        raise InputError(
            "capacity is that of one pool: run `walsh-lab capacity --pool NAME` for one of "
            + ", ".join(names)
        )
    index = names.index(one_of("pool", pool or names[0], names))
    return settings.model_copy(update={"pool": [settings.pool[index]]})


def check_study(
    settings: Settings, workload: Workload, target: float = 0.01, frames: int | None = None
) -> None:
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
    if not workload.activity:
        raise InputError("at activity 0 no frame is ever lost: give an activity above 0")
    (own,) = settings.pool
    if own.has_own_table:
        raise InputError(f"{_ONE_SIZE}. {_WHAT_WORKS}")
    if own.factors or workload.mix:  # this checks the mix against the pool
        (plan,) = plan_cell(settings.changed(scheme=DEFAULT_SCHEME)).pools
        workload.traffic([plan.users], 0, [plan.layout])


def _channel(settings: Settings, receiver: ReceiverOptions) -> str:
    parts = [channel_text(receiver) if settings.station.air == CHIPS else "no noise"]
    if receiver.loss:
        parts.append(f"each mobile missing {receiver.loss:g} of the frames")
    if not receiver.hint_fallback:
        parts.append("no blind search after a lost hint")
    return ", ".join(parts)
