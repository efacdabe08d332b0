"""Opening a stored result of any kind."""

from pathlib import Path
from typing import cast

from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.textfile import read_bytes
from walsh_lab.catalog import kinds
from walsh_lab.result import Result, document_of, format_of

_WHAT_IT_SHOWS = "report shows the JSON that compare, capacity, pdcch, plan, sweep or load wrote"


def open_result(path: Path) -> Result:
    data = read_bytes(path, limits.MAX_DATA_FILE_BYTES)  # only once, since it may be a pipe
    for kind in kinds().values():
        if kind.from_lines and (found := kind.from_lines(data, path)) is not None:
            return cast(Result, found)
    if other := _not_a_result(data, path):
        raise InputError(f"{path} is {other}; {_WHAT_IT_SHOWS}")
    document = document_of(data, path)
    stored_format = format_of(document)
    if stored_format not in kinds():
        found = f"its format is {quoted(stored_format)}" if stored_format else "it names no format"
        raise InputError(f"{path}: {found}; {_WHAT_IT_SHOWS}")
    return cast(Result, kinds()[stored_format].result.from_document(document, path))


def _not_a_result(data: bytes, path: Path) -> str:
    """What it is, if it is one of our other files, and which command opens that."""
    start = data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if path.suffix.startswith(".sigmf"):
        return "a recording, which `ms-client --recording` decodes"
    if start.startswith(b"{"):
        is_a_table = b'"walsh-pools-table"' in start[:100]
        return "a table, which `walsh-lab table` shows" if is_a_table else ""
    if b"[[pool]]" in start or path.suffix.lower() == ".toml":
        return "a cell's config, which `bs-daemon --check` shows"
    if start.startswith(b"version,") or path.suffix.lower() == ".csv":
        return "a CSV file, for a spreadsheet or pandas"
    return ""
