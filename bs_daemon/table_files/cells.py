"""What a cell of a sheet can be: a heading, a label, a mark, or numbers."""

import re

from protocol.support import limits
from protocol.support.errors import SourceError
from protocol.support.ranges import parse_ranges
from protocol.support.sheet import is_number, whole_number

Numbers = tuple[int, list[int | None]]  # a line, and its cells with None for a blank

USER_WORD = "(?:user|mobile|ms|ue|terminal|subscriber)"
CODE_WORD = "(?:walsh[ _]?code|walsh|code|column|col)"
_NUMBERED = r"(?:[ _-]?(?:id|no\.?|nr\.?|number|index|#)| ?[/\\].*)?"
IDENTIFIER_HEADING = re.compile(rf"(?i)(?:c[ _-]?)?(?:rnti|imsi|imei|tmsi|supi|esn)s?{_NUMBERED}")
USER_HEADING = re.compile(
    rf"(?i)(?:{USER_WORD}|row|index|id)s?{_NUMBERED}|unnamed: ?0|{IDENTIFIER_HEADING.pattern[4:]}"
)
CODE_HEADING = re.compile(rf"(?i){CODE_WORD}s?{_NUMBERED}")
USER_LABEL = re.compile(rf"(?i)(?:{USER_WORD}|u|row)[ _#]*([0-9]{{1,15}}):?|([0-9]{{1,15}}):")
CODE_LABEL = re.compile(rf"(?i)(?:{CODE_WORD}|c|w)[ _#]*([0-9]{{1,9}}):?")
MARKS = dict.fromkeys(["x", "y", "yes", "✓", "✔", "*", "•", "●"], "1") | dict.fromkeys(
    ["n", "no", ".", "·", "-"], "0"
)
_BLANKS = ("", "nan", "na", "<na>", "none", "null")
_LIST = re.compile(r"[0-9][0-9 ,;:+-]*")
_BRACKETS = "[](){} "


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_list(cell: str) -> bool:
    """Several numbers in one cell. "1,0" is a decimal comma, and "1,2" is two numbers."""
    inside = cell.strip(_BRACKETS)
    if cell and not inside:
        return True
    return bool(_LIST.fullmatch(inside)) and not re.fullmatch(r"[0-9]+(,0+)?|.*:", cell)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_list(cell)


def numbers_of(line: int, cells: list[str], source: str) -> Numbers:
    values: list[int | None] = []
    end = len(cells)
    while end and is_blank(cells[end - 1]):  # pandas pads short rows with NaN
        end -= 1
    known: dict[str, int | None] = {"": None}
    for cell in cells[:end]:
        if cell in known:
            values.append(known[cell])
        elif is_list(cell):
            values += _listed(cell, source, line)
            if len(values) > limits.MAX_SHEET_ROWS:
                cause = f"this row lists more than the limit of {limits.MAX_SHEET_ROWS:,} numbers"
                raise SourceError(cause, source, line)
        else:
            known[cell] = whole_number(cell, source, line)
            values.append(known[cell])
    return line, values


def _listed(cell: str, source: str, line: int) -> list[int]:
    """Return the numbers that a cell lists, with ranges: 1-3, and MATLAB's 1:3 and 1:2:5."""

    def stepped(match: re.Match[str]) -> str:
        first, step, last = map(int, match.groups())
        return ",".join(map(str, range(first, last + 1, step)))

    text = cell.strip(_BRACKETS).replace("+", ",")
    text = re.sub(r"\b([0-9]{1,4}):([1-9][0-9]{0,3}):([0-9]{1,4})\b", stepped, text, count=100)
    try:
        return parse_ranges(text.replace(":", "-"), limits.MAX_POOL_USERS)
    except SourceError as error:
        raise SourceError(error.cause, source, line, value=error.value) from None
