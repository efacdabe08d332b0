"""How a record's fields are declared, and which of them a sender leaves out.

A record is a NamedTuple that travels as an array. Fields past the known ones are ignored at every
depth, which is how a later release adds one without breaking this one. A field marked `ADDED` may
be absent, since an earlier release does not send it.
"""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

ADDED = "added"


class Malformed(ValueError):
    """A datagram to count and drop. `reason` is one of a few fixed words."""

    def __init__(self, detail: str, reason: str = "malformed") -> None:
        super().__init__(detail)
        self.reason = reason


class Within(NamedTuple):
    """Bounds on an integer's value, or on the length of anything else."""

    low: int
    high: int | None = None


def without_defaults(record: tuple[Any, ...]) -> tuple[Any, ...]:
    """Drop the last added fields that hold their defaults, so old messages keep their bytes."""
    defaults, nested = shape_of(type(record))
    if not (defaults or nested):
        return record
    if nested:
        fields = list(record)
        for place, _, is_array in nested:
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
def shape_of(record: Any) -> tuple[list[Any], list[tuple[int, Any, bool]]]:
    """Return the defaults of its added fields, from the last, and the fields that hold records.

    Each of those is its place, the inner record's type, and whether it is an array of them.
    """
    defaults, nested = [], []
    for place, (name, hint) in enumerate(get_type_hints(record, include_extras=True).items()):
        plain, *marks = get_args(hint) if get_origin(hint) is Annotated else [hint]
        if ADDED in marks:
            defaults.append(record._field_defaults[name])
        is_array = get_origin(plain) is tuple
        inner = get_args(plain)[0] if is_array else plain
        if hasattr(inner, "_fields"):
            nested.append((place, inner, is_array))
    return defaults[::-1], nested
