"""The forms that a sheet's headings and labels leave open, each tried on every line."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import tee

from bs_daemon.table_files.axes import check_headings_alike, user_columns
from bs_daemon.table_files.by_rows import Undecided, by_label, read_lists, read_matrix, turned
from bs_daemon.table_files.cells import CODE_HEADING, CODE_LABEL, USER_LABEL, numbers_of
from bs_daemon.table_files.pairs import pair_columns, read_pairs
from bs_daemon.table_files.reading import Hints, Reading, the_only
from bs_daemon.table_files.sheet_layout import Sheet, layouts
from protocol.support import limits
from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, counts_up

_PLURAL = re.compile(r"(?i)(walsh[ _]?)?(code|column|user|mobile|ue)s")


def read_sheet(rows: Iterator[Row], source: str, hints: Hints) -> Reading:
    readings: list[Reading] = []
    failures: list[InputError] = []
    sheets = layouts(rows, source, hints.header)
    if len(sheets) > 1 and sheets[0].rest:
        copies = tee(sheets[0].rest)
        sheets = [sheet._replace(rest=rest) for sheet, rest in zip(sheets, copies, strict=True)]
    for sheet in sheets:
        sheet = _without_row_numbers(sheet)
        forms = [hints.form] if hints.form else _open_forms(sheet)
        if sheet.headed and len(sheets) > 1:
            forms = [form for form in forms if _headings_fit(form, sheet)]
        for form in forms:
            try:
                readings.append(_read_as(form, sheet, hints)._replace(headed=sheet.headed))
            except InputError as error:
                failures.append(error)
    undecided = [error for error in failures if isinstance(error, Undecided)]
    if not readings:
        raise undecided[0] if undecided else failures[0]
    if undecided:
        cause = f"{undecided[0].cause}; or it is {readings[0]} (--form {readings[0].form})"
        raise SourceError(cause, source, undecided[0].line)
    return the_only(readings, source)


def _read_as(form: str, sheet: Sheet, hints: Hints) -> Reading:
    if form == "pairs":
        return read_pairs(sheet, hints)
    if form in ("codes-as-rows", "users-of-codes"):
        first = sheet.column(0)
        if _rows_are_codes(sheet, labels_only=True) or (counts_up(first) and len(first) > 2):
            sheet, _ = by_label(sheet, [0], "code")
        if form == "codes-as-rows":
            return turned(read_matrix(sheet, hints), form)
        return turned(read_lists(sheet, hints, limits.MAX_POOL_USERS), form)
    places = user_columns(sheet)
    if not places and form.startswith("indexed"):
        places = [0]
    sheet, users = by_label(sheet, places) if places else (sheet, [])
    if not hints.form:
        check_headings_alike(sheet)
    found = read_matrix(sheet, hints) if form.endswith("matrix") else read_lists(sheet, hints)
    return found._replace(form=f"indexed-{found.form}", users=users) if places else found


def _without_row_numbers(sheet: Sheet) -> Sheet:
    """Drop the column of row numbers that pandas writes to the left of pairs."""
    headings = sheet.headings
    pairs = pair_columns(sheet.without({0})) if len(headings) in (3, 4) else None
    if pairs and not headings[0] and counts_up(sheet.column(0)):
        return sheet.without({0})
    return sheet


def _names_a_code(heading: str) -> bool:
    return bool(CODE_HEADING.fullmatch(heading) or CODE_LABEL.fullmatch(heading))


def _rows_are_codes(sheet: Sheet, labels_only: bool = False) -> bool:
    corner, *others = sheet.headings or [""]
    users_across = sum(bool(USER_LABEL.fullmatch(text)) for text in sheet.headings) > 1
    if all(map(CODE_LABEL.fullmatch, sheet.column(0))):
        return True
    if CODE_HEADING.fullmatch(corner) and any(others) and not any(map(_names_a_code, others)):
        return True
    return users_across and not (labels_only and corner)


def _open_forms(sheet: Sheet) -> list[str]:
    """The forms to try. The likeliest is first, since its fault is reported if none fits."""
    plural = any(map(_PLURAL.fullmatch, sheet.headings[1:] or sheet.headings))
    width = len(sheet.rows[0].cells)
    if pair_columns(sheet) and width <= 3 and not plural:
        return ["pairs", "lists"] if width == 2 or not sheet.headings[2] else ["pairs"]
    if _rows_are_codes(sheet):
        return ["users-of-codes" if plural else "codes-as-rows"]
    places = user_columns(sheet)
    values = _values(sheet.without(set(places)))
    if places:
        return ["indexed-" + _matrix_or_lists(values, plural)]
    forms = [_matrix_or_lists(values, plural)]
    if _highest(values) <= 1:
        return forms
    rest = [row[1:] for row in values]
    if _may_be_users([row[0] for row in values if row], rest, sheet):
        indexed = "indexed-" + _matrix_or_lists(rest, plural)
        # As codes, most of these numbers would each have one user only, and the others none.
        certain = counts_up(sheet.column(0)) and len(rest) > _highest(rest) + 1
        forms = [indexed] if certain else [indexed, *forms]
    # In lists, each row is in ascending order more often than not; in pairs that cannot be so.
    ascending = all(row[:2] == sorted(set(row[:2])) for row in values)
    if width in (2, 3) and not plural and not ascending:
        is_pairs = all(len(row) == width and row[2:] in ([], [1]) for row in values)
        if is_pairs and len({row[0] for row in values}) < len(values):
            forms.insert(0, "pairs")
    return forms


def _values(sheet: Sheet) -> list[list[int]]:
    """The numbers of each row that can be read. A reader will name the fault in any other."""
    rows = []
    for line, cells in sheet.rows:
        with suppress(InputError):
            rows.append([value for value in numbers_of(line, cells, "")[1] if value is not None])
    return rows


def _highest(values: list[list[int]]) -> int:
    return max((max(row) for row in values if row), default=0)


def _matrix_or_lists(values: list[list[int]], plural: bool) -> str:
    if _highest(values) <= 1:
        return "lists" if plural else "matrix"
    return "matrix" if any(row.count(1) > 1 for row in values) else "lists"


def _may_be_users(first: list[int], rest: list[list[int]], sheet: Sheet) -> bool:
    """Whether a first column with no heading of its own counts the users, or names them."""
    if len(first) < 3 or len(set(first)) < len(sheet.rows) or not any(map(any, rest)):
        return False
    if sheet.headings and _names_a_code(sheet.headings[0]):
        return False
    return counts_up(sheet.column(0)) or min(first) > max(1, _highest(rest))


def _headings_fit(form: str, sheet: Sheet) -> bool:
    """A first line that can be data is taken for headings only if something points to that."""
    if not sheet.headings:
        return False
    if not sheet.headings[0]:  # one cell short, above an index
        return counts_up(sheet.column(0)) or form.endswith("matrix")
    if form.endswith("matrix"):
        return len(sheet.headings) > 2
    # pandas heads its columns 0, 1, 2..., which stands out above codes that start at 1.
    defaults = sheet.headings == [str(place) for place in range(len(sheet.headings))]
    return defaults and (form == "pairs" or not any(0 in row for row in _values(sheet)))
