"""A table in an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from bs_daemon.table_files.arrays import cell_text, check_unpacked, unreadable_as
from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from bs_daemon.table_files.sheet_layout import empty_columns, past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, is_comment, is_number

_PIECE = 1 << 20  # of XML: more than the longest row
_OTHER_PARTS_BYTES = 2 << 20  # strings and styles, which openpyxl loads whole
_NO_VALUE = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(?:(<v ?/>|<v></v>)|</c>)")
_IS_TEXT = re.compile(rb"""\st=["']str["']""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,3}[0-9]{1,7})["']""")


def read_workbook(archive: zipfile.ZipFile, data: bytes, source: str, hints: Hints) -> Reading:
    with unreadable_as("workbook", source):
        empty_results = _check_parts(archive, source)
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = {}
        for sheet in book.worksheets:
            rows = _rows(sheet, source, empty_results)
            if first := next(rows, None):
                sheets[sheet.title] = chain([first], rows)
    name = pick_part(sheets, hints, "worksheet", source)
    reading = read_sheet(_without_margin(sheets[name]), source, hints)
    return reading._replace(syntax=f".xlsx, worksheet {name}")


def _check_parts(archive: zipfile.ZipFile, source: str) -> bool:
    """Check the limits before openpyxl, which takes a hundred times as long over each byte.

    True if any formula's result is the empty text.
    """
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    sheets = [part for part in parts if re.fullmatch(r"xl/worksheets/[^/]+", part.filename)]
    in_sheets = sum(part.file_size for part in sheets)
    loaded = [p for p in parts if p not in sheets and not p.filename.endswith("calcChain.xml")]
    check_unpacked(in_sheets, limits.MAX_WORKSHEET_BYTES, source)
    check_unpacked(sum(part.file_size for part in loaded), _OTHER_PARTS_BYTES, source)
    empty_results = False
    for part in sheets:
        rows = cells = 0
        unfinished = b""
        with archive.open(part) as file:
            while piece := file.read(_PIECE):
                new_rows = piece.count(b"row>") + piece.count(b"<row ")
                rows += new_rows
                cells += piece.count(b"<c")
                if (len(piece) == _PIECE and not new_rows) or cells > limits.MAX_TABLE_CELLS:
                    raise past_the_limit(source)
                if rows > 2 * limits.MAX_SHEET_ROWS and cells > 4 * rows:  # too wide for pairs
                    raise past_the_limit(source)
                whole, end, unfinished = (unfinished[-_PIECE:] + piece).rpartition(b"</c>")
                empty_results |= _check_formulas(whole + end, source)
    return empty_results


def _check_formulas(xml: bytes, source: str) -> bool:
    """An empty value is a result if its cell is marked as text, and otherwise was never stored."""
    if b"<f" not in xml:
        return False
    found, position = False, 0
    for formula in _NO_VALUE.finditer(xml):
        start = max(position, xml.rfind(b"<c", position, formula.start()))
        tag = xml[start : xml.find(b">", start)]
        if not (formula[1] and _IS_TEXT.search(tag)):
            cell = _REFERENCE.search(tag)
            where = f", as in cell {cell[1].decode()}" if cell else ""
            raise InputError(
                f"{source}: it has formulas with no stored value{where}; open and save it first"
            )
        found, position = True, formula.end()
    return found


def _rows(sheet: Any, source: str, empty_results: bool) -> Iterator[Row]:
    started, emptied = False, None
    with unreadable_as("workbook", source):
        sheet.reset_dimensions()  # other programs often state them wrongly
        for number, row in enumerate(sheet.iter_rows(values_only=not empty_results), 1):
            cells = [cell_text(cell.value if empty_results else cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if not cells:
                if started and empty_results and sum(c.data_type == "str" for c in row) > 1:
                    emptied = emptied or number
            elif not is_comment(cells[0] + ","):
                # To skip such a row would give each later user the codes of the next.
                if emptied and set(cells) <= {"", "1"}:
                    raise SourceError(
                        "every formula in this row gives the empty "
                        "text, which leaves a user with no code; delete the row if it is no user",
                        source,
                        emptied,
                    )
                started = started or any(map(is_number, cells))
                yield Row(number, cells)


def _without_margin(rows: Iterator[Row]) -> Iterator[Row]:
    """A table may start in any column."""
    top = list(islice(rows, limits.MAX_SHEET_COLUMNS))
    with_numbers = [row for row in top if any(map(is_number, row.cells))]
    margin = empty_columns(with_numbers) if with_numbers else 0
    for line, cells in chain(top, rows):
        yield Row(line, cells if any(cells[:margin]) else cells[margin:])
