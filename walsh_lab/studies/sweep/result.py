"""A sweep as stored: a header, then a line of JSON for each point."""

import json
import math
import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, model_validator
from pydantic_core import from_json, to_json

from bs_daemon.cell.settings import PowerSettings
from bs_daemon.cell.variant_name import variant_name
from bs_daemon.table_files.own import OwnTable
from bs_daemon.tables.choice import TableChoice
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import MEAN_SPURT_FRAMES
from protocol import __version__
from protocol.support import limits
from protocol.support.errors import InputError, RunError
from protocol.support.output import write_file
from protocol.support.plain import plain
from protocol.support.published import published
from protocol.support.textfile import decode_text, json_of, read_bytes
from walsh_lab.growing import Growing
from walsh_lab.result import Document, Result, objects_in, with_aliases
from walsh_lab.scenario.result import SchemeResult, tidy_rows, upgrade_variant
from walsh_lab.scenario.variants import Variant
from walsh_lab.stats.counts import Count

SWEEP_VERSION = 1
HEADER = {"format": "walsh-pools-sweep", "version": SWEEP_VERSION}
# These fields of a point are not columns of `records()` or of the CSV.
_OF_CELL_AND_ROWS = ("config", "own_table", "label", "mix")


@lru_cache(maxsize=8)
def _power_of(config: str) -> PowerSettings | None:
    """All the points of a sweep have the same config, and it may list a large table."""
    power = tomllib.loads(config).get("power")
    return None if power is None else PowerSettings.model_validate(power)


class Point(Growing):
    """One point of a sweep: everything that decides its counts.

    `sweep` sets these from its cell, rows and axes, and takes the others as options.

    Parameters:
        n, k: the numbers of users and of codes.
        config: the cell as TOML, or None for a plain pool of n users on k codes.
        scheme, sticky, early_stop, max_attempts, max_wait, label: the row, as in `Variant`.
        table: the name of its table, such as "sparse:4".
        own_table: the table itself, if it is your own.
        traffic: the `model` of a `Workload`.
        activity, active, spurt_frames, mix: as in `Workload`. `active="k"` fills every code.
        ebn0: Eb/N0 in dB, or None for a run at code level, without noise.
        fading, gates, loss, fallback, profile, hint_fallback, geometry, seed: as in
            `ReceiverOptions`.
        rates: the frame rates at chip level, such as "full,half".
        equal_budget: take the control channel's codes out of the k.
        max_frames: the most frames to run.
        target_events: stop sooner, at so many events.
        event: what counts as one: "any", "blocked", "table-blocked", "missed" or "false-alarms".

    >>> import walsh_lab as lab
    >>> lab.sweep(n=10, k=5, l=2, frames=5, sticky=True).points[0].point.name
    'pooled-blind/sparse:2+sticky'
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    added = (
        "spurt_frames",
        "equal_budget",
        "loss",
        "fallback",
        "profile",
        "hint_fallback",
        "max_attempts",
        "geometry",
        "max_wait",
        *_OF_CELL_AND_ROWS,
    )

    n: int
    k: int
    scheme: str = "pooled-blind"
    table: str | None = None
    traffic: str = "voice"
    activity: float | None = None
    active: int | Literal["k"] | None = None
    ebn0: float | None = None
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
    loss: float = 0.0
    fallback: bool = False
    profile: str | None = None
    hint_fallback: bool = True
    max_attempts: int | None = None
    geometry: str | float | None = None
    config: str | None = None
    own_table: OwnTable | None = None
    label: str | None = None
    mix: tuple[float, ...] | None = None
    max_wait: int | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_numpy(cls, given: Any) -> Any:
        return plain(given)

    def as_stored(self) -> "Point":
        """With no folder in its paths. The digest in its record tells one file from another."""
        return self.model_copy(update=published({"geometry": self.geometry, "config": self.config}))

    def row(self) -> Variant:
        table = self.own_table or (TableChoice.parse(self.table) if self.table else None)
        options = self.sticky, self.early_stop, self.max_attempts
        return Variant(self.scheme, table, *options, self.label, self.max_wait)

    @property
    def name(self) -> str:
        """That of the same row in a comparison."""
        is_usual = self.table == "auto" and not (self.config or self.own_table)
        return self.label or variant_name(self.scheme, None if is_usual else self.table, vars(self))

    def columns(self) -> dict[str, object]:
        """A geometry or profile that the point leaves to its cell is the cell's."""
        found = {key: value for key, value in self if key not in _OF_CELL_AND_ROWS}
        if self.config and (cell := _power_of(self.config)):
            found["geometry"] = cell.geometry if self.geometry is None else self.geometry
            found["profile"] = self.profile or cell.profile
        return found

    def receiver(self) -> ReceiverOptions:
        """Its fields that a receiver has too are the receiver's."""
        shared = vars(self).keys() & {field.name for field in fields(ReceiverOptions)}
        ebn0_db = math.inf if self.ebn0 is None else self.ebn0
        return ReceiverOptions(ebn0_db=ebn0_db, **{name: getattr(self, name) for name in shared})


class Record(Growing):
    """A point that could not run has a reason, and no figures."""

    added = ("inputs",)

    point: Point
    software: str = __version__
    result: SchemeResult | None = None
    not_run: str | None = None
    inputs: str | None = None  # a digest of the files and the user's code that it depends on

    @staticmethod
    def upgrade(document: object) -> None:
        if isinstance(document, dict) and isinstance(result := document.get("result"), dict):
            upgrade_variant(result)

    @classmethod
    def from_line(cls, line: str | bytes) -> Self:
        document = from_json(line)
        cls.upgrade(document)
        return cls.model_validate(document)

    def line(self) -> str:
        return to_json(published(self.model_dump(mode="json")), inf_nan_mode="null").decode()

    def is_fresh(self, inputs: str | None) -> bool:
        """Whether running its point again would give these counts."""
        is_known = inputs is not None and self.result is not None
        return is_known and (self.software, self.inputs) == (__version__, inputs)

    def tidy_rows(self) -> list[dict[str, object]]:
        point = self.point.model_dump(exclude=set(_OF_CELL_AND_ROWS))
        added = {key: value for key, value in self.point.columns().items() if key in Point.added}
        if self.result is None:
            return [point | {"stopped_by": f"not run: {self.not_run}"} | added]
        run = {"frames": self.result.count(Count.FRAMES), "stopped_by": self.result.stopped_by}
        return [point | run | row | added for row in tidy_rows(self.result)]


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """The result of `sweep`. Print it, `save` it, or take `records()` for pandas.

    Parameters:
        points: a record for each `Point`, with its `point`, and either its `result` or the reason
            that it was `not_run`.

    >>> import walsh_lab as lab
    >>> [point["l"] for point in lab.sweep(n=[10, 20], k=5, frames=5).records()]
    [3, 4]
    """

    kind: ClassVar[str] = "a sweep"

    points: list[Record]

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each point, as `pandas.DataFrame` takes them."""
        return [
            with_aliases(
                record.point.columns()
                | (record.result.flat() if record.result else {})
                | {"not_run": record.not_run, "name": record.point.name}
            )
            for record in self.points
        ]

    def save(self, path: Path | str) -> None:
        lines = [json.dumps(HEADER), *(record.line() for record in self.points)]
        write_file(Path(path), "\n".join(lines) + "\n")

    @classmethod
    def load(cls, path: Path | str) -> Self:
        return cls.from_bytes(read_bytes(Path(path), limits.MAX_DATA_FILE_BYTES), Path(path))

    @classmethod
    def from_bytes(cls, data: bytes, path: Path) -> Self:
        """The sweep's own file, or what `walsh-lab sweep --json` prints."""
        if not starts_a_sweep_file(data):
            return cls.from_document(json_of(data, str(path), limits.MAX_TABLE_CELLS), path)
        records, _ = _parse(data, path)
        return cls(list(records.values()))

    @classmethod
    def upgrade(cls, document: Document) -> None:
        for record in objects_in(document, "points"):
            Record.upgrade(record)

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        if not (isinstance(document, dict) and document.get("format") == HEADER["format"]):
            raise InputError(f"{path}: not a version {SWEEP_VERSION} sweep file")
        return super().from_document(document, path)


def starts_a_sweep_file(data: bytes) -> bool:
    """Whether its first line is a header and nothing more."""
    start = data[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    try:
        first = json.loads(start.splitlines()[0])
    except (ValueError, IndexError, RecursionError):
        return False
    return (
        isinstance(first, dict)
        and first.keys() == HEADER.keys()
        and first["format"] == HEADER["format"]
    )


def read_sweep(path: Path | str) -> Sweep:
    """Open the points that a sweep has finished, as a `Sweep`. The file is left as it is.

    Parameters:
        path: the file that was given to the sweep as `out`.

    >>> import walsh_lab as lab
    >>> _ = lab.sweep(n=[4, 6], k=2, frames=5, out="points.jsonl")
    >>> len(lab.read_sweep("points.jsonl").points)
    2
    """
    return Sweep.load(path)


@contextmanager
def opened(store: Path) -> Iterator[IO[bytes]]:
    if store.exists() and not store.is_file():
        raise InputError(f"{store}: a sweep needs a regular file, to resume from")
    with store.open("a+b", buffering=0) as file:
        _lock(file, store)
        yield file


def _lock(file: IO[bytes], store: Path) -> None:
    """Where the system has no `flock`, as on Windows, a second sweep goes unnoticed."""
    try:
        import fcntl
    except ImportError:
        return
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{store}: another sweep is writing to it") from None


def append_line(file: IO[bytes], line: str) -> None:
    try:
        left = line.encode() + b"\n"
        while left:
            left = left[file.write(left) :]
        file.flush()
        os.fsync(file.fileno())
    except OSError as error:
        raise RunError(
            f"cannot write {file.name}: {error.strerror}. The points in it are kept, and the same "
            "command resumes"
        ) from None


def resume_records(file: IO[bytes], store: Path) -> dict[Point, Record]:
    file.seek(0)
    data = file.read(limits.MAX_DATA_FILE_BYTES + 1)
    if not data:
        append_line(file, json.dumps(HEADER))
        return {}
    if b"\0" in data[:8]:
        raise InputError(f"{store}: a sweep adds to this file, so save it as UTF-8")
    records, good_bytes = _parse(data, store)
    if good_bytes < len(data):  # torn by a kill: the point runs again
        file.truncate(good_bytes)
    elif not data.endswith(b"\n"):
        append_line(file, "")
    return records


def _parse(data: bytes, store: Path) -> tuple[dict[Point, Record], int]:
    """The last record of each point, and how many of the bytes are whole."""
    # Cut at the last line end first: a kill may have split a character.
    whole = data if b"\0" in data[:8] else data[: data.rfind(b"\n") + 1] or data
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
            records.append(Record.from_line(line))
        except ValueError:
            raise InputError(
                f"{store}, line {number}: not a sweep point; delete the line to run it again"
            ) from None
    try:
        records += [Record.from_line(rest) for rest in [data[len(whole) :]] if rest]
    except ValueError:
        data = whole
    return {record.point.as_stored(): record for record in records}, len(data)
