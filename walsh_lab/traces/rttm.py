"""RTTM, in which speech corpora such as AMI and VoxConverse list who spoke when."""

import re
from collections.abc import Iterator
from itertools import islice

from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import Row, is_comment, lines_of
from walsh_lab.traces.columns import BY_NAME, Columns, decimal
from walsh_lab.traces.headings import CELL, DURATION, IGNORED, TIME, USER

_TURN = "SPEAKER"
_TYPES = (
    *(_TURN, "SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX"),
    *("NON-SPEECH", "FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
)
_FIELDS = 8  # up to the speaker's name; one or two more may follow
_MOST_LINES_ABOVE = 50


def _records(text: str) -> Iterator[Row]:
    for number, line in enumerate(lines_of(text), 1):
        if not (is_comment(line) or line.lstrip().startswith(";;")):
            # A spreadsheet may have put its own mark between the fields.
            mark = re.match(r'[\s"]*[\w/-]+"?([,;])', line)
            cells = [cell.strip(' "') for cell in line.split(mark[1] if mark else None)]
            if any(cells):
                yield Row(number, cells)


def is_rttm(text: str) -> bool:
    """A CSV file may have the heading "speaker" too, but not with a time three fields on."""
    return any(
        len(cells) >= _FIELDS and cells[0].upper() in _TYPES[:2] and re.match(r"[\d.<]", cells[3])
        for _, cells in islice(_records(text[: 1 << 16]), _MOST_LINES_ABOVE)
    )


def rttm_columns(frame_s: float) -> Columns:
    """Each recording is a cell. A speaker is the same on every channel."""
    roles = [CELL, IGNORED, f"{TIME}:{decimal(frame_s)}", DURATION, f"{USER}:{BY_NAME}"]
    headings = ["recording", "channel", "onset (s)", "duration (s)", "speaker"]
    return Columns(roles, 0, headings, given=True, fixed=True)


def speaker_turns(text: str, source: str) -> Iterator[Row]:
    """In the order of `rttm_columns`. The other types of record say nothing of who talks when."""
    has_begun = False
    for line, cells in _records(text):
        kind = cells[0].upper()
        if kind not in _TYPES and has_begun:
            raise SourceError(f"{quoted(cells[0])} is not a type of RTTM record", source, line)
        has_begun = has_begun or kind in _TYPES
        if kind == _TURN:
            if not _FIELDS <= len([*filter(None, cells)]) <= _FIELDS + 2:
                cause = f"a turn has {_FIELDS} to {_FIELDS + 2} fields, and its name has no space"
                raise SourceError(cause, source, line)
            yield Row(line, [*cells[1:5], cells[7]])
