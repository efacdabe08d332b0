"""A grid of experiments, saved point by point so that it can be resumed."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import PoolError, plan_cell
from bs_daemon.cell.settings import Settings, parse_settings
from bs_daemon.cell.variant_name import check_flags_are_used, checked_wait
from bs_daemon.table_files.own import OwnTable
from bs_daemon.tables.choice import TableChoice
from bs_daemon.tables.constructions import takes_l
from ms_client.mobile.traffic import Traffic, check_activity
from protocol.frame.layout import CHIPS, CODES
from protocol.schemes import DEFAULT_SCHEME, SCHEMES, scheme_key
from protocol.support.errors import InputError, PluginError, lookup
from protocol.support.plain import plain_arguments
from walsh_lab.parallel import Progress, as_finished, as_finished_on_dask, no_progress
from walsh_lab.scenario.measurement import experiment_of, measure
from walsh_lab.scenario.variants import Variant, parse_variants
from walsh_lab.simulation.experiment import Target
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.counts import Count
from walsh_lab.studies.sweep.dependencies import Dependencies
from walsh_lab.studies.sweep.result import Point, Record, append_line, opened, resume_records

MOST_POINTS = 20_000
EVENTS = {
    "any": (Count.BLOCKED, Count.MISSED, Count.FALSE_ALARMS),
    "blocked": (Count.BLOCKED,),
    "table-blocked": (Count.TABLE_BLOCKED,),
    "missed": (Count.MISSED,),
    "false-alarms": (Count.FALSE_ALARMS,),
}


@plain_arguments
def grid(
    base: Point,
    *,
    ns: Sequence[int] = (),
    ks: Sequence[int] = (),
    ls: Sequence[int] = (),
    activities: Sequence[float] = (),
    ebn0s: Sequence[float] = (),
    schemes: Sequence[Variant | str] = (),
    constructions: Sequence[str] = (),
    max_waits: Sequence[int] = (),
) -> list[Point]:
    """`base` at every combination, once: an axis that a point ignores does not repeat it."""
    ns, ks = ns or [base.n], ks or [base.k]
    loads: Sequence[float | None] = activities or [base.activity]
    if base.active is not None:
        loads = [None]
    noises: Sequence[float | None] = ebn0s or [base.ebn0]
    rows = parse_variants(schemes or [base.scheme])
    for wait in (base.max_wait, *max_waits):
        check_flags_are_used(
            [row.parts for row in rows], {"max_wait": wait, "max_attempts": base.max_attempts}
        )
    axes = (ns, ks, loads, noises, rows, constructions, ls, max_waits)
    if math.prod(max(1, len(axis)) for axis in axes) > MOST_POINTS:
        raise InputError(f"the grid has more than the limit of {MOST_POINTS:,} points")
    bases = [base.model_copy(update={"max_wait": checked_wait(wait)}) for wait in max_waits]
    by_row = [
        fields
        for row, own_base in product(rows, bases or [base])
        for fields in _row_fields(own_base, row, constructions, ls)
    ]
    lookup("event", base.event, EVENTS)
    Workload(
        base.traffic, active=None if base.active is None else 0, spurt_frames=base.spurt_frames
    )
    base.receiver()
    for share in activities:
        check_activity(share)
    points = (
        Point.model_validate(dict(base) | row | {"n": n, "k": k, "activity": load, "ebn0": ebn0})
        for n, k, load, ebn0, row in product(ns, ks, loads, noises, by_row)
    )
    return list(dict.fromkeys(points))


def _row_fields(
    base: Point, row: Variant, constructions: Sequence[str], ls: Sequence[int]
) -> list[dict[str, object]]:
    """The fields of a point that the row decides, once for each table that it runs on."""
    scheme = SCHEMES[scheme_key(row.scheme)]
    own = row.table if isinstance(row.table, OwnTable) else None
    named = [str(row.table)] if row.table else constructions or [*filter(None, [base.table])]
    tables: Sequence[str | None]
    if own:
        own = replace(own, name=row.label or own.name)
        tables = [own.name]
    elif base.config and not (named or ls):
        tables = [None]  # the cell's own
    else:
        tables = _tables(named or ["sparse" if ls else "auto"], ls or [None])
    fields = {
        "scheme": scheme.name,
        "own_table": own,
        "label": row.label,
        "sticky": (base.sticky or row.sticky) and scheme.can_stick,
        "early_stop": (base.early_stop or row.early_stop) and scheme.can_stop_early,
        "max_attempts": base.max_attempts if row.max_attempts is None else row.max_attempts,
        "max_wait": base.max_wait if row.max_wait is None else row.max_wait,
        "equal_budget": base.equal_budget and scheme.signals,
    }
    return [fields | {"table": table if scheme.pooled else None} for table in tables]


def _tables(names: Sequence[str], lengths: Sequence[int | None]) -> list[str]:
    tables = dict.fromkeys(TableChoice.parse(name, l) for name in names for l in lengths)
    for table in tables:
        if table.l is None and takes_l(table.construction):
            raise InputError(
                f"'{table.construction}' needs -l, the number of codes that a user monitors"
            )
    return list(map(str, tables))


def _cell_at(point: Point) -> Settings:
    if point.config is None:
        settings = cell_of([(point.n, point.k)])
    else:
        settings = parse_settings(tomllib.loads(point.config))
        if (point.n, point.k) != size_of(settings):
            settings = _resized(settings, point)
    return settings.changed(air=CODES if point.ebn0 is None else CHIPS, rates=point.rates)


def size_of(settings: Settings) -> tuple[int, int]:
    """The users and the codes of all its pools."""
    return sum(len(p.users) for p in settings.pool), sum(len(p.codes) for p in settings.pool)


def _resized(settings: Settings, point: Point) -> Settings:
    """With the point's n and k. Fewer codes are the pool's first ones."""
    pool = settings.pool[0]
    if len(settings.pool) > 1:
        raise InputError("n and k can vary only in a cell of one pool")
    if pool.has_own_table:
        if SCHEMES[point.scheme].pooled and not point.table:
            n, k = size_of(settings)
            raise InputError(f"the cell's table is only for n = {n} and k = {k}")
        settings = settings.changed(construction="auto")
    (usual,) = cell_of([(point.n, point.k)]).pool
    if point.k != len(pool.codes) and pool.factors:
        raise InputError("k cannot vary in a pool with several spreading factors")
    if point.k > len(pool.codes) and usual.spreading_factor > pool.spreading_factor:
        raise InputError(
            f"the cell's spreading factor of {pool.spreading_factor} has no room for {point.k} "
            "codes; give a cell with the largest k"
        )
    codes = pool.codes[: point.k] if point.k <= len(pool.codes) else usual.codes
    return settings.changed(users=None if point.n == len(pool.users) else usual.users, codes=codes)


def _traffic_at(point: Point, settings: Settings) -> Traffic:
    full_load = min(min(len(pool.users), len(pool.codes)) for pool in settings.pool)
    active = full_load if point.active == "k" else point.active
    activity = Workload.activity if point.activity is None else point.activity
    workload = Workload(point.traffic, activity, active, None, point.spurt_frames, mix=point.mix)
    layouts = []
    if point.mix or any(pool.factors for pool in settings.pool):  # the mix is checked against them
        layouts = [plan.layout for plan in plan_cell(settings.changed(scheme=DEFAULT_SCHEME)).pools]
    return workload.traffic([pool.users for pool in settings.pool], point.seed, layouts)


def run_point(point: Point) -> Record:
    try:
        settings, receiver = _cell_at(point), point.receiver()
        traffic = _traffic_at(point, settings)
        target = Target(lookup("event", point.event, EVENTS), point.target_events)
        experiment = experiment_of(
            point.row(), settings, traffic, point.max_frames, receiver, target, point.equal_budget
        )
        return Record(point=point, result=measure(experiment))
    except PluginError:
        raise
    except InputError as error:
        reason = error.reason if isinstance(error, PoolError) else str(error)
        return Record(point=point, not_run=reason)


@plain_arguments
def run_points(
    points: Sequence[Point],
    store: Path,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> list[Record]:
    """Return a record for each point, and run those for which `store` has no fresh one.

    A stale record's line stays in the file, and the new one follows it.
    """
    dependencies = Dependencies(run_point)
    inputs = {point: dependencies.digest(point) for point in points}
    with opened(store) as file:
        stored = resume_records(file, store)
        records = {
            point: record
            for point in points
            if (record := stored.get(point.as_stored())) and record.is_fresh(inputs[point])
        }
        missing = [point for point in points if point not in records]
        progress(len(records), len(points))
        if scheduler and missing:
            finished = as_finished_on_dask(run_point, missing, scheduler)
        else:
            finished = as_finished(run_point, missing, workers)
        for index, record in finished:
            point = missing[index]
            is_unchanged = dependencies.digest(point) == inputs[point]  # while it ran
            record.point, record.inputs = point.as_stored(), inputs[point] if is_unchanged else None
            if record != stored.get(record.point):
                append_line(file, record.line())
            records[point] = record
            progress(len(records), len(points))
    return [records[point] for point in points]
