"""Reading a table from any file: which syntax it has, and the limits that come before parsing."""

import io
import re
import struct
import zipfile
from pathlib import Path

from bs_daemon.table_files import latex, literals, printed
from bs_daemon.table_files.alist import read_alist
from bs_daemon.table_files.delimited import read_delimited
from bs_daemon.table_files.json_table import parse_json, read_json_table
from bs_daemon.table_files.reading import Hints, Reading, UserId
from bs_daemon.table_files.sheet_layout import past_the_limit
from bs_daemon.tables.table import ListedTable
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.plain import plain_arguments
from protocol.support.textfile import check_json_size, check_length, decode_text, read_bytes

_IS_SEPARATOR = bytes(byte in b" \t\r\n,;|&[]{}" for byte in range(256))
_BYTES_FOR_A_VALUE = 64


class FileTable(ListedTable):
    """`read_as` says how the file was read. `users` has its own names for them, if it gives any."""

    def __init__(self, reading: Reading, k: int) -> None:
        super().__init__("file", k, reading.rows)
        self.form = reading.form
        self.file_name = ""
        self.doubt = ""  # why a command that knows no pool's size must refuse it
        self.shows_k = reading.k is not None
        self.read_as = f"{reading} ({reading.syntax})"
        self.users: list[UserId] = list(reading.users) or list(range(1, self.n + 1))


@plain_arguments
def read_table(
    path: Path,
    k: int | None = None,
    first_code: int | None = None,
    form: str | None = None,
    header: bool | None = None,
    name: str | None = None,
) -> FileTable:
    """Read a `Table` from a CSV, JSON, Excel, MATLAB, NumPy, LaTeX or other table file.

    The file's layout is detected, and the table's `read_as` says how it was read. The other
    parameters settle what a file cannot show; docs/configuration.md has examples.

    Parameters:
        path: the file.
        k: the number of codes, if the file lists codes and nobody monitors the last.
        first_code: 0 or 1, the number that the file gives to the first code.
        form: the layout, such as "matrix", "codes-as-rows", "lists" or "pairs".
        header: whether a first line of numbers holds headings.
        name: the sheet or the variable, in a file that has several.

    >>> import walsh_lab as lab
    >>> from pathlib import Path
    >>> _ = Path("mine.csv").write_text("1,1,0\\n0,1,1\\n1,0,1\\n")
    >>> lab.read_table("mine.csv").rows()
    [(1, 2), (2, 3), (1, 3)]
    """
    data = read_bytes(path, limits.MAX_DATA_FILE_BYTES)
    table = table_from_bytes(data, str(path), k, Hints(first_code, form, header, name))
    table.file_name = path.name
    return table


def table_from_bytes(data: bytes, source: str, k: int | None, hints: Hints) -> FileTable:
    check_length(len(data), source, limits.MAX_DATA_FILE_BYTES)
    reading = _read_binary(data, source, hints)
    if reading is None:
        _check_text_size(data, source)
        text = decode_text(data, source, limits.MAX_DATA_FILE_BYTES, numbers_only=True)
        reading = _read_text(text, source, hints)
    table = _table(reading, source, k)
    if reading.is_bare and reading.form == "matrix" and not hints.form:
        may_be_headed = hints.header is None and reading.syntax.startswith(("text", ".xlsx"))
        table.doubt = _doubt(table, source, k, may_be_headed)
    return table


def _doubt(table: FileTable, source: str, k: int | None, may_be_headed: bool) -> str:
    """Return the question that a bare matrix leaves, unless a pool of its size answers it."""
    every_code_is_used = len(set().union(*table.rows())) == table.k
    if k is None and table.n < table.k and every_code_is_used:
        return (
            f"{source}: its {table.n} rows may be users (--form matrix) or, since it has "
            f"{table.k} columns, codes (--form codes-as-rows). Say which"
        )
    if may_be_headed and (table.k, table.row(1)) == (2, (2,)):
        return (
            f"{source}: its first line may be a user's row (--no-header) "
            "or pandas' headings (--header). Say which"
        )
    return ""


def _table(reading: Reading, source: str, k: int | None) -> FileTable:
    if k is not None and reading.k not in (None, k):
        cause = f"{source}: the table has {reading.k} columns, not {k}"
        if len(reading.rows) == k and reading.form == "codes-as-rows":
            cause += "; if its rows are users, use --form matrix (in a pool, table_form)"
        elif len(reading.rows) == k:
            cause += "; if its rows are codes, use --form codes-as-rows (in a pool, table_form)"
        raise InputError(cause)
    k = reading.k or k
    if not k:
        k = max(max(row, default=1) for row in reading.rows)
    try:
        return FileTable(reading, k)
    except InputError as error:
        raise InputError(f"{source}: read as {reading}: {error}") from None


def _read_binary(data: bytes, source: str, hints: Hints) -> Reading | None:
    is_mat = data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or _is_mat_version_4(data)
    if not is_mat and not data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return None
    from bs_daemon.table_files import arrays, mat_file, workbook

    if is_mat:
        return mat_file.read_mat(data, source, hints)
    if not data.startswith(b"PK"):
        return arrays.read_npy(data, source, hints)
    if data.count(b"PK\x01\x02") > limits.MAX_POOLS:
        raise InputError(
            f"{source}: an archive with more than the limit of {limits.MAX_POOLS:,} parts"
        )
    with arrays.unreadable_as("workbook or archive", source):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" in archive.namelist():
        return workbook.read_workbook(archive, data, source, hints)
    if all(name.endswith(".npy") for name in archive.namelist()):
        return arrays.read_npz(archive, data, source, hints)
    raise InputError(f"{source}: this archive is no .xlsx or .npz file; save the table as CSV")


def _is_mat_version_4(data: bytes) -> bool:
    """Recognise MATLAB's version 4, which has no signature, by its first variable's header."""
    if len(data) < 20:
        return False
    for machine, order in enumerate("<>"):
        kind, _, _, is_complex, name_length = struct.unpack_from(order + "5I", data)
        known_type = re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}")
        if known_type and is_complex <= 1 and 1 < name_length < 256:
            return True
    return False


def _check_text_size(data: bytes, source: str) -> None:
    """Refuse text that is past the limits. Decoding it first would double the memory in use."""
    piece_bytes = 1 << 20
    values = lines = 0
    if len(data) <= piece_bytes:
        return
    if data[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"["):
        check_json_size(data, source, limits.MAX_TABLE_CELLS)
    for start in range(0, len(data), piece_bytes):
        piece = data[start : start + piece_bytes].translate(None, b"\0\r")
        values += piece.translate(_IS_SEPARATOR).count(b"\1\0")
        lines += piece.count(b"\n") - piece.count(b"\n\n")
        # Pairs, and decimal commas, take two values for a cell.
        if values > 2 * limits.MAX_TABLE_CELLS:
            raise past_the_limit(source)
    mostly_padding = len(data) > 2 * limits.MAX_TABLE_CELLS + _BYTES_FOR_A_VALUE * values
    # Only pairs, and JSON with a value on each line, have more lines than a pool has users.
    too_long = lines > limits.MAX_SHEET_ROWS and not lines / 2 < values < 40 * lines
    if mostly_padding or too_long:
        raise past_the_limit(source)


def _read_text(text: str, source: str, hints: Hints) -> Reading:
    opening = text[:1000].lstrip()
    if opening[:14].lower() == "%%matrixmarket":
        from bs_daemon.table_files.arrays import read_matrix_market

        return read_matrix_market(text, source, hints)
    if opening.startswith(("{", "[")):
        try:
            document = parse_json(text)
        except (ValueError, RecursionError) as error:
            if re.match(r'[\[\s]*\{\s*"', opening):
                raise InputError(f"{source}: not valid JSON: {error}") from None
        else:
            if isinstance(document, dict) or any(isinstance(r, list | dict) for r in document):
                return read_json_table(document, source, hints)
    if latex.is_latex(text):
        return latex.read_latex(text, source, hints)
    if printed.is_printed(text):
        return printed.read_printed(text, source)
    printed.refuse_printed_sparse(text, source)
    if literals.is_literal(text):
        return literals.read_literal(text, source, hints)
    return read_alist(text, source, hints) or read_delimited(text, source, hints)
