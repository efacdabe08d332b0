"""The results of a comparison as stored: versioned JSON, and tidy CSV."""

import csv
import io
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from bs_daemon.tables import ListedTable
from protocol.frame.layout import CHIPS
from protocol.schemes import Traits, released_traits
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.ranges import parse_ranges
from walsh_lab.parallel import cores
from walsh_lab.result import Model as Model
from walsh_lab.result import Result
from walsh_lab.result import read_result as read_result
from walsh_lab.stats.counts import Count, factors_among, uncounted
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import FIRST_METRICS, METRICS, POWER_METRICS, RAKE_METRICS
from walsh_lab.studies.capacity_result import Capacity
from walsh_lab.studies.growing import Growing as Growing

RESULTS_VERSION = 1
EXTRA_CONTROL, EQUAL_BUDGET = "control codes are extra", "equal budget"
WORST_USER = "worst_user_blocking"
Shown = Result


def _all_metrics(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """A metric that a stored result lacks was not measured."""
    return {name: Estimate(count=0, trials=0) for name in FIRST_METRICS} | found


class SchemeResult(BaseModel):
    """One scheme with its options. The run's raw counts stand beside these fields."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)
    __pydantic_extra__: dict[str, int] = Field(init=False)

    scheme: str
    construction: str
    assignment: str
    sticky: bool
    early_stop: bool
    exact: bool
    l: int
    ones: int
    control_codes_reserved: int
    stopped_by: str
    estimates: Annotated[dict[str, Estimate], AfterValidator(_all_metrics)]
    theory: dict[str, float | None]
    traits: Traits = Traits()

    @model_validator(mode="after")
    def _with_traits(self) -> Self:
        """Those of a result that was stored without them follow from its scheme's name."""
        if "traits" not in self.model_fields_set:
            vars(self)["traits"] = released_traits(self.scheme, self.signalled)
        return self

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        document: dict[str, Any] = dump(self)
        if "traits" not in self.model_fields_set:
            document.pop("traits", None)
        return document

    def count(self, key: str) -> int:
        """0 for a count that this run did not keep. A name that is no count is an error."""
        counts = self.__pydantic_extra__
        return counts[key] if key in counts else uncounted(key)

    def estimate(self, metric: str) -> Estimate:
        """Empty, if the release that stored this result did not measure it."""
        if metric in METRICS | POWER_METRICS | RAKE_METRICS or metric == WORST_USER or self.factors:
            return self.estimates.get(metric, Estimate(count=0, trials=0))
        return self.estimates[metric]

    def value(self, metric: str) -> float:
        return self.estimate(metric).value or 0.0

    @property
    def signalled(self) -> bool:
        return bool(self.count(Count.CONTROL_READS))

    @property
    def has_power_budget(self) -> bool:
        return bool(self.count(Count.CARRIER_FRAMES))

    @property
    def factors(self) -> list[int]:
        """Of its tree pools."""
        return factors_among(self.__pydantic_extra__)

    @property
    def hinted(self) -> bool:
        return self.traits.hinted

    @property
    def reads_others(self) -> bool:
        return self.traits.reads_others

    @property
    def sends_changes(self) -> bool:
        """The oldest stored results lack the refresh period."""
        return self.count(Count.REFRESH_FRAMES) > 1 or (
            self.sticky and self.signalled and not self.hinted
        )

    @property
    def pooled(self) -> bool:
        return self.construction != "full"

    def failed_checks(self, air: str, loss: float = 0.0) -> bool:
        """Whether it holds counts that a run which checks itself cannot give."""
        return bool(
            self.count(Count.MISDELIVERED)
            or (air != CHIPS and not loss and self.count(Count.MISSED))
        )

    def flat(self) -> dict[str, object]:
        """Its settings, each metric with the ends of its interval, its counts and its theory."""
        settings = set(type(self).model_fields) - {"estimates", "theory", "traits"}
        flat = self.model_dump(include=settings)
        for metric, found in self.estimates.items():
            flat |= {metric: found.value, f"{metric}_low": found.low, f"{metric}_high": found.high}
        theory = {f"theory_{name}": value for name, value in self.theory.items()}
        return flat | self.__pydantic_extra__ | theory

    def setup_bits_per_mobile(self) -> float:
        return self.count(Count.SETUP_BITS) / max(1, self.count(Count.CLIENTS))


class PoolResult(BaseModel):
    """One pool as one row of a comparison ran it."""

    name: str
    n: Annotated[int, Field(ge=1, le=limits.MAX_POOL_USERS)]
    k: Annotated[int, Field(ge=1, le=limits.MAX_POOL_CODES)]
    l: Annotated[int, Field(ge=0, le=limits.MAX_POOL_CODES)]
    construction: str
    exact: bool
    sticky: bool
    control_codes: int


class UserBlocking(BaseModel):
    """Lists in step: each user, the frames in which it wanted service, and those refused."""

    users: list[int]
    offered: list[int]
    blocked: list[int]

    @model_validator(mode="after")
    def _in_step(self) -> Self:
        if not len(self.users) == len(self.offered) == len(self.blocked):
            raise ValueError("the lists differ in length")
        return self

    def shares(self) -> dict[int, float]:
        """Of each user that ever wanted service."""
        rows = zip(self.users, self.offered, self.blocked, strict=True)
        return {user: blocked / offered for user, offered, blocked in rows if offered}


class Difference(BaseModel):
    """A row's figure less the baseline's, with the paired 95% interval."""

    model_config = ConfigDict(allow_inf_nan=False)

    name: str
    baseline: str
    metric: str
    value: float | None
    low: float | None
    high: float | None


class CurvePoint(BaseModel):
    curve: str
    x: Annotated[float, Field(allow_inf_nan=False)]
    estimate: Estimate


class TablePicture(BaseModel):
    pool: str
    construction: str
    k: Annotated[int, Field(ge=1, le=limits.MAX_POOL_CODES)]
    rows: Annotated[list[str], Field(min_length=1, max_length=limits.MAX_POOL_USERS)]  # ranges

    def build(self) -> ListedTable:
        rows = [parse_ranges(row, limits.MAX_POOL_CODES) for row in self.rows]
        return ListedTable(self.construction, self.k, rows)


class Comparison(Result, Growing, BaseModel):
    """The result of `compare`. Print it, plot it, `save` it, or take `records()` for pandas.

    Parameters:
        schemes: each row's figures, by its name. `estimate(metric)` gives a metric with its 95%
            interval, and `count(name)` a raw count. docs/api.md lists both.
        differences: each row's metrics less the baseline's, with paired intervals.
        by_pool, by_user: for each row, its pools' tables and each user's blocking.
        left_out: the rows that cannot run in this cell, each with the reason.
        partial: what is missing, if the run was interrupted.
        capacity: the `Capacity` of the same rows, from `walsh-lab compare --capacity`.
        blocking_against_l, bits_against_n, codes_read_against_n: points from `curves=True`.
        misses_against_ebn0, false_alarms_against_ebn0: the same, at chip level.
        config, users, codes, pools: the cell as TOML, and its size.
        table: the cell's own table, for its largest pool.
        traffic, air, channel, power, terms: the conditions of the run, in words.
        trace_read_as, geometry_read_as: how those files were read.
        baseline: the row that the differences are taken from, if you named one.
        frames, seed, loss, hint_fallback: as given to `compare` and `ReceiverOptions`.
        software, machine, command: what ran it.
        format, version: these identify the stored file.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(10, 5)]), rows=["bitmap"], frames=20)
    >>> result.schemes["bitmap"].estimate("signalling_bits_per_frame").value
    10.0
    """

    kind: ClassVar[str] = "a comparison"
    added = (
        "terms",
        "by_pool",
        "by_user",
        "differences",
        "partial",
        "loss",
        "left_out",
        "bits_against_n",
        "codes_read_against_n",
        "trace_read_as",
        "hint_fallback",
        "capacity",
        "power",
        "geometry_read_as",
        "baseline",
    )

    format: Literal["walsh-pools-comparison"] = "walsh-pools-comparison"
    version: int = RESULTS_VERSION
    software: str
    machine: str
    command: str
    config: str
    seed: int
    frames: int
    traffic: str
    air: str
    channel: str
    users: int
    codes: int
    pools: int
    table: TablePicture
    schemes: Annotated[dict[str, SchemeResult], Field(min_length=1)]
    blocking_against_l: list[CurvePoint] = []
    misses_against_ebn0: list[CurvePoint] = []
    false_alarms_against_ebn0: list[CurvePoint] = []
    terms: str | None = None  # where absent, control codes are extra
    by_pool: dict[str, list[PoolResult]] = {}
    by_user: dict[str, UserBlocking] = {}
    differences: list[Difference] = []
    partial: str | None = None  # what is missing, if the run was cut short
    loss: float = 0.0  # the chance that a mobile misses a frame
    left_out: dict[str, str] = {}  # schemes that cannot run in this cell, and why
    bits_against_n: list[CurvePoint] = []
    codes_read_against_n: list[CurvePoint] = []
    trace_read_as: str = ""  # the columns used and ignored, the frames and the users
    hint_fallback: bool = True
    capacity: Capacity | None = None  # of the cell's largest pool
    power: str = ""  # the power budget in words, if the cell has one
    geometry_read_as: str = ""  # the columns used and ignored, if a file gave the geometry
    baseline: str | None = None  # if the user named the row that `differences` are taken from

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each row, as `pandas.DataFrame` takes them."""
        run = {"air": self.air, "traffic": self.traffic, "seed": self.seed}
        run |= {"terms": self.terms or EXTRA_CONTROL, "partial": bool(self.partial)}
        if self.power:
            run["power"] = self.power
        return [{"name": name, **result.flat(), **run} for name, result in self.schemes.items()]

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        comparison = super().from_document(document, path)
        try:
            comparison.table.build()
        except InputError as error:
            raise InputError(f"{path}: table: {error}") from None
        return comparison

    def user_rows(self) -> list[dict[str, object]]:
        return [
            {"name": name, "user": user, "offered": offered, "blocked": blocked}
            | {"blocking": blocked / offered if offered else None}
            | ({"partial": True} if self.partial else {})
            for name, found in self.by_user.items()
            for user, offered, blocked in zip(
                found.users, found.offered, found.blocked, strict=True
            )
        ]

    def tidy_rows(self) -> list[dict[str, object]]:
        run = {"air": self.air, "traffic": self.traffic, "frames": self.frames, "seed": self.seed}
        return [
            {"name": name, **run, **row, "terms": self.terms or EXTRA_CONTROL}
            | ({"frames": result.count(Count.FRAMES), "partial": True} if self.partial else {})
            for name, result in self.schemes.items()
            for row in tidy_rows(result)
        ]


def read_comparison(path: Path | str) -> Comparison:
    """Open the `Comparison` that `save` or `walsh-lab compare --out` wrote.

    Parameters:
        path: the JSON file.

    >>> import walsh_lab as lab
    >>> lab.compare(lab.cell_of([(4, 2)]), rows=["bitmap"], frames=5).save("result.json")
    >>> lab.read_comparison("result.json").frames
    5
    """
    return Comparison.load(path)


def tidy_rows(result: SchemeResult) -> list[dict[str, object]]:
    """One row for each metric, with theory in a column of its own."""
    options = ("scheme", "construction", "l", "assignment", "sticky", "early_stop")
    shared: dict[str, object] = {key: getattr(result, key) for key in options}
    setup = Estimate(
        count=result.count(Count.SETUP_BITS),
        trials=result.count(Count.CLIENTS),
        value=result.setup_bits_per_mobile(),
    )
    return [
        shared | {"metric": name, **estimate.model_dump(), "theory": result.theory.get(name)}
        for name, estimate in (result.estimates | {"setup_bits_per_mobile": setup}).items()
    ]


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    listed = [{"version": RESULTS_VERSION, **row} for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(key for row in listed for key in row))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in listed)
    return text.getvalue()


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(": ")[2] for line in lines if "model name" in line)
    return f"{processor}, {cores()} cores, {platform.system()}, Python {platform.python_version()}"
