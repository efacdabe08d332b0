"""Which column of a sheet names its users, and the order of the users and codes that it names."""

import re
from collections import Counter
from collections.abc import Sequence

from bs_daemon.table_files.cells import CODE_LABEL, USER_HEADING, USER_LABEL, is_value
from bs_daemon.table_files.reading import Mismatch, UserId
from bs_daemon.table_files.sheet_layout import Sheet
from protocol.support.errors import quoted
from protocol.support.sheet import is_number, whole_number

_NUMBERED_HEADING = re.compile(r"\D*([0-9]{1,15})\D?")


def identifier(cell: str, source: str, line: int) -> UserId:
    if match := USER_LABEL.fullmatch(cell) or CODE_LABEL.fullmatch(cell):
        return int(next(filter(None, match.groups())))
    if not cell:
        raise Mismatch("the user is missing", source, line)
    return whole_number(cell, source, line) if is_number(cell) else cell


def user_columns(sheet: Sheet) -> list[int]:
    """The columns whose heading or labels show that they name users. The last one is used."""
    places = [place for place, text in enumerate(sheet.headings) if USER_HEADING.fullmatch(text)]
    first = sheet.column(0)
    unheaded_index = sheet.headings and not sheet.headings[0]
    named = len(set(first)) == len(first) > 1 and all(c and not is_value(c) for c in first)
    if 0 not in places and (unheaded_index or named or all(map(USER_LABEL.fullmatch, first))):
        places.insert(0, 0)
    return places


def in_order(
    names: Sequence[UserId],
    lines: Sequence[int],
    source: str,
    kind: str = "user",
    any_numbers: bool = False,
) -> list[int]:
    """The places of `names` by number if they count the users, and otherwise as they stand."""
    seen: dict[UserId, int] = {}
    for place, name in enumerate(names):
        if name in seen:
            raise Mismatch(f"{kind} {name}", source, lines[place], also_on=lines[seen[name]])
        seen[name] = place
    numbers = [name for name in names if isinstance(name, int)]
    words = [n for n in names if isinstance(n, str) and not re.fullmatch("[0-9a-fA-F]+", n)]
    if numbers and words:
        word, line = words[0], lines[seen[words[0]]]
        raise Mismatch(f"{quoted(word)} is not a {kind}'s number", source, line, value=word)
    if len(numbers) < len(names) or min(numbers) > len(names):
        return list(range(len(names)))
    expected = range(min(1, *numbers), min(1, *numbers) + len(names))
    for number in expected:
        if number not in seen:
            if any_numbers or max(numbers) > 10 * len(names):
                return list(range(len(names)))
            raise Mismatch(f"{source}: there is no row for {kind} {number}")
    return [seen[number] for number in expected]


def column_order(headings: Sequence[str]) -> list[int] | None:
    """The columns sorted by the number in each heading, or None unless all have their own."""
    matches = [_NUMBERED_HEADING.fullmatch(heading) for heading in headings]
    numbers = [int(match[1]) for match in matches if match]
    if not headings or len(set(numbers)) < len(headings):
        return None
    return sorted(range(len(numbers)), key=numbers.__getitem__)


def check_headings_alike(sheet: Sheet) -> None:
    """Beside c1, c2 and c3, a column called "group" or "total" is not likely to be a code."""
    headings = [heading for heading in sheet.headings if heading]
    if not headings:
        return
    shapes = [re.sub(r"[0-9]+|^[a-z]$", "#", heading.lower()) for heading in headings]
    usual, count = Counter(shapes).most_common(1)[0]
    odd = [heading for heading, shape in zip(headings, shapes, strict=True) if shape != usual]
    if "#" in usual and count > 1 and odd:
        raise Mismatch(
            f"{sheet.source}: the column {quoted(odd[0])} holds numbers, but is not headed "
            "like the codes. Delete it or, if it is a code, give --form (in a pool, table_form)"
        )
