"""The pool config as it is written: TOML, checked key by key. `cell` gives it meaning."""

import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    ValidationError,
)

from bs_daemon.cell.chip_codes import packed_codes
from bs_daemon.cell.variant_name import VariantName, checked_wait
from bs_daemon.packing.policies import POLICY_NAMES
from bs_daemon.table_files.own import OwnTable, own_table
from bs_daemon.table_files.reading import FORMS
from bs_daemon.tables import CONSTRUCTIONS
from bs_daemon.tables.assigner import MATCHING, METHODS
from protocol.air.formats import BASE_FACTOR, RATE_NAMES
from protocol.frame.levels import CODE_LEVEL, LEVELS, level_of
from protocol.radio.geometry import HEX, file_of, geometry_text
from protocol.radio.taps import STATIC, parse_taps
from protocol.schemes import DEFAULT_SCHEME, SCHEMES
from protocol.support import limits
from protocol.support.address import DEFAULT_ADDRESS, split_address
from protocol.support.errors import InputError, one_of, quoted, unknown, warn
from protocol.support.inputs import record_input
from protocol.support.plain import plain, plain_arguments
from protocol.support.ranges import format_ranges, parse_ranges
from protocol.support.shares import as_shares
from protocol.support.textfile import decode_text, read_bytes

CONFIG_VERSION = 1
COVERAGE, SERVED = "coverage", "served"
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{limits.MAX_KEY_PARTS}}}")
TABLE_FILE_KEYS = ("table", "first_code", "table_form", "table_header", "table_name")
TABLE_KEYS = (*TABLE_FILE_KEYS, "table_rows", "construction", "l")
CODE_KEYS = frozenset({"codes", "spreading_factor", "numbering", "factors"})


def _one_of(kind: str, valid: Collection[str]) -> AfterValidator:
    return AfterValidator(lambda name: one_of(kind, name, valid))


def _numbers(most: int) -> Callable[[object], list[int]]:
    def expand(value: object) -> list[int]:
        if type(value) is int and value > 1:  # 0 can be no count, and 1 is one either way
            raise InputError(
                f'a bare {value} is ambiguous. Write "1-{value}" for {value} of them, or '
                f'[{value}] or "{value}" for number {value} alone'
            )
        items = value[: most + 1] if isinstance(value, list | tuple | range) else [value]
        if not all(type(item) in (int, str) for item in items):
            raise InputError('write a range such as "1-10", or a list of whole numbers')
        numbers = parse_ranges(",".join(map(str, items)), most)
        if not numbers:
            raise InputError("it is empty")
        return numbers

    return expand


def _rate_weights(value: object) -> object:
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    return dict.fromkeys(map(str, value), 1.0) if isinstance(value, list) else value


def _mix(value: object) -> object:
    if isinstance(value, list) and any(isinstance(item, str) for item in value):
        value = ",".join(map(str, value))
    return list(as_shares("as given", value)) if isinstance(value, list | str) else value


def _address(text: str) -> str:
    split_address(text)
    return text.strip()


def _geometry(value: object) -> str:
    if type(value) not in (str, int, float):
        raise InputError(f'give "{HEX}", a number in dB, or the name of a file')
    return geometry_text(str(value))


def _name(text: str) -> str:
    if not text.strip() or len(text.encode(errors="replace")) > limits.MAX_NAME_BYTES:
        raise InputError(f"a name has 1 to {limits.MAX_NAME_BYTES} bytes")
    return text


_AsRanges = PlainSerializer(lambda numbers: format_ranges(numbers))
_Codes = Annotated[list[int], BeforeValidator(_numbers(limits.MAX_POOL_CODES)), _AsRanges]
_Rate = Annotated[str, _one_of("rate", RATE_NAMES)]
_Weight = Annotated[float, Field(gt=0, le=1e9)]
_PerFactor = Field(min_length=1, max_length=limits.MAX_FACTORS)
_Geometry = Annotated[float, Field(ge=limits.GEOMETRY_DB[0], le=limits.GEOMETRY_DB[1])]
_Seed = Annotated[int, Field(ge=0, lt=2**63)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class StationSettings(_Section):
    listen: Annotated[str, AfterValidator(_address)] = DEFAULT_ADDRESS
    frame_ms: Annotated[float, Field(ge=1, le=1000)] = 20
    scheme: Annotated[str, AfterValidator(lambda name: str(VariantName.parse(name)))] = (
        DEFAULT_SCHEME
    )
    air: Annotated[str, _one_of("air", LEVELS)] = CODE_LEVEL.name
    max_datagram: Annotated[int, Field(ge=limits.MIN_DATAGRAM, le=limits.MAX_DATAGRAM)] = (
        limits.DEFAULT_DATAGRAM
    )
    seed: _Seed = 0


class PowerSettings(_Section):
    """With this section each carrier has a power budget. Powers are shares of its full power."""

    geometry: Annotated[str, BeforeValidator(_geometry)] = HEX
    profile: Annotated[str, AfterValidator(lambda text: str(parse_taps(text)))] = STATIC
    pilot: Annotated[float, Field(ge=0.01, le=0.9)] = 0.2
    coverage: Annotated[float, Field(gt=0, le=1)] = 0.99
    broadcast_to: Annotated[str, _one_of("broadcast_to", (COVERAGE, SERVED))] = COVERAGE
    short_blocks: bool = True
    best_geometry_db: _Geometry = 20
    fill: bool = False
    share_db: Annotated[float, Field(ge=-70, le=0)] | None = None


class PoolSettings(_Section):
    name: Annotated[str, AfterValidator(_name)] | None = None
    users: Annotated[list[int], BeforeValidator(_numbers(limits.MAX_POOL_USERS)), _AsRanges]
    codes: _Codes
    construction: Annotated[str, _one_of("construction", CONSTRUCTIONS)] = "auto"
    l: int | None = None
    seed: _Seed = 0
    table: str | None = None
    first_code: Annotated[int, Field(ge=0, le=1)] | None = None
    accept_blocking: bool = False
    assignment: Annotated[str, _one_of("assignment", METHODS)] = MATCHING
    sticky: bool = False
    refresh_frames: Annotated[int, Field(ge=1, le=1000)] = 20
    spreading_factor: int = BASE_FACTOR
    numbering: Annotated[str, _one_of("numbering", ("hadamard", "ovsf"))] = "hadamard"
    carrier: Annotated[int, Field(ge=0, lt=2**31)] = 0
    rates: (
        Annotated[dict[_Rate, _Weight], Field(min_length=1), BeforeValidator(_rate_weights)] | None
    ) = None
    control_codes: _Codes | None = None
    table_form: Annotated[str, _one_of("table_form", FORMS)] | None = None
    table_header: bool | None = None
    table_name: str | None = None
    factors: Annotated[list[int], _PerFactor] | None = None
    candidates: Annotated[list[Annotated[int, Field(ge=1)]], _PerFactor] | None = None
    mix: Annotated[list[float], _PerFactor, BeforeValidator(_mix)] | None = None
    policy: Annotated[str, _one_of("policy", POLICY_NAMES)] | None = None
    spare_leaves: Annotated[int, Field(ge=0)] | None = None
    max_attempts: Annotated[int, Field(ge=1, le=limits.MAX_POOL_CODES)] | None = None
    table_rows: Annotated[list[str], Field(min_length=1)] | None = None
    max_wait: Annotated[int, AfterValidator(checked_wait)] = 0

    @property
    def has_own_table(self) -> bool:
        return self.table is not None or self.table_rows is not None


_SECTIONS: dict[str, type[_Section]] = {"station": StationSettings, "power": PowerSettings}


class Settings(_Section):
    """A cell's config: its station, its pools and its power budget. It cannot be modified.

    Get one from `cell_of`, `read_settings` or `parse_settings`. `changed` and `with_power` return
    altered copies, and `to_toml` gives the text of a config file. docs/configuration.md describes
    every key.

    Parameters:
        version: the version of the config format.
        station: the keys of [station], such as the scheme.
        pool: a list with the keys of each [[pool]], such as its users and codes.
        power: the keys of [power], or None if the cell has no power budget.

    >>> import walsh_lab as lab
    >>> cell = lab.cell_of([(10, 5)]).changed(scheme="bitmap")
    >>> cell.station.scheme, cell.pool[0].codes
    ('bitmap', [8, 9, 10, 11, 12])
    """

    version: int = CONFIG_VERSION
    station: StationSettings = StationSettings()
    pool: Annotated[list[PoolSettings], Field(min_length=1, max_length=limits.MAX_POOLS)]
    power: PowerSettings | None = None
    _codes_may_move: bool = PrivateAttr(False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and dict(self) == dict(other)

    __hash__ = None  # type: ignore[assignment]

    @property
    def codes_may_move(self) -> bool:
        """Whether the user gave only the number of codes, and left their choice to us."""
        return self._codes_may_move

    def with_movable_codes(self, movable: bool) -> "Settings":
        copy = self.model_copy()
        copy._codes_may_move = movable
        return copy

    def packed_for_chips(self, least_factor: int) -> "Settings":
        """A copy with as many codes, clear of the pilot, at this spreading factor or a longer."""
        document = self.document()
        for pool, keys in zip(document["pool"], packed_codes(self.pool, least_factor), strict=True):
            pool |= keys
        return self._copy_from(document)

    def _copy_from(self, document: dict[str, Any]) -> "Settings":
        return _validate(document, "").with_movable_codes(self.codes_may_move)

    def document(self) -> dict[str, Any]:
        """The keys that were given, as `parse_settings` takes them."""
        return {"version": self.version} | self.model_dump(exclude_unset=True, exclude_none=True)

    def to_toml(self) -> str:
        document = self.document()
        pools = document.pop("pool")
        return tomli_w.dumps(document) + "".join(
            "\n[[pool]]\n" + _pool_toml(pool) for pool in pools
        )

    def changed(self, **keys: object) -> "Settings":
        """Return a copy with keys of the station, or of every pool, replaced. None changes nothing.

        `seed` is the station's seed, and `table_seed` that of the pools. `table` may also be a
        `Table` or a 0/1 matrix, which then runs even without the guarantee. A key also replaces
        that part of a scheme's name, such as its `+wait:2`. With `air="chips"`, a cell from
        `cell_of` moves to codes that are clear of the pilot.
        """
        document = self.document()
        keys = {key: value for key, value in plain(keys).items() if value is not None}
        if self.station.scheme not in SCHEMES and "scheme" not in keys:
            keys["scheme"] = str(VariantName.parse(self.station.scheme).giving_way_to(keys))
        table = keys.pop("table") if not isinstance(keys.get("table"), str | None) else None
        if table is not None or keys.get("construction") is not None:
            for pool in document["pool"]:
                for key in TABLE_KEYS:
                    pool.pop(key, None)
        for key, value in keys.items():
            of_station = key in StationSettings.model_fields
            for section in [document.setdefault("station", {})] if of_station else document["pool"]:
                section["seed" if key == "table_seed" else key] = value
        changed = _validate(document, "").with_movable_codes(
            self.codes_may_move and CODE_KEYS.isdisjoint(keys)
        )
        factor = changed.pool[0].spreading_factor
        if (
            changed.codes_may_move
            and level_of(changed.station).sends_chips
            and factor > BASE_FACTOR
        ):
            changed = changed.packed_for_chips(factor)
        return changed if table is None else changed._with_table(own_table(table))

    def _with_table(self, table: OwnTable) -> "Settings":
        document = self.document()
        for pool, keys in zip(self.pool, document["pool"], strict=True):
            keys["table_rows"] = table.rows_for(pool.users, len(pool.codes))
            keys.setdefault("accept_blocking", True)
        return self._copy_from(document)

    def with_power(self, **keys: object) -> "Settings":
        """A copy that has a power budget, with these keys of [power]. None changes nothing."""
        document = self.document()
        given = {key: value for key, value in plain(keys).items() if value is not None}
        return self._copy_from(document | {"power": document.get("power", {}) | given})


def _pool_toml(pool: dict[str, Any]) -> str:
    rates = pool.pop("rates", None)
    return tomli_w.dumps(pool) + (tomli_w.dumps({"pool": {"rates": rates}}) if rates else "")


@plain_arguments
def read_settings(path: Path) -> Settings:
    """Read a cell's TOML config, such as `walsh-lab init` writes, and return its `Settings`.

    Parameters:
        path: the file. Table files that it names are found relative to it.

    >>> import walsh_lab as lab
    >>> from pathlib import Path
    >>> _ = Path("cell.toml").write_text('[[pool]]\\nusers = "1-10"\\ncodes = "8-12"')
    >>> lab.read_settings("cell.toml").pool[0].codes
    [8, 9, 10, 11, 12]
    """
    try:
        document = tomllib.loads(_config_text(path))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    settings = parse_settings(document, str(path), path.parent)
    for file in files_named(settings):  # they are part of the config, even if a flag overrules one
        record_input(file)
    return settings


def files_named(settings: Settings) -> list[Path]:
    """Return the files of the tables and the geometry that a config names."""
    named = [
        VariantName.parse(settings.station.scheme).table,
        settings.power and file_of(settings.power.geometry),
        *(pool.table and Path(pool.table) for pool in settings.pool),
    ]
    return [file for file in named if isinstance(file, Path)]


def _config_text(path: Path) -> str:
    try:
        data = read_bytes(path, limits.MAX_CONFIG_BYTES)
    except InputError as error:
        if os.path.exists(path):
            raise
        raise InputError(f"{error}. `walsh-lab init` writes a config to start from") from None
    text = decode_text(data, str(path), limits.MAX_CONFIG_BYTES, numbers_only=True)
    if long_key := _LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.start()) + 1
        raise InputError(
            f"{path}, line {line}: a key nested past the limit of {limits.MAX_KEY_PARTS} parts"
        )
    return text


@plain_arguments
def parse_settings(
    document: Mapping[str, Any], source: str = "config", folder: Path = Path()
) -> Settings:
    """Check a config that is given as a dict, and return its `Settings`.

    Parameters:
        document: the sections and keys of a config file, as `tomllib` would give them.
        source: what error messages call the config.
        folder: where the table files that it names are found.

    >>> import walsh_lab as lab
    >>> cell = lab.parse_settings({"pool": [{"users": "1-10", "codes": "8-12"}]})
    >>> len(cell.pool[0].users)
    10
    """
    root = _lowered(document, source)
    if root.get("version", CONFIG_VERSION) != CONFIG_VERSION:
        raise InputError(
            f"{source}: config version {quoted(root['version'])}; "
            f"this release reads version {CONFIG_VERSION}"
        )
    for section in root.keys() & _SECTIONS:
        root[section] = _lowered(root[section], source)
    if isinstance(power := root.get("power"), dict) and isinstance(power.get("geometry"), str):
        with suppress(InputError):  # validation will name the place
            power["geometry"] = geometry_text(power["geometry"], folder.absolute())
    if isinstance(station := root.get("station"), dict) and isinstance(station.get("scheme"), str):
        with suppress(InputError):
            station["scheme"] = str(VariantName.parse(station["scheme"]).found_from(folder))
    if isinstance(root.get("pool"), dict):
        root["pool"] = [root["pool"]]
    if isinstance(root.get("pool"), list):
        root["pool"] = [_lowered(pool, source) for pool in root["pool"]]
        _check_total_users(root["pool"], source)
        for pool in root["pool"]:
            if isinstance(pool, dict) and isinstance(pool.get("table"), str):
                pool["table"] = str((folder / pool["table"]).absolute())
    settings = _validate(root, f"{source}: ")
    _warn_of_replaced_tables(settings, source)
    return settings


def _warn_of_replaced_tables(settings: Settings, source: str) -> None:
    if not VariantName.parse(settings.station.scheme).table:
        return
    for index, pool in enumerate(settings.pool, 1):
        if pool.model_fields_set.intersection(TABLE_KEYS):
            warn(
                f"{source}: pool {quoted(pool.name or index)}: its own table is not used, since "
                f"scheme = {quoted(settings.station.scheme)} names the table of every pool"
            )


def _check_total_users(pools: list[Any], source: str) -> None:
    """Refuse too many users before validation, which would expand the ranges of every pool."""
    total, expand = 0, _numbers(limits.MAX_POOL_USERS)
    for pool in pools[: limits.MAX_POOLS]:
        try:
            total += len(expand(pool["users"]))
        except (InputError, KeyError, TypeError):
            continue
        if total > limits.MAX_USERS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_USERS:,} users")


def _lowered(section: Any, source: str) -> Any:
    if not isinstance(section, Mapping):
        return section
    lowered = {key.strip().lower(): value for key, value in section.items()}
    if len(lowered) != len(section):
        raise InputError(f"{source}: a key is given twice, in different letter case")
    return lowered


def _validate(document: dict[str, Any], prefix: str) -> Settings:
    try:
        return Settings.model_validate(document)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing: name the misspelling.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = list(error["loc"])
    section: type[BaseModel] = Settings
    if path[0] in _SECTIONS and len(path) > 1:
        section, prefix, path = _SECTIONS[str(path[0])], f"{prefix}[{path[0]}]: ", path[1:]
    elif path[0] == "pool" and len(path) > 2:
        index = int(path[1])
        name = document["pool"][index].get("name")
        label = quoted(name) if isinstance(name, str) else index + 1
        section, prefix, path = PoolSettings, f"{prefix}pool {label}: ", path[2:]
    key = str(path[0])
    if error["type"] == "extra_forbidden":
        raise InputError(prefix + unknown("key", key, section.model_fields))
    if error["type"] == "missing":
        raise InputError(
            prefix + ("no [[pool]] is given" if key == "pool" else f"'{key}' is missing")
        )
    if error["type"] == "value_error":
        raise InputError(f"{prefix}{key}: {error['ctx']['error']}")
    cause = error["msg"].replace("Input", "it", 1)
    raise InputError(f"{prefix}{key} = {quoted(error['input'])}: {cause}")
