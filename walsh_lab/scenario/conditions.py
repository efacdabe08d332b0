"""The settings of a run that are not at their defaults, in words. A new one needs no line here."""

import tomllib
from collections.abc import Iterator, Mapping, Sized
from dataclasses import fields

from pydantic import BaseModel

from bs_daemon.cell.settings import Settings
from ms_client.detect.detection import ReceiverOptions
from protocol.air.formats import BASE_FACTOR
from protocol.codes.own import OWN_FACTOR
from protocol.support.errors import InputError, quoted
from protocol.support.published import published
from protocol.wire.user_class import UserClass

# A study gives the cell's size, its schemes and its seed itself. The others change no count.
_SAID_ELSEWHERE = {"name", "users", "codes", "scheme", "listen", "carrier", "accept_blocking"}
_MOST_POOLS_NAMED = 3
OWN_CODES = "own codes (their eighth-rate frames are not in the loss)"
_IN_OTHER_WORDS = {"table_rows": "a table of your own", "own_codes": OWN_CODES}


def cell_conditions(cell: Settings) -> list[str]:
    """Return a phrase for each key of the config that is not at its default.

    >>> import walsh_lab as lab
    >>> cell_conditions(lab.cell_of([(4, 2)], max_wait=2).with_power(short_blocks=False))
    ['max wait 2', 'power budget', 'geometry hex', 'no short blocks']
    """
    phrases = [*class_conditions(cell.users_by_class), *_changed(cell.station)]
    pools_with: dict[str, list[str]] = {}
    for index, pool in enumerate(cell.pool, 1):
        held = OWN_FACTOR // pool.spreading_factor
        is_unusual = pool.own_codes and pool.spreading_factor != BASE_FACTOR
        for phrase in [*_changed(pool), *[f"a code holds {held} own codes"] * is_unusual]:
            pools_with.setdefault(phrase, []).append(pool.name or f"pool{index}")
    for phrase, names in pools_with.items():
        where = ", ".join(names) if len(names) <= _MOST_POOLS_NAMED else f"{len(names)} pools"
        phrases.append(phrase if len(names) == len(cell.pool) else f"{phrase} in {where}")
    if cell.power:
        phrases += ["power budget", _phrase("geometry", cell.power.geometry), *_changed(cell.power)]
    return list(dict.fromkeys(phrases))


def class_conditions(classes: Mapping[UserClass, Sized]) -> list[str]:
    """Return each class's size and keys. A study that adds users keeps those proportions."""
    total, phrases = sum(map(len, classes.values())), []
    for kind, users in classes.items():
        keys = "".join(f", {_phrase(*pair)}" for pair in kind.keys.items())
        phrases.append(f"class {quoted(kind.name)}: {len(users):,} in {total:,} users{keys}")
    return phrases


def stored_conditions(config: object) -> list[str]:
    """Return the `cell_conditions` of a config that an older result stored. No file is read."""
    try:
        document = tomllib.loads(str(config))
        document.get("station", {}).pop("scheme", None)  # it may be a plugin's
        return cell_conditions(Settings.model_validate(document))
    except (ValueError, AttributeError, TypeError, InputError):
        return ["other settings as in the stored config"]


def receiver_conditions(receiver: ReceiverOptions) -> list[str]:
    """Return a phrase for each option of the mobiles that is not at its default.

    >>> receiver_conditions(ReceiverOptions(early_stop=True, loss=0.1, seed=5))
    ['early stop', 'loss 0.1']
    """
    return [
        _phrase(field.name, value)
        for field in fields(receiver)
        if field.name not in ("seed", "shared")
        and (value := getattr(receiver, field.name)) != field.default
    ]


def _changed(section: BaseModel) -> Iterator[str]:
    for key, value in section.model_dump(exclude=_SAID_ELSEWHERE, exclude_defaults=True).items():
        yield _IN_OTHER_WORDS.get(key) or _phrase(key, value)


def _phrase(key: str, value: object) -> str:
    words = key.replace("_", " ")
    if isinstance(value, bool):
        return words if value else f"no {words}"
    if isinstance(value, Mapping):
        value = [name if weight == 1 else f"{name}:{weight:g}" for name, weight in value.items()]
    items = value if isinstance(value, list) else [value]
    text = ",".join(f"{item:g}" if isinstance(item, float) else str(item) for item in items)
    if key.endswith("_db"):
        return f"{words.removesuffix(' db').replace('ebn0', 'Eb/N0')} {text} dB"
    return f"{words} {published(text)}"
