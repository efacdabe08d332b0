"""A grid of experiments, saved point by point so that it can be resumed."""

import fcntl
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import IO, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from bs_daemon.tables.constructions import takes_l
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import MEAN_SPURT_FRAMES, check_activity
from protocol import __version__
from protocol.frame.layout import CHIPS, CODES
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.support.errors import InputError, lookup
from protocol.support.textfile import decode_text
from walsh_lab.parallel import Progress, as_finished, as_finished_on_dask, no_progress
from walsh_lab.simulation.cells import cell_of
from walsh_lab.simulation.experiment import Target
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.comparison import experiment_of, measure
from walsh_lab.studies.results import Growing, SchemeResult, tidy_rows
from walsh_lab.studies.variants import TableChoice, Variant

SWEEP_VERSION = 1
MOST_POINTS = 20_000
EVENTS = {
    "any": ("blocked", "missed", "false_alarms"),
    "blocked": ("blocked",),
    "table-blocked": ("table_blocked",),
    "missed": ("missed",),
    "false-alarms": ("false_alarms",),
}
HEADER = {"format": "walsh-pools-sweep", "version": SWEEP_VERSION}


class Point(Growing):
    """Everything that decides a point's counts."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    added = ("spurt_frames", "equal_budget")

    n: int
    k: int
    scheme: str = "pooled-blind"
    table: str | None = None  # as `TableChoice.parse` reads it
    traffic: str = "voice"
    activity: float | None = None
    active: int | Literal["k"] | None = None
    ebn0: float | None = None  # None: code level
    fading: bool = False
    gates: bool = True
    rates: str | None = None
    sticky: bool = False
    early_stop: bool = False
    max_frames: int = 10_000
    event: str = "any"
    target_events: int = 1000
    seed: int = 0
    spurt_frames: float = MEAN_SPURT_FRAMES
    equal_budget: bool = False


class Record(BaseModel):
    """A point that could not run has a reason, and no figures."""

    point: Point
    software: str = __version__
    result: SchemeResult | None = None
    not_run: str | None = None

    @property
    def failed_checks(self) -> bool:
        air = CODES if self.point.ebn0 is None else CHIPS
        return self.result is not None and self.result.failed_checks(air)

    def tidy_rows(self) -> list[dict[str, object]]:
        point = self.point.model_dump()
        added = {key: getattr(self.point, key) for key in Point.added}
        if self.result is None:
            return [point | {"stopped_by": f"not run: {self.not_run}"} | added]
        run = {"frames": self.result.count("frames"), "stopped_by": self.result.stopped_by}
        return [point | run | row | added for row in tidy_rows(self.result)]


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
    for share in activities:
        check_activity(share)
    points = []
    for n, k, activity, ebn0, name, table in product(ns, ks, loads, noises, schemes, tables):
        scheme = lookup("scheme", name, SCHEMES)
        varied = {
            "n": n,
            "k": k,
            "activity": activity,
            "ebn0": ebn0,
            "scheme": scheme.name,
            "table": str(table) if scheme.pooled else None,
            "sticky": base.sticky and scheme.can_stick,
            "early_stop": base.early_stop and scheme.grants is None,
            "equal_budget": base.equal_budget and scheme.grants is not None,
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
        variant = Variant(point.scheme, table, point.sticky, point.early_stop)
        ebn0 = math.inf if point.ebn0 is None else point.ebn0
        receiver = ReceiverOptions(False, ebn0, point.fading, point.gates, point.seed)
        target = Target(lookup("event", point.event, EVENTS), point.target_events)
        experiment = experiment_of(
            variant, settings, traffic, point.max_frames, receiver, target, point.equal_budget
        )
        return Record(point=point, result=measure(experiment))
    except InputError as error:
        return Record(point=point, not_run=str(error).rpartition("pool 'pool1': ")[2])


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
    with _opened(store) as file:
        records = _read_records(file, store)
        missing = [p for p in points if p not in records or records[p].failed_checks]
        done = len(points) - len(missing)
        progress(done, len(points))
        if scheduler and missing:
            finished = as_finished_on_dask(run_point, missing, scheduler)
        else:
            finished = as_finished(run_point, missing, workers)
        for count, (_, record) in enumerate(finished, done + 1):
            _append(file, record.model_dump_json())
            records[record.point] = record
            progress(count, len(points))
    return [records[point] for point in points]


@contextmanager
def _opened(store: Path) -> Iterator[IO[bytes]]:
    if store.exists() and not store.is_file():
        raise InputError(f"{store}: a sweep needs a regular file, to resume from")
    with store.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{store}: another sweep is writing to it") from None
        yield file


def _append(file: IO[bytes], line: str) -> None:
    file.write(line.encode() + b"\n")
    file.flush()
    os.fsync(file.fileno())


def _read_records(file: IO[bytes], store: Path) -> dict[Point, Record]:
    file.seek(0)
    data = file.read(limits.MAX_DATA_FILE_BYTES + 1)
    if not data:
        _append(file, json.dumps(HEADER))
        return {}
    if b"\0" in data[:8]:
        raise InputError(f"{store}: a sweep adds to this file, so save it as UTF-8")
    # Cut at the last line end first: a kill may have split a character.
    whole = data[: data.rfind(b"\n") + 1] or data
    text = decode_text(whole, str(store), limits.MAX_DATA_FILE_BYTES)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    try:
        known = bool(lines) and json.loads(lines[0][1]) == HEADER
    except (ValueError, RecursionError):
        known = False
    if not known:
        raise InputError(f"{store}: not a version {SWEEP_VERSION} sweep file; give another --out")
    records = []
    for number, line in lines[1:]:
        try:
            records.append(Record.model_validate_json(line))
        except ValidationError:
            raise InputError(
                f"{store}, line {number}: not a sweep point; delete the line to run it again"
            ) from None
    if not data.endswith(b"\n"):
        try:
            records += [Record.model_validate_json(rest) for rest in [data[len(whole) :]] if rest]
            _append(file, "")
        except ValidationError:  # torn by a kill: the point runs again
            file.truncate(len(whole))
    return {record.point: record for record in records}
