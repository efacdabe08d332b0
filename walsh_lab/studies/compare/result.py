"""The results of a comparison as stored: versioned JSON, and tidy CSV."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, Field

from bs_daemon.tables import ListedTable
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.ranges import parse_ranges
from walsh_lab.result import RESULTS_VERSION, Document, Result, objects_in, with_aliases
from walsh_lab.scenario.conditions import stored_conditions
from walsh_lab.scenario.result import (
    Difference,
    PoolResult,
    SchemeResult,
    UserBlocking,
    tidy_rows,
    upgrade_variant,
)
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.capacity.result import Capacity

EXTRA_CONTROL, EQUAL_BUDGET = "control codes are extra", "equal budget"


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


class Comparison(Result, BaseModel):
    """The result of `compare`. Print it, plot it, `save` it, or take `records()` for pandas.

    Parameters:
        schemes: each row's figures, by its name. `estimate(metric)` gives a metric with its 95%
            interval, and `count(name)` a raw count. docs/columns.md lists both.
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
        conditions: a phrase for each other setting that is not at its default.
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
    terms: str = EXTRA_CONTROL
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
    conditions: list[str] = []

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each row, as `pandas.DataFrame` takes them."""
        run = {"air": self.air, "traffic": self.traffic, "seed": self.seed}
        run |= {"terms": self.terms, "partial": bool(self.partial)}
        if self.power:
            run["power"] = self.power
        run |= {"codes": self.codes, **self._settings_columns()}
        return [
            with_aliases({"name": name, **result.flat(), **run}) | result.flat_groups()
            for name, result in self.schemes.items()
        ]

    @classmethod
    def upgrade(cls, document: Document) -> None:
        for variant in objects_in(document, "schemes"):
            upgrade_variant(variant)
        if isinstance(capacity := document.get("capacity"), dict):
            Capacity.upgrade(capacity)
        if "conditions" not in document:
            document["conditions"] = stored_conditions(document.get("config"))

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        comparison = super().from_document(document, path)
        try:
            comparison.table.build()
        except InputError as error:
            raise InputError(f"{path}: table: {error}") from None
        return comparison

    def _settings_columns(self) -> dict[str, str]:
        return {"channel": self.channel, "conditions": "; ".join(self.conditions)}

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
            {"name": name, **run, **row, "terms": self.terms, **self._settings_columns()}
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
