"""A sweep as stored: a header, then a line of JSON for each point."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar, Self

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from protocol import __version__
from protocol.support import limits
from protocol.support.errors import InputError, RunError
from protocol.support.output import write_file
from protocol.support.published import published
from protocol.support.textfile import decode_text, json_of, read_bytes
from walsh_lab.result import Document, Result, objects_in, with_aliases
from walsh_lab.scenario.result import SchemeResult, tidy_rows, upgrade_variant
from walsh_lab.stats.counts import Count
from walsh_lab.studies.sweep.point import Point

SWEEP_VERSION = 1
HEADER = {"format": "walsh-pools-sweep", "version": SWEEP_VERSION}


class Record(BaseModel):
    """A point with its result, or with the reason why it could not run."""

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
        if inputs is None or self.result is None:
            return False
        is_sound = not self.result.failed_checks(self.point.air, self.point.loss)
        return is_sound and (self.software, self.inputs) == (__version__, inputs)

    def tidy_rows(self) -> list[dict[str, object]]:
        """Return its rows of the CSV: one for each metric."""
        point = self.point.columns()
        if self.result is None:
            return [point | {"stopped_by": f"not run: {self.not_run}"}]
        run = {"frames": self.result.count(Count.FRAMES), "stopped_by": self.result.stopped_by}
        return [point | run | row for row in tidy_rows(self.result)]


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
            | (record.result.flat_groups() if record.result else {})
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
    """Return the last record of each stored point, and leave the file ready to be added to."""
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
