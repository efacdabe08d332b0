"""A file of geometries: rows of user and dB, one column of dB, or samples to draw from."""

import math
import re
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from protocol.radio import geometry_columns
from protocol.radio.geometry_columns import Column, kind_of, names_a_column, unit_of
from protocol.support import limits, sheet
from protocol.support.errors import SourceError, counted, printable, quoted
from protocol.support.sheet import Row, is_number
from protocol.support.textfile import read_text

_MOST_BYTES = 16 << 20
_MOST_TITLES = 20
_MOST_COLUMNS = 200
_MISSING = re.compile(r"(?i)#?n/?a|nan|null|none|[-?]*")
_MISTYPED_ROW = re.compile(r"(?i)(\d*\w?\d* )?\W*[\dol]*[.,]*\d+\W*[a-z]?\d*|[-+]?inf")
_DB_AFTER_A_NUMBER = re.compile(r"(?i)(?<=\d) ?db\b")


class GeometryFile(NamedTuple):
    by_user: dict[int, float]  # in dB; samples are numbered by their rows
    read_as: str


def read_geometry_file(path: Path, to_draw_from: bool = False) -> GeometryFile:
    """Read each user's geometry. Samples `to_draw_from` may repeat users and lack values."""
    text = read_text(path, _MOST_BYTES, numbers_only=True).replace("\N{MINUS SIGN}", "-")
    found, lines, line = dict[int, float](), dict[int, int](), None
    try:
        titles, head, rows = _split(_DB_AFTER_A_NUMBER.sub("", text))
        line = (head or rows[0]).line
        columns = _columns(head, rows)
        value = geometry_columns.value_column(columns)
        unit = _unit(value, columns, titles)
        # A column that no heading names is in doubt, unless it is alone or users stand beside it.
        are_samples = to_draw_from and bool(value.kind or len(columns) == 1)
        user = None if are_samples else geometry_columns.user_column(columns, value)
        if not (user or are_samples):
            _check_no_gaps([head, *rows] if head and names_a_column(value.heading) else rows)
        for at, (line, _) in enumerate(rows):
            number = sheet.whole_number(user.cells[at], "", line) if user else at + 1
            if not 1 <= number <= limits.MAX_USER_NUMBER:
                most = limits.MAX_USER_NUMBER
                raise SourceError(f"user {number}: users are numbered from 1 to {most:,}")
            if lines.setdefault(number, line) != line:
                twice = f"user {number} is on line {lines[number]} too"
                raise SourceError(f"{twice}. Keep one row for each, {geometry_columns.TO_DRAW}")
            if not (are_samples and _MISSING.fullmatch(value.cells[at])):
                found[number] = _decibels(value.cells[at], unit)
        if not found:
            raise SourceError(f"{value} has no values")
    except SourceError as error:
        raise SourceError(error.cause, str(path), error.line or line, value=error.value) from None
    what = f"the geometries of {counted(len(found), 'user')}{'' if user else ', in order from 1'}"
    if are_samples:
        what = f"{counted(len(found), 'value')} to draw from, in {counted(len(rows), 'row')}"
    used = f"{user} (user), {value} ({unit})" if user else f"{value} ({unit})"
    ignored = ", ".join(str(c) for c in columns if c is not user and c is not value) or "none"
    read_as = f"Read {path.name} as {what}. Columns used: {used}. Ignored: {ignored}."
    return GeometryFile(found, printable(read_as))


def _split(text: str) -> tuple[list[Row], Row | None, list[Row]]:
    """Return any titles, the headings if there are some, and every row under them."""
    rows = list(islice(sheet.read_rows(text, ""), limits.MAX_USERS + _MOST_TITLES + 1))
    for line, cells in rows:
        while not cells[-1]:
            cells.pop()
        if len(cells) > _MOST_COLUMNS:
            raise SourceError(f"more than the limit of {_MOST_COLUMNS:,} columns", line=line)
    top = rows[: _MOST_TITLES + 1]
    start = next((at for at, row in enumerate(top) if _is_data(row.cells)), len(top))
    width = len(rows[min(start, len(rows) - 1)].cells) if rows else 0
    mark = sheet.delimiter_of(text)
    above = [row if mark else _as_headings(row, width) for row in top[:start]]
    named = [at for at, row in enumerate(above, 1) if any(map(names_a_column, row.cells))]
    # Words under the headings are bad values, and skipping them would shift the users.
    headed = max((at for at in named if len(above[at - 1].cells) >= width), default=0)
    above, rows = above[: headed or start], rows[headed or start :]
    if not rows or len(above) > _MOST_TITLES:
        raise SourceError("no geometry in it; give rows of user and dB, such as 7,-2.5")
    if len(rows) > limits.MAX_USERS:
        raise SourceError(f"more than the limit of {limits.MAX_USERS:,} rows", line=rows[-1].line)
    if len(above) in named and len(above[-1].cells) == 1 and mark == ",":
        joined = [Row(line, [",".join(cells)]) for line, cells in rows]
        if all(is_number(cells[0]) for _, cells in joined):  # decimal commas
            if width == 2 and len(rows) > 2 and sheet.counts_up([cells[0] for _, cells in rows]):
                raise SourceError("its commas may be decimal; use points, or head two columns")
            return above[:-1], above[-1], joined
    comments = []
    if not headed and (comment := sheet.commented_headings(text)):  # as numpy.savetxt writes them
        comments = [comment := _as_headings(comment, width)]
        kinds = set(map(kind_of, comment.cells))
        is_clear = kinds & {"geometry", "sinr", "other"} and (width > 2 or "" not in kinds)
        if len(comment.cells) == width > 1 and is_clear:
            return above, comment, rows
    last = above[-1].cells if above else []
    if headed or (len(last) == width and not any(map(is_number, last))):
        return [*comments, *above[:-1]], above[-1], rows
    if mark and all(len(cells) == 1 and cells[0].isdigit() for _, cells in rows):
        raise SourceError("its second column is empty; if the first is in dB, head it geometry_db")
    return [*comments, *above], None, rows


def _is_data(cells: list[str]) -> bool:
    """Whether a row starts the data. A mistyped one does, so that it cannot vanish as a title."""
    filled = list(filter(None, cells))
    if is_number(filled[0]) or _MISSING.fullmatch(filled[0]):
        return True
    is_mistyped = _MISTYPED_ROW.fullmatch(" ".join(filled)[:100])
    return bool(is_mistyped) or sum(map(is_number, filled)) > len(filled) / 2


def _as_headings(row: Row, width: int) -> Row:
    """Where spaces part the columns, "G (dB)" is one heading, and a phrase is one title."""
    cells = re.split(r"\n(?![(\[])", text := "\n".join(row.cells))
    is_a_phrase = (width <= 2 and len(cells) > width) or text.lower() == "cell\ngeometry"
    return Row(row.line, [cell.replace("\n", " ") for cell in ([text] if is_a_phrase else cells)])


def _columns(head: Row | None, rows: list[Row]) -> list[Column]:
    """Return the columns that hold anything, or are headed as the users or the geometry."""
    headings = head.cells if head else []
    for line, cells in rows:
        if len(cells) > max(len(headings), len(rows[0].cells)):
            raise SourceError(geometry_columns.TOO_MANY, line=line)
    is_named = head and headings not in (["x"], ["", "x"])  # R heads any vector x
    by_column = zip_longest(headings, *(row.cells for row in rows), fillvalue="")
    return [
        Column(place, heading, kind_of(heading) if is_named else "", cells)
        for place, (heading, *cells) in enumerate(by_column)
        if any(cells) or names_a_column(heading)
    ]


def _unit(value: Column, columns: list[Column], titles: list[Row]) -> str:
    """Return the column's unit. A title that is a heading as a whole stands in for its own."""
    unit = unit_of(value.heading)
    for title in (" ".join(row.cells) for row in titles):
        if kind_of(title) == "other" and not value.heading:
            raise SourceError(f"{quoted(title)} is no geometry; head a column geometry_db")
        if not unit and kind_of(title) in ("geometry", "sinr"):
            unit = unit_of(title) or "dB"
    # Simulators' logs give the SINR as a ratio, under the heading that others give it in dB.
    is_a_log = value.kind == "sinr" and len(columns) > 2
    if not unit and is_a_log and not any(re.match(r"-[\d.,]|0[.,0]*$", c) for c in value.cells):
        raise SourceError(f"{value} may be in dB or a ratio; head it sinr_db or sinr_linear")
    counts = len(value.cells) > 1 and all(c == str(at) for at, c in enumerate(value.cells, 1))
    if counts and len(columns) == 1 and not (unit or value.kind):
        raise SourceError("its only column counts 1, 2, 3; if it is in dB, head it geometry_db")
    return unit or "dB"


def _check_no_gaps(rows: list[Row]) -> None:
    """Refuse unevenly spaced rows. With no column of users, a row's place is its user."""
    steps = {below.line: below.line - above.line for above, below in pairwise(rows)}
    if len(set(steps.values())) > 1:
        cause = "a line above it has no value, which may be a user's; add a column of users"
        raise SourceError(cause, line=max(steps, key=steps.__getitem__))


def _decibels(cell: str, unit: str) -> float:
    least, most = limits.GEOMETRY_DB
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        raise SourceError(f"{quoted(cell)} is not a geometry") from None
    allowed = f"{least} to {most} dB"
    if unit != "dB":
        value = 10 * math.log10(value) if value > 0 else -math.inf
        allowed = f"a ratio from {10 ** (least / 10):g} to {10 ** (most / 10):,.0f}"
    if not least <= value <= most:
        raise SourceError(f"geometry {quoted(cell)}: give {allowed}")
    return value
