"""RTTM, in which speech corpora such as AMI and VoxConverse list who spoke when."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from bs_daemon.table_files.cells import is_blank
from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import Row, is_comment, is_number, lines_of
from walsh_lab.traces.columns import BY_NAME, Columns, decimal
from walsh_lab.traces.headings import Role

_TURN, _ABSENT = "SPEAKER", "<NA>"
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
    """Return the columns of `speaker_turns`. Each recording is a cell."""
    roles = [Role.CELL, f"{Role.TIME}:{decimal(frame_s)}", Role.DURATION, f"{Role.USER}:{BY_NAME}"]
    headings = ["recording", "onset (s)", "duration (s)", "speaker"]
    return Columns(roles, 0, headings, given=True, fixed=True)


def speaker_turns(text: str, source: str) -> Iterator[Row]:
    """Yield each turn's recording, onset, duration and speaker. Channels keep speakers apart."""
    voices = {(cells[1], cells[7], cells[2]) for _, cells in _turns(text, source)}
    channels = Counter(voice[:2] for voice in voices)
    for line, (_, recording, channel, onset, duration, _, _, name, *_) in _turns(text, source):
        is_shared = channels[recording, name] > 1 and name != _ABSENT
        speaker = f"{name} on channel {channel}" if is_shared else name
        # A star marks a time that was estimated.
        yield Row(line, [recording, onset.removesuffix("*"), duration.removesuffix("*"), speaker])


def _turns(text: str, source: str) -> Iterator[Row]:
    """The other types of record say nothing of who talks when."""
    has_begun = False
    for line, cells in _records(text):
        times = [is_number(cell.removesuffix("*")) for cell in cells[3:5]]
        has_begun = has_begun or cells[0] in _TYPES or _ABSENT in cells or times == [True, True]
        if not has_begun:
            continue  # a title
        if cells[0].upper() not in _TYPES:
            raise SourceError(f"{quoted(cells[0])} is not a type of RTTM record", source, line)
        if cells[0].upper() == _TURN:
            is_split = any(cell[:1].isalpha() and not is_blank(cell) for cell in cells[_FIELDS:])
            if is_split or not _FIELDS <= len([*filter(None, cells)]) <= _FIELDS + 2:
                cause = f"a turn has {_FIELDS} to {_FIELDS + 2} fields, and its name has no space"
                raise SourceError(cause, source, line)
            yield Row(line, cells)
        elif len([*filter(None, cells)]) > 2 * _FIELDS:
            raise SourceError("this line holds more than one record", source, line)
