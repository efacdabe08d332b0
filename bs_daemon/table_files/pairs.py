"""The form with a line for each one of the table: a user, a code, and perhaps a 0 or 1."""

from itertools import chain

from bs_daemon.table_files.axes import identifier, in_order
from bs_daemon.table_files.cells import CODE_HEADING, USER_HEADING
from bs_daemon.table_files.reading import Hints, Mismatch, Reading, UserId
from bs_daemon.table_files.sheet_layout import Sheet, past_the_limit
from protocol.support import limits
from protocol.support.sheet import whole_number


def pair_columns(sheet: Sheet) -> tuple[int, int] | None:
    """The columns of the user and the code, if the headings name one of each."""
    users = [place for place, text in enumerate(sheet.headings) if USER_HEADING.fullmatch(text)]
    codes = [place for place, text in enumerate(sheet.headings) if CODE_HEADING.fullmatch(text)]
    return (users[-1], codes[0]) if users and len(codes) == 1 else None


def read_pairs(sheet: Sheet, hints: Hints) -> Reading:
    source = sheet.source
    width = len(sheet.rows[0].cells)
    user_at, code_at = pair_columns(sheet) or (0, 1)
    if not 2 <= width <= 3:
        raise Mismatch("a pair is a user and a code", source, sheet.rows[0].line)
    listed: dict[UserId, dict[int, bool]] = {}
    first_lines = []
    codes: dict[str, int] = {}
    for line, cells in chain(sheet.rows, sheet.rest or ()):
        if len(cells) < width or any(cells[width:]):
            raise Mismatch(f"{sum(map(bool, cells))} values, not {width}", source, line)
        user = identifier(cells[user_at], source, line)
        if user not in listed:
            listed[user] = {}
            first_lines.append(line)
        own = listed[user]
        if cells[code_at] not in codes:
            found = identifier(cells[code_at] or "-", source, line)
            number = found if isinstance(found, int) else whole_number(cells[code_at], source, line)
            codes[cells[code_at]] = number
        code = codes[cells[code_at]]
        flag = whole_number(cells[3 - user_at - code_at], source, line) if width == 3 else 1
        if len(listed) > limits.MAX_POOL_USERS or code > limits.MAX_POOL_CODES:
            raise past_the_limit(source, line)
        if code in own:
            raise Mismatch("this pair is listed twice", source, line)
        if flag > 1:
            raise Mismatch("its third value is not 0 or 1", source, line)
        own[code] = bool(flag)
    names = list(listed)
    names = [names[i] for i in in_order(names, first_lines, source)]
    first = min(1, *codes.values()) if hints.first_code is None else hints.first_code
    rows = [[code + 1 - first for code, one in listed[name].items() if one] for name in names]
    lists_zeros = any(len(row) < len(listed[name]) for name, row in zip(names, rows, strict=True))
    return Reading("pairs", rows, max(codes.values()) + 1 - first if lists_zeros else None, names)
