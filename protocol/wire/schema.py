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
