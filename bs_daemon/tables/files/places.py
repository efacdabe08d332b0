"""True places in messages, for tables whose rows are not the lines of their file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice

from protocol.support.errors import InputError
from protocol.support.sheet import lines_of

# From the number that a row was given, and the value at fault if the message names one.
Locator = Callable[[int, str | None], str]
_VALUE = re.compile(r"'([^']+)'|([0-9]+) (?:cannot be|is over)")
_OTHER_LINE = re.compile(r"(?<=is on )line ([0-9]+)")


@contextmanager
def placed_by(locate: Locator, source: str) -> Iterator[None]:
    """Put what `locate` says in place of the line that an error names."""
    try:
        yield
    except InputError as error:
        found = re.fullmatch(rf"(?s){re.escape(source)}, line ([0-9]+): (.*)", str(error))
        if not found:
            raise
        value = _VALUE.match(found[2])
        place = locate(int(found[1]), (value[1] or value[2]) if value else None)
        cause = _OTHER_LINE.sub(lambda other: locate(int(other[1]), None), found[2])
        raise InputError(f"{source}, {place}: {cause}") from None


def as_row(number: int, value: str | None) -> str:
    """An array has no lines."""
    return f"row {number}"


def line_with(text: str, first: int, value: str | None) -> int | None:
    """The first line, from the `first` on, that has the value as a whole cell."""
    if value is None:
        return None
    cell = re.compile(rf"(?<![\w.+-]){re.escape(value)}(?![\w+-]|\.[0-9])")
    lines = islice(enumerate(lines_of(text), 1), first - 1, None)
    return next((number for number, line in lines if cell.search(line)), None)


def in_text(text: str) -> Locator:
    """For rows that are numbered by their first line, and may go on over several."""
    return lambda first, value: f"line {line_with(text, first, value) or first}"
