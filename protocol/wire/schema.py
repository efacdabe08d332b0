"""Turn decoded msgpack arrays into typed records, checking every field.

A record is a NamedTuple. Fields past the known ones are ignored at every depth, which is how a
later release adds one without breaking this one. A field marked `ADDED` may be absent, since an
earlier release does not send it.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

R = TypeVar("R", bound=tuple[Any, ...])
Check = Callable[[Any], Any]


class Malformed(ValueError):
    """A datagram to count and drop. `reason` is one of a few fixed words."""

    def __init__(self, detail: str, reason: str = "malformed") -> None:
        super().__init__(detail)
        self.reason = reason


class Within(NamedTuple):
    """Bounds on an integer's value, or on the length of anything else."""

    low: int
    high: int


ADDED = "added"


def read_record(record: type[R], fields: object) -> R:
    result: R = _record_check(record)(fields)
    return result


def without_defaults(record: tuple[Any, ...]) -> tuple[Any, ...]:
    """Less the added fields at its end that say nothing, so that old messages keep their bytes."""
    defaults, nested = _growth(type(record))
    if nested:
        fields = list(record)
        for place, is_array in nested:
            inner = fields[place]
            fields[place] = (
                tuple(map(without_defaults, inner)) if is_array else without_defaults(inner)
            )
        record = tuple(fields)
    end = len(record)
    for default in defaults:
        if record[end - 1] != default:
            break
        end -= 1
    return record[:end]


@cache
def _growth(record: Any) -> tuple[list[Any], list[tuple[int, bool]]]:
    """The defaults of its added fields from the last, and which fields hold records with some."""
    defaults, nested = [], []
    hints = get_type_hints(record, include_extras=True) if hasattr(record, "_fields") else {}
    for place, (name, hint) in enumerate(hints.items()):
        if ADDED in getattr(hint, "__metadata__", ()):
            defaults.append(record._field_defaults[name])
        plain = get_args(hint)[0] if get_origin(hint) is Annotated else hint
        is_array = get_origin(plain) is tuple
        if any(_growth(get_args(plain)[0] if is_array else plain)):
            nested.append((place, is_array))
    return defaults[::-1], nested


@cache
def _record_check(record: Any) -> Check:
    hints = get_type_hints(record, include_extras=True)
    checks = [_field_check(hint, name) for name, hint in hints.items()]
    added = [name for name, hint in hints.items() if ADDED in getattr(hint, "__metadata__", ())]
    defaults = tuple(record._field_defaults[name] for name in added)
    needed = len(checks) - len(added)

    def check(fields: Any) -> Any:
        if type(fields) is not tuple or len(fields) < needed:
            raise Malformed(f"{record.__name__} needs {needed} fields")
        if len(fields) < len(checks):
            fields += defaults[len(fields) - needed :]
        return tuple.__new__(record, [one(x) for one, x in zip(checks, fields, strict=False)])

    return check


def _field_check(hint: Any, name: str) -> Check:
    low, high = 0, 2**64 - 1
    if get_origin(hint) is Annotated:
        hint, (low, high), *_ = get_args(hint)
    if hasattr(hint, "_fields"):
        return _record_check(hint)

    def number(value: Any) -> Any:
        if type(value) is not hint or not low <= value <= high:
            raise Malformed(f"bad {name}")
        return value

    def sized(value: Any) -> Any:
        if type(value) is not kind or not low <= len(value) <= high:
            raise Malformed(f"bad {name}")
        return value

    kind = get_origin(hint) or hint
    if kind is tuple:
        item = _field_check(get_args(hint)[0], name)
        return lambda value: tuple(map(item, sized(value)))
    return number if kind in (int, bool) else sized
