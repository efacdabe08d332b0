"""Decoded arrays become typed records here, with every field checked by msgspec."""

import re
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from msgspec import Meta, ValidationError, convert, defstruct
from msgspec.structs import astuple

from protocol.wire.schema import ADDED, Malformed, Within, shape_of

R = TypeVar("R", bound=tuple[Any, ...])
_PLACE = re.compile(r"\$\[(\d+)\]")  # in msgspec's message


def read_record(record: type[R], fields: object) -> R:
    """Return the record that `fields` hold, or raise `Malformed`."""
    kind: Any = record
    try:  # without `builtin_types`, text would pass for bytes in base64
        checked = convert(fields, _struct_for(kind), builtin_types=(bytes,))
    except ValidationError as error:
        place = _PLACE.search(str(error))
        raise Malformed(f"bad {kind._fields[int(place[1])] if place else kind.__name__}") from None
    result: R = _as_record(kind, checked)
    return result


@cache
def _struct_for(record: Any) -> Any:
    """Return a Struct with the record's fields. msgspec lets only a Struct ignore later ones."""
    fields: list[Any] = []
    for name, hint in get_type_hints(record, include_extras=True).items():
        is_added = ADDED in getattr(hint, "__metadata__", ())
        default = [record._field_defaults[name]] if is_added else []
        fields.append((name, _constrained(hint), *default))
    return defstruct(record.__name__, fields, array_like=True)


def _constrained(hint: Any) -> Any:
    """Return a field's type in msgspec's terms. No integer may be negative."""
    kind, bounds, *_ = get_args(hint) if get_origin(hint) is Annotated else (hint, Within(0))
    if hasattr(kind, "_fields"):
        return _struct_for(kind)
    if kind is bool:
        return kind
    if kind is int:
        return Annotated[int, Meta(ge=bounds.low, le=bounds.high)]
    if get_origin(kind) is tuple:
        kind = get_origin(kind)[_constrained(get_args(kind)[0]), ...]
    return Annotated[kind, Meta(min_length=bounds.low, max_length=bounds.high)]


def _as_record(record: Any, struct: Any) -> Any:
    values = astuple(struct)
    _, nested = shape_of(record)
    for place, inner, is_array in nested:
        held = values[place]
        held = tuple([_as_record(inner, s) for s in held]) if is_array else _as_record(inner, held)
        values = (*values[:place], held, *values[place + 1 :])
    return tuple.__new__(record, values)
