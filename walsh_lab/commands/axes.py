"""The values of a flag that may be a list or a run."""

import math

from protocol.support.errors import InputError, quoted
from protocol.support.ranges import parse_ranges
from walsh_lab.commands import common

_MOST_VALUES = 10_000


def real_values(flag: str, text: str) -> list[float]:
    """Return the values of numbers and FIRST:LAST:STEP runs that have commas between them."""
    values: list[float] = []
    for item in common.listed([text]):
        try:
            first, *rest = map(float, item.split(":"))
            last, step = [*rest, 1.0][:2] if rest else (first, 1.0)
            count = math.floor((last - first) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            count = 0
        advice = _if_matlab(item)
        if count < 1 or len(rest) > 2 or not math.isfinite(step):
            raise InputError(f"--{flag}: {quoted(item)} is not a number or FIRST:LAST:STEP{advice}")
        ends_short = not math.isclose(first + (count - 1) * step, last, abs_tol=1e-9)
        if advice and (count == 1 or (ends_short and step > last)):
            ours = (
                f"{first:g}" if count == 1 else f"{first:g}:{first + (count - 1) * step:g}:{step:g}"
            )
            raise InputError(
                f"--{flag} {item} is ambiguous. As FIRST:LAST:STEP it is {ours}{advice}"
            )
        if len(values) + count > _MOST_VALUES:
            raise InputError(f"--{flag}: more than the limit of {_MOST_VALUES:,} values")
        values += [round(first + index * step, 12) for index in range(count)]
    return values


def _if_matlab(item: str) -> str:
    """The same run in our order, if `item` makes sense as MATLAB's FIRST:STEP:LAST."""
    try:
        first, step, last = map(float, item.split(":"))
        fits = (last - first) / step >= 1
    except (ValueError, ArithmeticError):
        return ""
    advice = f". For {first:g} to {last:g} in steps of {step:g}, write {first:g}:{last:g}:{step:g}"
    return advice if fits else ""


def whole_values(flag: str, text: str) -> list[int]:
    if ":" not in text:
        try:
            return parse_ranges(text, _MOST_VALUES)
        except InputError as error:
            raise InputError(f"--{flag}: {error}") from None
    values = real_values(flag, text)
    if not all(value.is_integer() for value in values):
        raise InputError(f"--{flag} {quoted(text)}: give whole numbers")
    return list(map(int, values))
