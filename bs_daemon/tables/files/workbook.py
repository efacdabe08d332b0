"""A table in an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from bs_daemon.tables.files.arrays import cell_text, check_unpacked, unreadable_as
from bs_daemon.tables.files.forms import read_sheet
from bs_daemon.tables.files.reading import Hints, Reading, pick_part
from bs_daemon.tables.files.sheet_layout import empty_columns, past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.sheet import Row, is_comment, is_number

_PIECE = 1 << 20  # of XML: more than the longest row
_OTHER_PARTS_BYTES = 2 << 20  # strings and styles, which openpyxl loads whole
_NEVER_WORKED_OUT = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")


def read_workbook(archive: zipfile.ZipFile, data: bytes, source: str, hints: Hints) -> Reading:
    with unreadable_as("workbook", source):
        _check_parts(archive, source)
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = {}
        for sheet in book.worksheets:
            rows = _rows(sheet, source)
            if first := next(rows, None):
                sheets[sheet.title] = chain([first], rows)
    name = pick_part(sheets, hints, "worksheet", source)
    return read_sheet(_without_margin(sheets[name]), source, hints)._replace(
        syntax=f".xlsx, worksheet {name}"
    )


def _check_parts(archive: zipfile.ZipFile, source: str) -> None:
    """Before openpyxl, which takes a hundred times as long over each byte."""
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    sheets = [part for part in parts if re.fullmatch(r"xl/worksheets/[^/]+", part.filename)]
    in_sheets = sum(part.file_size for part in sheets)
    loaded = [p for p in parts if p not in sheets and not p.filename.endswith("calcChain.xml")]
    check_unpacked(in_sheets, limits.MAX_WORKSHEET_BYTES, source)
    check_unpacked(sum(part.file_size for part in loaded), _OTHER_PARTS_BYTES, source)
    for part in sheets:
        rows = cells = 0
        with archive.open(part) as file:
            while piece := file.read(_PIECE):
                new_rows = piece.count(b"row>") + piece.count(b"<row ")
                rows, cells = rows + new_rows, cells + piece.count(b"<c")
                if (len(piece) == _PIECE and not new_rows) or cells > limits.MAX_TABLE_CELLS:
                    raise past_the_limit(source)
                if rows > 2 * limits.MAX_SHEET_ROWS and cells > 4 * rows:  # too wide for pairs
                    raise past_the_limit(source)
                if b"</f>" in piece and _NEVER_WORKED_OUT.search(piece):
                    raise InputError(
                        f"{source}: it has formulas with no stored value; open and save it first"
                    )


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    with unreadable_as("workbook", source):
        sheet.reset_dimensions()  # other programs often state them wrongly
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = list(map(cell_text, values))
            while cells and not cells[-1]:
                cells.pop()
            if cells and not is_comment(cells[0] + ","):
                yield Row(number, cells)


def _without_margin(rows: Iterator[Row]) -> Iterator[Row]:
    """A table may start in any column."""
    top = list(islice(rows, limits.MAX_SHEET_COLUMNS))
    with_numbers = [row for row in top if any(map(is_number, row.cells))]
    margin = empty_columns(with_numbers) if with_numbers else 0
    for line, cells in chain(top, rows):
        yield Row(line, cells if any(cells[:margin]) else cells[margin:])
