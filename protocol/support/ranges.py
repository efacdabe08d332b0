"""Lists of numbers as people write them: "1-4, 9"."""

import re
from collections.abc import Iterable

from protocol.support import limits
from protocol.support.errors import SourceError, quoted

_DASH = re.compile(r" ?(?:[-\u2010-\u2015\u2212]|\.\.) ?")
_NUMBER = "(0[xX][0-9a-fA-F]+|[0-9]+)"
_ITEM = re.compile(f"{_NUMBER}(?:-{_NUMBER})?")
_MOST_DIGITS = 20


def parse_number(text: str) -> int:
    """Decimal or, as RNTIs are written, hexadecimal.

    >>> parse_number("0x4601"), parse_number("010")
    (17921, 10)
    """
    if not re.fullmatch(_NUMBER, text.strip()):
        raise SourceError(f"{quoted(text)} is not a whole number", value=text)
    if len(text) > _MOST_DIGITS:
        cause = f"{quoted(text)} is over the limit of {limits.MAX_USER_NUMBER:,}"
        raise SourceError(cause, value=text)
    return int(text, 16 if "x" in text.lower() else 10)


def parse_ranges(text: str, most: int) -> list[int]:
    """Expand `text`, refusing more than `most` numbers before building them.

    >>> parse_ranges("1-4, 9", 100)
    [1, 2, 3, 4, 9]
    """
    numbers: list[int] = []
    joined = _DASH.sub("-", " ".join(text.split()))
    for item in joined.replace(",", " ").replace(";", " ").split():
        match = _ITEM.fullmatch(item)
        if not match:
            cause = f"{quoted(item)} is not a whole number or a range such as 1-10"
            raise SourceError(cause, value=item)
        first, last = parse_number(match[1]), parse_number(match[2] or match[1])
        if last < first:
            raise SourceError(f"the range {item} runs backwards")
        if len(numbers) + last - first + 1 > most:
            raise SourceError(f"more than the limit of {most:,} numbers")
        numbers.extend(range(first, last + 1))
    return numbers


def consecutive_runs(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last number of each run, in the order given.

    >>> consecutive_runs([1, 2, 3, 4, 9])
    [[1, 4], [9, 9]]
    """
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return runs


def format_ranges(numbers: Iterable[int], longest: int | None = None) -> str:
    """The inverse of `parse_ranges`, cut to about `longest` characters if that is given.

    >>> format_ranges([1, 2, 3, 4, 9])
    '1-4, 9'
    """
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in consecutive_runs(numbers))
    if longest is not None and len(text) > longest:
        return text[:longest].rpartition(",")[0] + ", ..."
    return text
