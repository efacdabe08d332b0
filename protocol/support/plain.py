"""Callers' values as plain Python: NumPy numbers and arrays would fail in msgpack and JSON."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from protocol.support.errors import InputError, quoted

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def plain(value: Any) -> Any:
    """Return it with Python's numbers and lists in place of NumPy's and pandas', at any depth."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {plain(key): plain(item) for key, item in value.items()}
    return value


def whole(name: str, value: Any) -> int:
    """Return the value as an int. 10.0 counts, since `numpy.linspace` and DataFrames give that."""
    value = plain(value)
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"{name} = {quoted(value)}: give a whole number")


def checked_seed(seed: int) -> int:
    """Return the seed unless it is negative, which NumPy's generators refuse."""
    if seed < 0:
        raise InputError(f"seed = {seed}: give a whole number from 0 up")
    return seed


def _as_annotated(name: str, value: Any, annotation: object) -> Any:
    if value is None:
        return None
    if annotation in (int, int | None):
        return whole(name, value)
    return Path(value) if annotation in (Path, Path | None) else plain(value)


def plain_arguments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a public function, so that it takes NumPy's values, and strings for paths."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            annotation = signature.parameters[name].annotation
            bound.arguments[name] = _as_annotated(name, value, annotation)
        return function(*bound.args, **bound.kwargs)

    return call


def make_fields_plain(instance: Any) -> None:
    """Convert a dataclass's fields as `plain_arguments` would. Call it in `__post_init__`."""
    for field in fields(instance):
        value = _as_annotated(field.name, getattr(instance, field.name), field.type)
        object.__setattr__(instance, field.name, value)
