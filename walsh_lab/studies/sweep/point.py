"""One point of a sweep as it is stored: a scenario and its run, spelled as flat keys."""

import tomllib
from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, model_validator

from bs_daemon.cell.classes import Classes
from bs_daemon.cell.keys import CODE_KEYS, TABLE_KEYS, PoolSettings, PowerSettings
from bs_daemon.cell.settings import parse_settings
from bs_daemon.cell.variant_name import options_in, variant_name
from bs_daemon.table_files.own import OwnTable
from bs_daemon.tables.choice import TableChoice
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import MEAN_SPURT_FRAMES
from protocol.frame.levels import CHIP_LEVEL, CODE_LEVEL
from protocol.support.errors import InputError, unknown
from protocol.support.plain import plain
from protocol.support.published import published
from walsh_lab.scenario.conditions import class_conditions
from walsh_lab.scenario.variants import Variant

# The options that a point may have, by whose they are. Its axes set the rest.
RECEIVER_KEYS = {field.name for field in fields(ReceiverOptions)} - {"ebn0_db"}
POWER_KEYS = set(PowerSettings.model_fields)
_OF_A_POOLS_SHAPE = {"name", "users", "carrier", "control_codes", *CODE_KEYS, *TABLE_KEYS}
POOL_KEYS = set(PoolSettings.model_fields) - _OF_A_POOLS_SHAPE
_NOT_COLUMNS = ("config", "own_table", "label", "mix")


class Point(BaseModel):
    """One point of a sweep: everything that decides its counts.

    `sweep` sets these from its cell, rows and axes, and takes the others as options. Any
    further option of a pool, of [power] or of the receiver is a field too, where it is given.

    Parameters:
        n, k: the numbers of users and of codes.
        config: the cell as TOML, or None for a plain pool of n users on k codes.
        scheme, sticky, early_stop, max_attempts, max_wait, label: the variant, as in `Variant`.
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

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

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

    @property
    def further(self) -> dict[str, Any]:
        """The options that it has beyond its declared fields."""
        return self.__pydantic_extra__

    @property
    def air(self) -> str:
        return CODE_LEVEL.name if self.ebn0 is None else CHIP_LEVEL.name

    def as_stored(self) -> "Point":
        """Return it with no folder in its paths. Its record's digest tells files apart."""
        paths = {"geometry": self.geometry, "config": self.config, **self.further}
        return self.model_copy(update=published(paths))

    def variant(self) -> Variant:
        table = self.own_table or (TableChoice.parse(self.table) if self.table else None)
        return Variant(self.scheme, table, label=self.label, **options_in(dict(self)))

    @property
    def name(self) -> str:
        """The name that its variant has in a comparison."""
        is_usual = self.table == "auto" and not (self.config or self.own_table)
        return self.label or variant_name(self.scheme, None if is_usual else self.table, dict(self))

    def columns(self) -> dict[str, object]:
        """Return its settings as columns. An option that it leaves to its cell is the cell's."""
        own = {key: value for key, value in self if key not in _NOT_COLUMNS}
        of_cell = _options_in_config(self.config) if self.config else {}
        if classes := _classes_in(self.config) if self.config else {}:
            own["classes"] = "; ".join(class_conditions(classes))
            if all(kind.traffic and kind.activity for kind in classes):
                own |= {"traffic": "per-class", "activity": None}
        return own | {key: value for key, value in of_cell.items() if own.get(key) is None}


def base_point(keys: Mapping[str, Any]) -> Point:
    """Return the point with these fields and options. An option that says nothing is left out."""
    known = Point.model_fields.keys() | RECEIVER_KEYS | POWER_KEYS | POOL_KEYS
    if strangers := keys.keys() - known:
        raise InputError(unknown("option", min(strangers), sorted(known)))
    usual = vars(ReceiverOptions())
    said = {
        key: value
        for key, value in plain(dict(keys)).items()
        if key in Point.model_fields or value not in (None, usual.get(key))
    }
    try:
        return Point.model_validate(said)
    except ValidationError as failure:
        first = failure.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None


@lru_cache(maxsize=8)  # all the points of a sweep have one config, which may list a large table
def _options_in_config(config: str) -> dict[str, object]:
    """Return a config's geometry and profile, and the options that a point has no field for.

    Those of a pool count only if they are single values that all the pools share.
    """
    document = tomllib.loads(config)
    first, *others = document["pool"]
    found = {
        key: value
        for key, value in first.items()
        if key in POOL_KEYS - Point.model_fields.keys()
        and not isinstance(value, list | dict)
        and all(pool.get(key) == value for pool in others)
    }
    if "power" in document:
        power = PowerSettings.model_validate(document["power"])
        found |= {"geometry": power.geometry, "profile": power.profile}
        found |= power.model_dump(exclude_unset=True)
    return found


@lru_cache(maxsize=8)
def _classes_in(config: str) -> Classes:
    """Return a config's classes. Its other keys may name a plugin that is not loaded."""
    document = tomllib.loads(config)
    if "class" not in document:
        return {}
    pools = [{key: pool[key] for key in ("users", "codes")} for pool in document["pool"]]
    return parse_settings({"pool": pools, "class": document["class"]}).users_by_class
