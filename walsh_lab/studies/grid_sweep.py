"""A grid of experiments, saved point by point so that it can be resumed."""

import math
import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from pydantic import ValidationError

from bs_daemon.cell.pool_plan import PoolError
from bs_daemon.tables.constructions import takes_l
from ms_client.mobile.traffic import DEFAULT_ACTIVITY, check_activity
from protocol.frame.layout import CHIPS, CODES
from protocol.schemes import SCHEMES, scheme_key
from protocol.support.errors import InputError, lookup, unknown
from protocol.support.plain import plain_arguments, whole
from walsh_lab.parallel import Progress, as_finished, as_finished_on_dask, no_progress
from walsh_lab.simulation.cells import cell_of
from walsh_lab.simulation.experiment import Target
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.counts import Count
from walsh_lab.studies.measurement import experiment_of, measure
from walsh_lab.studies.sweep_file import Point, Record, Sweep, append_line, opened, resume_records
from walsh_lab.studies.variants import TableChoice, Variant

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
    schemes: Sequence[str] = (),
    constructions: Sequence[str] = (),
) -> list[Point]:
    """`base` at every combination, once: an axis that a point ignores does not repeat it."""
    ns, ks, schemes = ns or [base.n], ks or [base.k], schemes or [base.scheme]
    loads: Sequence[float | None] = activities or [base.activity]
    if base.active is not None:
        loads = [None]
    noises: Sequence[float | None] = ebn0s or [base.ebn0]
    names = constructions or [base.table or ("sparse" if ls else "auto")]
    lengths: Sequence[int | None] = ls or [None]
    if math.prod(map(len, (ns, ks, loads, noises, schemes, names, lengths))) > MOST_POINTS:
        raise InputError(f"the grid has more than the limit of {MOST_POINTS:,} points")
    tables = list(dict.fromkeys(TableChoice.parse(name, l) for name in names for l in lengths))
    for table in tables:
        if table.l is None and takes_l(table.construction):
            raise InputError(f"'{table.construction}' needs -l")
    lookup("event", base.event, EVENTS)
    Workload(
        base.traffic, active=None if base.active is None else 0, spurt_frames=base.spurt_frames
    )
    base.receiver()
    for share in activities:
        check_activity(share)
    points = []
    for n, k, activity, ebn0, name, table in product(ns, ks, loads, noises, schemes, tables):
        scheme = SCHEMES[scheme_key(name)]
        varied = {
            "n": n,
            "k": k,
            "activity": activity,
            "ebn0": ebn0,
            "scheme": scheme.name,
            "table": str(table) if scheme.pooled else None,
            "sticky": base.sticky and scheme.can_stick,
            "early_stop": base.early_stop and scheme.can_stop_early,
            "equal_budget": base.equal_budget and scheme.signals,
        }
        points.append(Point.model_validate(base.model_dump() | varied))
    return list(dict.fromkeys(points))


def run_point(point: Point) -> Record:
    try:
        air = CODES if point.ebn0 is None else CHIPS
        settings = cell_of([(point.n, point.k)]).changed(air=air, rates=point.rates)
        active = min(point.n, point.k) if point.active == "k" else point.active
        activity = Workload.activity if point.activity is None else point.activity
        traffic = Workload(point.traffic, activity, active, None, point.spurt_frames).traffic(
            [settings.pool[0].users], point.seed
        )
        table = TableChoice.parse(point.table) if point.table else None
        variant = Variant(point.scheme, table, point.sticky, point.early_stop, point.max_attempts)
        receiver = point.receiver()
        target = Target(lookup("event", point.event, EVENTS), point.target_events)
        experiment = experiment_of(
            variant, settings, traffic, point.max_frames, receiver, target, point.equal_budget
        )
        return Record(point=point, result=measure(experiment))
    except InputError as error:
        reason = error.reason if isinstance(error, PoolError) else str(error)
        return Record(point=point, not_run=reason)


@plain_arguments
def sweep(
    points: Sequence[Point],
    store: Path,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> list[Record]:
    """Run the points that `store` does not hold yet, and give them all.

    A stored point whose counts fail the self-checks is run again; its old line stays in the file.
    """
    with opened(store) as file:
        records = resume_records(file, store)
        missing = [p for p in points if p not in records or records[p].failed_checks]
        done = len(points) - len(missing)
        progress(done, len(points))
        if scheduler and missing:
            finished = as_finished_on_dask(run_point, missing, scheduler)
        else:
            finished = as_finished(run_point, missing, workers)
        for count, (_, record) in enumerate(finished, done + 1):
            append_line(file, record.model_dump_json())
            records[record.point] = record
            progress(count, len(points))
    return [records[point] for point in points]


@plain_arguments
def run_sweep(
    *,
    n: int | Sequence[int] = 110,
    k: int | Sequence[int] = 55,
    l: int | Sequence[int] = (),
    activity: float | Sequence[float] = DEFAULT_ACTIVITY,
    ebn0: float | Sequence[float] = (),
    scheme: str | Sequence[str] = (),
    construction: str | Sequence[str] = (),
    frames: int = 10_000,
    out: Path | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    **options: Any,
) -> Sweep:
    """Every combination of the axes, each a value or a list. With `out` it can be resumed.

    `options` are further fields of `Point`, such as `seed`, `active` and `target_events`.
    """

    def axis(given: Any) -> list[Any]:
        return list(given) if isinstance(given, list | tuple | range) else [given]

    if strangers := options.keys() - Point.model_fields:
        raise InputError(unknown("option", min(strangers), Point.model_fields))
    try:
        points = grid(
            Point.model_validate({"n": 1, "k": 1, "max_frames": frames} | options),
            ns=[whole("n", value) for value in axis(n)],
            ks=[whole("k", value) for value in axis(k)],
            ls=[whole("l", value) for value in axis(l)],
            activities=axis(activity),
            ebn0s=axis(ebn0),
            schemes=axis(scheme),
            constructions=axis(construction),
        )
    except ValidationError as failure:
        first = failure.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None
    with TemporaryDirectory() as folder:
        return Sweep(sweep(points, out or Path(folder, "sweep.jsonl"), workers, None, progress))


class _Callable(ModuleType):
    """`walsh_lab.sweep` is released both as this module and as a function, so it must be both."""

    __call__ = staticmethod(run_sweep)


sys.modules[__name__].__class__ = _Callable
