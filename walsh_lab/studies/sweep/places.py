"""Where each point lies. A setting in which points differ is a column, and the rest conditions."""

import tomllib
from collections.abc import Sequence
from typing import NamedTuple

import tomli_w

from bs_daemon.cell.variant_name import OPTIONS, variant_name
from protocol.support.errors import counted
from protocol.support.published import published
from walsh_lab.scenario.conditions import OWN_CODES, stored_conditions
from walsh_lab.studies.sweep.point import Point
from walsh_lab.studies.sweep.result import Record

_IN_THE_NAME = {"scheme", "table", "own_table", "label"}
_ALWAYS_SAID = {"n", "k", "traffic", "max_frames", "seed"}
_OF_THE_RUN = {"max_frames", "event", "target_events", "seed"}  # these are said last
_HEADINGS = {"ebn0": "Eb/N0 dB", "config": "cell"}
_COUNTED = {"n": "user", "k": "code"}
_PHRASES = {
    "traffic": "{} traffic",
    "active": "exactly {} active in each pool",
    "ebn0": "Eb/N0 {} dB",
    "max_frames": "up to {} frames a point",
    "loss": "a mobile misses {} of frames",
    "config": "cell {}",
    "own_codes": OWN_CODES,
}
Keys = dict[str, object]


class Places(NamedTuple):
    """The left columns of a sweep's tables, each row's name in a sentence, and the conditions."""

    headings: list[str]
    cells: list[list[str]]
    names: list[str]
    conditions: list[str]


def places_of(records: Sequence[Record]) -> Places:
    """Return the places of these points, which may come from several sweeps into one file."""
    points = [record.point for record in records]
    configs = {config: at for at, config in enumerate(dict.fromkeys(p.config for p in points), 1)}
    settings = [_settings(record) | {"config": configs[record.point.config]} for record in records]
    # An equal budget is said of the sweep, though a scheme with no signalling has no use for it.
    if all(r.point.equal_budget or not (r.result and r.result.signalled) for r in records):
        is_equal = any(point.equal_budget for point in points)
        settings = [own | {"equal_budget": is_equal} for own in settings]
    keys = dict.fromkeys(key for own in settings for key in own)
    varied = [key for key in keys if any(own.get(key) != settings[0].get(key) for own in settings)]
    # An option of some variants is in their names. A wait that they all have is an axis.
    of_all = {"max_wait"} if all(point.max_wait is not None for point in points) else set()
    named = [key for key in varied if key in OPTIONS.keys() - of_all]
    axes = [key for key in varied if key not in named]
    schemes = [_scheme(point, named) for point in points]
    shows_scheme = len(set(schemes)) > 1 or not axes
    headings, cells, names = ["scheme"] * shows_scheme + list(map(_words, axes)), [], []
    for scheme, own in zip(schemes, settings, strict=True):
        first = [scheme] * shows_scheme
        cells.append(first + [_cell(own.get(key)) for key in axes])
        names.append(
            ", ".join(first + [_phrase(k, own[k]) for k in axes if own.get(k) is not None])
        )
    fixed = [key for key in keys if key not in varied and _is_said(key, settings[0][key])]
    conditions = [] if shows_scheme else schemes[:1]
    conditions += [_phrase(key, settings[0][key]) for key in fixed if key not in _OF_THE_RUN]
    for config, number in configs.items():
        phrases = _of_the_config(config, [point for point in points if point.config == config])
        if len(configs) > 1:
            phrases = [f"cell {number}: {', '.join(phrases) or 'as by default'}"]
        conditions += phrases
    conditions += [_phrase(key, settings[0][key]) for key in fixed if key in _OF_THE_RUN]
    return Places(headings, cells, names, list(dict.fromkeys(conditions)))


def _settings(record: Record) -> Keys:
    own = {key: value for key, value in record.point if key not in _IN_THE_NAME}
    own |= {key: record.point.columns()[key] for key in ("traffic", "activity")}
    is_noisy = record.point.ebn0 is not None
    if is_noisy and record.point.columns()["geometry"] is not None:
        own["ebn0"] = None  # the geometry sets the noise
    return own | {"chip_level": is_noisy or None}


def _is_said(key: str, value: object) -> bool:
    field = Point.model_fields.get(key)
    return key in _ALWAYS_SAID or (key != "config" and value != (field.default if field else None))


def _scheme(point: Point, options: Sequence[str]) -> str:
    table = None if point.table == "auto" and not point.config else point.table
    name = variant_name(point.scheme, table, {key: getattr(point, key) for key in options})
    return f"{point.label} ({name})" if point.label and point.label != table else name


def _of_the_config(config: str | None, points: Sequence[Point]) -> list[str]:
    """Return what a config says, but for the keys that all its points overrule."""
    if config is None:
        return []
    document = tomllib.loads(config)
    given = ({key for key, value in point if value is not None} for point in points)
    # A point that is not sticky leaves that to its cell, and its seed is not the cell's.
    overruled = {"air"} | (set.intersection(*given) - {"sticky", "table", "seed"})
    if all(point.table for point in points):
        overruled |= {"construction", "l", "table_rows"}
    for section in (document.get("station", {}), document.get("power", {}), *document["pool"]):
        for key in overruled & section.keys():
            del section[key]
    pools = len(document["pool"])
    return [f"{pools:,} pools"] * (pools > 1) + stored_conditions(tomli_w.dumps(document))


def _words(key: str) -> str:
    return _HEADINGS.get(key, key.replace("_", " "))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ",".join(map(_cell, value))
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0")
    return "-" if value is None else published(str(value))


def _phrase(key: str, value: object) -> str:
    if isinstance(value, bool):
        return _PHRASES.get(key, _words(key)) if value else f"no {_words(key)}"
    if isinstance(value, int) and key in _COUNTED:
        return counted(value, _COUNTED[key])
    return _PHRASES.get(key, _words(key) + " {}").format(value if key == "seed" else _cell(value))
