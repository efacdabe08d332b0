"""A mix: shares that add up to 1, or percentages that add up to 100. And percentiles."""

import re
from collections.abc import Mapping, Sequence, Set
from itertools import accumulate

from protocol.support.errors import InputError, quoted

_ROUNDING = 0.005 + 1e-9  # so that .333, .333, .333 will do


def parse_shares(name: str, text: str) -> tuple[float, ...]:
    """
    >>> parse_shares("mix", ".75,.25"), parse_shares("mix", "75%, 25%")
    ((0.75, 0.25), (0.75, 0.25))
    """
    listed = re.sub(r"\s+%", "%", text.strip("[] "))
    if ";" in listed:  # then a comma is a decimal comma
        listed = listed.replace(",", ".")
    items = re.split(r"[,;\s]+", listed.strip(",; "))
    try:
        numbers = [float(item.removesuffix("%")) for item in items]
    except ValueError:
        raise InputError(
            f"{name} {quoted(text)}: write shares such as .5,.3,.2 or 50%,30%,20%"
        ) from None
    if "%" in text and not _are_percentages(numbers):
        raise InputError(
            f"{name}: the percentages must sum to 100, and these sum to {sum(numbers):g}"
        )
    return as_shares(name, numbers)


def as_shares(name: str, given: Sequence[float] | str) -> tuple[float, ...]:
    """Shares of 1, from shares, from percentages, or from either as text."""
    if isinstance(given, str):
        return parse_shares(name, given)
    if isinstance(given, Mapping | Set) or not all(isinstance(x, int | float) for x in given):
        raise InputError(f"{name} = {quoted(given)}: give a list of numbers, in order")
    shares = tuple(x / 100 for x in given) if _are_percentages(given) else tuple(given)
    check_shares(name, shares)
    return shares


def check_shares(name: str, shares: Sequence[float]) -> None:
    if not all(share >= 0 for share in shares):
        raise InputError(f"{name}: each share must be from 0 to 1")
    if abs(sum(shares) - 1) > _ROUNDING:
        raise InputError(
            f"{name}: the shares must sum to 1 (or as percentages to 100), "
            f"and these sum to {sum(shares):g}"
        )


def _are_percentages(numbers: Sequence[float]) -> bool:
    return abs(sum(numbers) / 100 - 1) <= _ROUNDING


def percentile_of(counts: Sequence[int], percent: int) -> int:
    """The least amount that so many of the cases did not exceed, where `counts[i]` had i.

    >>> percentile_of([98, 1, 1], 99)
    1
    """
    needed = percent * sum(counts)
    running = enumerate(accumulate(counts))
    return next(amount for amount, so_far in running if 100 * so_far >= needed)
