"""Turn decoded msgpack arrays into typed records, checking every field.

A record is a NamedTuple. Fields past the known ones are ignored at every depth, which is how a
later release adds one without breaking this one. A field marked `ADDED` may be absent, since an
earlier release does not send it.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import repeat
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
_NUMBERS = (int, bool)
_UNBOUNDED = 2**64 - 1


def read_record(record: type[R], fields: object) -> R:
    result: R = _read(record, fields)
    return result


def without_defaults(record: tuple[Any, ...]) -> tuple[Any, ...]:
    """Drop the last added fields that hold their defaults, so old messages keep their bytes."""
    defaults, nested = _growth(type(record))
    if not (defaults or nested):
        return record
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


class _Field(NamedTuple):
    """`inner` is what an array holds, or the record that this field is."""

    name: str
    kind: Any
    low: int
    high: int
    inner: Any = None


def _field(hint: Any, name: str) -> _Field:
    low, high = 0, _UNBOUNDED
    if get_origin(hint) is Annotated:
        hint, (low, high), *_ = get_args(hint)
    if get_origin(hint) is tuple:
        return _Field(name, tuple, low, high, _field(get_args(hint)[0], name))
    if hasattr(hint, "_fields"):
        return _Field(name, tuple, low, high, hint)
    return _Field(name, hint, low, high)


@cache
def _fields(record: Any) -> tuple[list[_Field], tuple[Any, ...]]:
    """A record's fields, and the defaults of the added ones, which come last."""
    hints = get_type_hints(record, include_extras=True)
    return [_field(hint, name) for name, hint in hints.items()], tuple(_growth(record)[0][::-1])


def _whole(record: Any, values: Any) -> tuple[Any, ...]:
    fields, defaults = _fields(record)
    needed = len(fields) - len(defaults)
    if type(values) is not tuple or len(values) < needed:
        raise Malformed(f"{record.__name__} needs {needed} fields")
    return values[: len(fields)] + defaults[len(values) - needed :]


def _read(record: Any, values: Any) -> Any:
    fields = _fields(record)[0]
    if type(values) is not tuple or len(values) != len(fields):
        values = _whole(record, values)
    for place, (name, kind, low, high, inner) in enumerate(fields):
        value = values[place]
        if (
            type(value) is not kind
            or not low <= (value if kind in _NUMBERS else len(value)) <= high
        ):
            raise Malformed(f"bad {name}")
        if inner:
            read = _read_array(inner, value) if type(inner) is _Field else _read(inner, value)
            values = (*values[:place], read, *values[place + 1 :])
    return tuple.__new__(record, values)


def _read_array(item: _Field, values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Check all items at once, and records column by column, since a feed has one per pool."""
    name, kind, low, high, inner = item
    if not values:
        return values
    if set(map(type, values)) != {kind}:
        raise Malformed(f"bad {name}")
    if not (inner or low) and high == _UNBOUNDED and kind not in _NUMBERS:
        return values
    sizes = set(values if kind in _NUMBERS else map(len, values))
    if not low <= min(sizes) <= max(sizes) <= high:
        raise Malformed(f"bad {name}")
    if not inner:
        return values
    if type(inner) is _Field:
        return tuple([_read_array(inner, value) for value in values])
    if len(sizes) > 1 or len(values) == 1:  # columns of one item would only be slower
        return tuple([_read(inner, value) for value in values])
    fields, absent = _fields(inner)[0], _whole(inner, values[0])[len(values[0]) :]
    columns = map(_read_array, fields, zip(*values, strict=True))
    return tuple(
        map(partial(tuple.__new__, inner), zip(*columns, *map(repeat, absent), strict=False))
    )
