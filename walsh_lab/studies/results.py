"""The results of a comparison as stored: versioned JSON, and tidy CSV."""

import csv
import io
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from bs_daemon.tables import ListedTable
from protocol.frame.layout import CHIPS
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.output import write_file
from protocol.support.plain import plain_arguments
from protocol.support.ranges import parse_ranges
from protocol.support.textfile import read_json
from walsh_lab.parallel import cores
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import FIRST_METRICS, METRICS

RESULTS_VERSION = 1
_MOST_VALUES = 100 * limits.MAX_USERS  # three for each user in each of 33 rows
EXTRA_CONTROL, EQUAL_BUDGET = "control codes are extra", "equal budget"
WORST_USER = "worst_user_blocking"
Model = TypeVar("Model", bound=BaseModel)


class Shown:
    """A result that shows itself in a notebook, and prints as its command would."""

    def _repr_html_(self) -> str:
        from walsh_lab.report.text import result_html

        return result_html(self)

    def __str__(self) -> str:
        from walsh_lab.report.text import result_text

        return result_text(self)

    def __repr__(self) -> str:
        return str(self)


class Growing(BaseModel):
    """A stored record whose `added` fields are written only where they say something.

    What an earlier release stored is then written back as it was.
    """

    added: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = [name for name in self.added if getattr(self, name) == fields[name].default]
        return {key: value for key, value in dump(self).items() if key not in unused}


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

    def count(self, key: str) -> int:
        return self.__pydantic_extra__.get(key, 0)

    def estimate(self, metric: str) -> Estimate:
        """Empty, if the release that stored this result did not measure it."""
        if metric in METRICS or metric == WORST_USER or self.factors:
            return self.estimates.get(metric, Estimate(count=0, trials=0))
        return self.estimates[metric]

    def value(self, metric: str) -> float:
        return self.estimate(metric).value or 0.0

    @property
    def signalled(self) -> bool:
        return bool(self.count("control_reads"))

    @property
    def factors(self) -> list[int]:
        """Of its tree pools."""
        keys = (key.removeprefix("table_blocking_at_") for key in self.estimates)
        return [int(key) for key in keys if key.isascii() and key.isdigit() and len(key) < 5]

    @property
    def hinted(self) -> bool:
        return self.scheme.startswith("hinted:")

    @property
    def reads_others(self) -> bool:
        return self.scheme in SCHEMES and SCHEMES[self.scheme].reads_others

    @property
    def sends_changes(self) -> bool:
        """Release 0.1.0 did not store the refresh period."""
        return self.count("refresh_frames") > 1 or (
            self.sticky and self.signalled and not self.hinted
        )

    @property
    def pooled(self) -> bool:
        return self.construction != "full"

    def failed_checks(self, air: str, loss: float = 0.0) -> bool:
        """Whether it holds counts that a run which checks itself cannot give."""
        return bool(
            self.count("misdelivered") or (air != CHIPS and not loss and self.count("missed"))
        )

    def flat(self) -> dict[str, object]:
        """Its settings, each metric with the ends of its interval, its counts and its theory."""
        flat = self.model_dump(include=set(type(self).model_fields) - {"estimates", "theory"})
        for metric, found in self.estimates.items():
            flat |= {metric: found.value, f"{metric}_low": found.low, f"{metric}_high": found.high}
        theory = {f"theory_{name}": value for name, value in self.theory.items()}
        return flat | self.__pydantic_extra__ | theory

    def setup_bits_per_mobile(self) -> float:
        return self.count("setup_bits") / max(1, self.count("clients"))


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


class Comparison(Shown, Growing):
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

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each row, as `pandas.DataFrame` takes them."""
        run = {"air": self.air, "traffic": self.traffic, "seed": self.seed}
        run |= {"terms": self.terms or EXTRA_CONTROL, "partial": bool(self.partial)}
        return [{"name": name, **result.flat(), **run} for name, result in self.schemes.items()]

    def save(self, path: Path | str) -> None:
        """As JSON, which `read_comparison` and `walsh-lab report` open."""
        write_file(Path(path), self.model_dump_json(indent=1) + "\n")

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
            | ({"frames": result.count("frames"), "partial": True} if self.partial else {})
            for name, result in self.schemes.items()
            for row in tidy_rows(result)
        ]


def read_result(path: Path, model: type[Model], version: int, kind: str) -> Model:
    document = read_json(path, _MOST_VALUES)
    if isinstance(document, dict) and document.get("version", version) != version:
        raise InputError(f"{path}: this release reads results version {version} only")
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        first = failure.errors()[0]
        place = quoted(".".join(map(str, first["loc"])))
        raise InputError(f"{path}: not the JSON of {kind}: {place}: {first['msg']}") from None


@plain_arguments
def read_comparison(path: Path) -> Comparison:
    comparison = read_result(path, Comparison, RESULTS_VERSION, "a comparison")
    try:
        comparison.table.build()
    except InputError as error:
        raise InputError(f"{path}: table: {error}") from None
    return comparison


def tidy_rows(result: SchemeResult) -> list[dict[str, object]]:
    """One row for each metric, with theory in a column of its own."""
    options = ("scheme", "construction", "l", "assignment", "sticky", "early_stop")
    shared: dict[str, object] = {key: getattr(result, key) for key in options}
    setup = Estimate(
        count=result.count("setup_bits"),
        trials=result.count("clients"),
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
