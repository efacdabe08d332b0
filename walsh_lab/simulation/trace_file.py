"""A user's own traffic: a CSV with a row for each frame in which a user wants service."""

import re
from array import array
from collections.abc import Collection, Iterator
from itertools import chain, islice, takewhile
from pathlib import Path

from ms_client.mobile.traffic import BLOCK, Trace
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain_arguments
from protocol.support.ranges import format_ranges
from protocol.support.sheet import Row, is_number, read_rows, whole_number
from protocol.support.textfile import read_text

MOST_TRACE_FRAMES = 10_000_000
_MOST_TITLE_ROWS = 50
_SUFFIX = r"s?[ _-]?(id|no\.?|nr\.?|number|index|#)?"
_HEADINGS = {
    "frame": re.compile(rf"(?i)frame{_SUFFIX}"),
    "user": re.compile(rf"(?i)(user|mobile|ms){_SUFFIX}"),
    "active": re.compile(r"(?i)active|talking"),
}
_HEADER_COMMENT = re.compile(r"(?im)^[#%] *(?=(frame|user)\w*[\t;, ]+(frame|user)\w*[\t;, ]*$)")


@plain_arguments
def read_trace(path: Path, users: Collection[int]) -> Trace:
    """The trace starts at its lowest frame number. Repeated rows count once."""
    source = str(path)
    text = read_text(path, limits.MAX_DATA_FILE_BYTES, numbers_only=True)
    # numpy.savetxt writes its header as a comment.
    columns, rows = _find_columns(read_rows(_HEADER_COMMENT.sub("", text, 1), source), source)
    width = max(columns.values()) + 1
    frames, talkers = array("q"), array("q")
    lowest, highest = 10**15, 0
    for line, cells in rows:
        if len(cells) < width or not all(cells[place] for place in columns.values()):
            raise InputError(f"{source}, line {line}: a row needs a value for {', '.join(columns)}")
        frame = whole_number(cells[columns["frame"]], source, line)
        user = whole_number(cells[columns["user"]], source, line)
        if user not in users:
            known = format_ranges(sorted(users), 200)
            raise InputError(f"{source}, line {line}: no user {user} here; the users are {known}")
        lowest, highest = min(lowest, frame), max(highest, frame)
        if highest - lowest >= MOST_TRACE_FRAMES:
            raise InputError(
                f"{source}, line {line}: the trace spans over {MOST_TRACE_FRAMES:,} frames"
            )
        if "active" not in columns or whole_number(cells[columns["active"]], source, line):
            frames.append(frame)
            talkers.append(user)
    if highest < lowest:
        raise InputError(f"{source}: no rows of frame and user")

    by_user: dict[int, dict[int, int]] = {}
    for frame, user in zip(frames, talkers, strict=True):
        index, bit = divmod(frame - lowest, BLOCK)
        blocks = by_user.setdefault(user, {})
        blocks[index] = blocks.get(index, 0) | 1 << bit
    return Trace(highest - lowest + 1, by_user)


def _find_columns(rows: Iterator[Row], source: str) -> tuple[dict[str, int], Iterator[Row]]:
    """By their headings, below any titles; with no headings, frame and then user."""
    top = list(islice(rows, _MOST_TITLE_ROWS))
    for index, row in enumerate(top):
        found = {
            name: [place for place, cell in enumerate(row.cells) if pattern.fullmatch(cell)]
            for name, pattern in _HEADINGS.items()
        }
        if found["frame"] and found["user"]:
            if any(len(places) > 1 for places in found.values()):
                raise InputError(f"{source}, line {row.line}: a heading appears twice")
            columns = {name: places[0] for name, places in found.items() if places}
            return columns, chain(top[index + 1 :], rows)
    titles = list(takewhile(lambda row: not any(map(is_number, row.cells)), top))
    if titles and len(titles) < len(top) and sum(map(bool, titles[-1].cells)) > 1:
        raise InputError(
            f"{source}, line {titles[-1].line}: the headings {quoted(titles[-1].cells)} "
            "do not include 'frame' and 'user'"
        )
    return {"frame": 0, "user": 1}, _two_columns(chain(top[len(titles) :], rows), source)


def _two_columns(rows: Iterator[Row], source: str) -> Iterator[Row]:
    for row in rows:
        if any(row.cells[2:]):
            raise InputError(
                f"{source}, line {row.line}: more than two values; add a heading row that names "
                "the 'frame' and 'user' columns"
            )
        yield row
