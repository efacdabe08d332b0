"""A whole config: read from TOML, checked key by key, changed, and written back."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import (
    BaseModel,
    Field,
    PrivateAttr,
    ValidationError,
)

from bs_daemon.cell.chip_codes import packed_codes
from bs_daemon.cell.classes import Classes, in_proportion, users_by_class
from bs_daemon.cell.keys import (
    CODE_KEYS,
    TABLE_KEYS,
    ClassSettings,
    PoolSettings,
    PowerSettings,
    Section,
    StationSettings,
    numbers_within,
)
from bs_daemon.cell.variant_name import VariantName
from bs_daemon.table_files.own import OwnTable, own_table
from protocol.air.formats import BASE_FACTOR
from protocol.frame.levels import level_of
from protocol.radio.geometry import file_of, geometry_text
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.support.errors import InputError, quoted, unknown, warn
from protocol.support.inputs import record_input
from protocol.support.plain import plain, plain_arguments
from protocol.support.ranges import format_ranges
from protocol.support.textfile import decode_text, read_bytes
from protocol.wire.user_class import check_flags_reach_a_user

CONFIG_VERSION = 1
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{limits.MAX_KEY_PARTS}}}")
_SECTIONS: dict[str, type[Section]] = {"station": StationSettings, "power": PowerSettings}
_LISTS: dict[str, type[Section]] = {"pool": PoolSettings, "class": ClassSettings}


class Settings(Section):
    """A cell's config: its station, its pools and its power budget. It cannot be modified.

    Get one from `cell_of`, `read_settings` or `parse_settings`. `changed` and `with_power` return
    altered copies, and `to_toml` gives the text of a config file. docs/configuration.md describes
    every key.

    Parameters:
        version: the version of the config format.
        station: the keys of [station], such as the scheme.
        pool: a list with the keys of each [[pool]], such as its users and codes.
        power: the keys of [power], or None if the cell has no power budget.
        classes: a list with the keys of each [[class]].

    >>> import walsh_lab as lab
    >>> cell = lab.cell_of([(10, 5)]).changed(scheme="bitmap")
    >>> cell.station.scheme, cell.pool[0].codes
    ('bitmap', [8, 9, 10, 11, 12])
    """

    version: int = CONFIG_VERSION
    station: StationSettings = StationSettings()
    pool: Annotated[list[PoolSettings], Field(min_length=1, max_length=limits.MAX_POOLS)]
    power: PowerSettings | None = None
    classes: list[ClassSettings] = Field([], validation_alias="class", serialization_alias="class")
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
        given = self.model_dump(exclude_unset=True, exclude_none=True, by_alias=True)
        return {"version": self.version} | given

    def to_toml(self) -> str:
        document = self.document()
        pools, classes = document.pop("pool"), document.pop("class", [])
        return "".join(
            [
                tomli_w.dumps(document),
                *("\n[[pool]]\n" + _pool_toml(pool) for pool in pools),
                *("\n[[class]]\n" + tomli_w.dumps(keys) for keys in classes),
            ]
        )

    @property
    def users_by_class(self) -> Classes:
        """The pools' users in each class, and then those in none. It is empty without classes."""
        return users_by_class(self.classes, self.pool)

    def with_users(self, users: int) -> "Settings":
        """Return a copy whose one pool has users 1 to `users`, with its classes in proportion."""
        document, classes = self.document(), self.users_by_class
        (pool,) = document["pool"]
        pool["users"] = f"1-{users}"
        if classes and 0 < users <= limits.MAX_POOL_USERS:  # or else the pool's own check says why
            grown = in_proportion(classes, self.pool[0].users, users)
            for keys, own in zip(document["class"], grown.values(), strict=False):
                keys["users"] = format_ranges(own)
        return self._copy_from(document)

    def with_only(self, pool: int) -> "Settings":
        """Return a copy with only the pool at this index, and the classes that have users in it."""
        users = set(self.pool[pool].users)
        kept = [own for own in self.classes if not users.isdisjoint(own.users)]
        classes = {"classes": kept} if self.classes else {}
        return self.model_copy(update={"pool": [self.pool[pool]], **classes})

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
        if "max_wait" in keys:
            check_flags_reach_a_user(self.users_by_class, {"max_wait": keys["max_wait"]})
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
            shared = len(pool.shared_codes)
            keys["table_rows"] = table.rows_for(pool.users, shared, pool.own_code_parents)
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
    for key in root.keys() & _LISTS:
        if isinstance(root[key], dict | list):
            entries = root[key] if isinstance(root[key], list) else [root[key]]
            root[key] = [_lowered(entry, source) for entry in entries]
    if isinstance(root.get("class"), list) and len(root["class"]) > limits.MAX_CLASSES:
        raise InputError(f"{source}: more than the limit of {limits.MAX_CLASSES} classes")
    if isinstance(root.get("pool"), list):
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
    total, expand = 0, numbers_within(limits.MAX_POOL_USERS)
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
        settings = Settings.model_validate(document)
        users_by_class(settings.classes, settings.pool)
        return settings
    except ValidationError as failure:
        # A misspelt key also makes the right one missing: name the misspelling.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    except InputError as of_the_classes:
        raise InputError(f"{prefix}{of_the_classes}") from None
    path = list(error["loc"])
    section: type[BaseModel] = Settings
    if path[0] in _SECTIONS and len(path) > 1:
        section, prefix, path = _SECTIONS[str(path[0])], f"{prefix}[{path[0]}]: ", path[1:]
    elif path[0] in _LISTS and len(path) > 2:
        kind, index = str(path[0]), int(path[1])
        name = document[kind][index].get("name")
        label = quoted(name) if isinstance(name, str) else index + 1
        section, prefix, path = _LISTS[kind], f"{prefix}{kind} {label}: ", path[2:]
    key = str(path[0])
    if error["type"] == "extra_forbidden":
        known = [own.serialization_alias or name for name, own in section.model_fields.items()]
        raise InputError(prefix + unknown("key", key, known))
    if error["type"] == "missing":
        raise InputError(
            prefix + ("no [[pool]] is given" if key == "pool" else f"'{key}' is missing")
        )
    if error["type"] == "value_error":
        raise InputError(f"{prefix}{key}: {error['ctx']['error']}")
    cause = error["msg"].replace("Input", "it", 1)
    raise InputError(f"{prefix}{key} = {quoted(error['input'])}: {cause}")
