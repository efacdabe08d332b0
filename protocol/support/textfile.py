"""The one place where users' text files are decoded."""

import codecs
import io
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.inputs import record_input

_LEGACY = ["cp1252", "latin_1"]  # the second takes any byte, as in a comment in another code page
_PIECE = 1 << 20  # characters
_SAMPLE = 4096  # bytes
_BINARY = {
    b"PK\x03\x04": "a workbook or archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x93NUMPY": "a binary NumPy file",
    b"MATLAB 5.0 MAT": "a binary MATLAB file",
    b"MATLAB 7.3 MAT": "a binary MATLAB file",
    b"\x1f\x8b": "compressed",
}


def check_length(length: int, source: str, most_bytes: int) -> None:
    if length > most_bytes:
        raise InputError(f"{source}: larger than the limit of {most_bytes:,} bytes")


def check_json_size(data: bytes, source: str, most_values: int) -> None:
    """Refuse JSON that is too large to parse, which takes up to 30 times its size in memory."""
    if data.count(b",") > most_values:
        raise InputError(f"{source}: more than the limit of {most_values:,} values")
    if sum(map(data.count, b"[{:")) > limits.MAX_JSON_GROUPS:
        raise InputError(
            f"{source}: more than the limit of {limits.MAX_JSON_GROUPS:,} arrays, objects and keys"
        )


def read_json(path: Path, most_values: int) -> Any:
    return json_of(read_bytes(path, limits.MAX_DATA_FILE_BYTES), str(path), most_values)


def json_of(data: bytes, source: str, most_values: int) -> Any:
    check_json_size(data, source, most_values)
    text = decode_text(data, source, limits.MAX_DATA_FILE_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader]:
    """Open a file as an input of the run. A failure to read it is an `InputError`."""
    record_input(path)
    try:
        with path.open("rb") as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot read it: {reason}") from None


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with _opened(path) as file:
        check_length(os.fstat(file.fileno()).st_size, str(path), most_bytes)
        data = file.read(most_bytes + 1)
    check_length(len(data), str(path), most_bytes)  # a pipe has no size
    return data


def read_text(path: Path, most_bytes: int, *, numbers_only: bool = False) -> str:
    data = read_bytes(path, most_bytes)
    return decode_text(data, str(path), most_bytes, numbers_only=numbers_only)


def text_pieces(path: Path) -> Iterator[str]:
    """A file of any size as pieces of whole lines, and then any last line that has no end.

    Only its ASCII matters. A line of more than a million characters is cut up.
    """
    with _opened(path) as file:
        start = file.peek(_SAMPLE)[:_SAMPLE]
        _refuse_binary(start, str(path))
        encoding = _encoding(start[: len(start) // 4 * 4])
        text, rest = io.TextIOWrapper(file, encoding, errors="replace"), ""
        while more := text.read(_PIECE):
            lines, end, rest = (rest + more).rpartition("\n")
            if len(rest) > _PIECE:
                lines, end, rest = lines + end + rest, "\n", ""
            if end:
                yield lines + end
        if rest:
            yield rest


def _refuse_binary(data: bytes, source: str) -> None:
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"{source}: this is {kind}; save it as plain text or CSV")


def decode_text(data: bytes, source: str, most_bytes: int, *, numbers_only: bool = False) -> str:
    """Return the text of UTF-8, 16 or 32, with any line ending as a newline.

    With `numbers_only`, where a wrong letter does no harm, anything else is Windows-1252.
    """
    check_length(len(data), source, most_bytes)
    _refuse_binary(data, source)
    encoding = _encoding(data)
    if encoding in _LEGACY and not numbers_only:
        raise InputError(f"{source}: not valid UTF-8; save the file as UTF-8")
    text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    """Return the likeliest encoding. Valid Unicode beats a code page, however odd its letters."""
    is_wide = data.count(0) > len(data) // 4
    if data.isascii() and not is_wide:  # the import alone takes 50 ms
        return "utf_8"
    from charset_normalizer import from_bytes

    unmarked = ["utf_16_le", "utf_16_be"] if is_wide else []
    tried = ["utf_8", "utf_16", "utf_32", *unmarked, *_LEGACY]
    # Numbers and marks look like noise to it, so no text may be too noisy.
    found = from_bytes(data, cp_isolation=tried, threshold=math.inf, preemptive_behaviour=False)
    return min((match.encoding for match in found), key=_LEGACY.__contains__)
