"""True places in messages, for tables whose rows are not the lines of their file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice

from protocol.support.errors import InputError, SourceError, quoted
from protocol.support.sheet import lines_of

# Words a place, given the number of a row and the value at fault, if there is one.
Locator = Callable[[int, str | None], str]


@contextmanager
def placed_by(locate: Locator) -> Iterator[None]:
    """Put what `locate` says in place of the line that an error names."""
    try:
        yield
    except SourceError as error:
        if error.line is None:
            raise
        # Only a short and plain value is searched for, since a cell can be as long as its file.
        is_plain = error.value and quoted(error.value) == f"'{error.value}'"
        place = locate(error.line, error.value if is_plain else None)
        other_place = None if error.also_on is None else locate(error.also_on, None)
        raise InputError(error.message_at(place, other_place)) from None


def as_row(number: int, value: str | None) -> str:
    """Word a place in an array, which has no lines."""
    return f"row {number}"


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def line_with(text: str, first: int, value: str | None) -> int | None:
    """The first line, from the `first` on, that has the value as a whole cell."""
    if value is None:
        return None
    cell = re.compile(rf"(?<![\w.+-]){re.escape(value)}(?![\w+-]|\.[0-9])")
    lines = islice(enumerate(lines_of(text), 1), first - 1, None)
    return next((number for number, line in lines if cell.search(line)), None)


def in_text(text: str) -> Locator:
    """Return a locator for rows that are numbered by their first line, and may span several."""
    return lambda first, value: f"line {line_with(text, first, value) or first}"
