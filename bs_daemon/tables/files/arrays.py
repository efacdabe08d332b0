"""Tables that NumPy and SciPy read: .npy, .npz and Matrix Market. Nothing is unpickled."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bs_daemon.tables.files.by_rows import turned
from bs_daemon.tables.files.forms import read_sheet
from bs_daemon.tables.files.places import Locator, as_row, placed_by
from bs_daemon.tables.files.reading import Hints, Reading, pick_part
from bs_daemon.tables.files.sheet_layout import past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.sheet import Row


@contextmanager
def unreadable_as(kind: str, source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # these libraries raise whatever a damaged file leads them into
        raise InputError(f"{source}: not a readable {kind}: {str(error)[:200]}") from None


def check_unpacked(size: int, most: int, source: str) -> None:
    if size > most:
        raise InputError(f"{source}: unpacked, it is larger than the limit of {most:,} bytes")


def read_npy(data: bytes, source: str, hints: Hints) -> Reading:
    check_unpacked(len(data), 2 * limits.MAX_ARRAY_BYTES, source)
    if b"'|O'" in data[:1000]:
        raise InputError(
            f"{source}: it holds pickled objects, which are not read; save a 0/1 array"
        )
    with unreadable_as(".npy file", source):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return read_array(array, source, hints)._replace(syntax=".npy")


def read_npz(archive: zipfile.ZipFile, data: bytes, source: str, hints: Hints) -> Reading:
    check_unpacked(sum(i.file_size for i in archive.infolist()), 2 * limits.MAX_ARRAY_BYTES, source)
    with unreadable_as(".npz file", source):
        arrays = np.load(io.BytesIO(data), allow_pickle=False)
        if {"format", "shape", "data"} <= set(arrays):
            from scipy.sparse import load_npz

            check_shape(tuple(arrays["shape"].tolist()), source)
            array = dense(load_npz(io.BytesIO(data)))
        else:
            array = arrays[pick_part(list(arrays), hints, "array", source)]
    return read_array(array, source, hints)._replace(syntax=".npz")


def read_matrix_market(text: str, source: str, hints: Hints) -> Reading:
    from bs_daemon.tables.files import matrix_market  # which imports this module

    return matrix_market.read_matrix_market(text, source, hints)


def dense(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # toarray trusts the indices
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def check_shape(shape: tuple[int, ...], source: str) -> None:
    if len(shape) != 2 or not all(shape):
        raise InputError(f"{source}: a table has rows and columns, and this has the shape {shape}")
    short, long = sorted(shape)
    is_pairs = shape[1] <= 3 and long <= limits.MAX_TABLE_CELLS
    if not is_pairs and (long > limits.MAX_SHEET_ROWS or short > limits.MAX_SHEET_COLUMNS):
        raise past_the_limit(source)


def read_array(array: Any, source: str, hints: Hints, locate: Locator = as_row) -> Reading:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source}: it holds values of type {array.dtype}, and not plain numbers")
    check_shape(array.shape, source)
    binary = len(array) <= limits.MAX_SHEET_ROWS and ((array == 0) | (array == 1)).all()
    if binary and hints.form in (None, "matrix", "codes-as-rows"):
        rows = [(np.flatnonzero(row) + 1).tolist() for row in array]
        found = Reading("matrix", rows, array.shape[1])
        return turned(found, hints.form) if hints.form == "codes-as-rows" else found
    with placed_by(locate):
        return read_sheet(array_rows(array), source, hints.for_bare_numbers())


def array_rows(array: Any) -> Iterator[Row]:
    for number, row in enumerate(array, 1):
        cells = [cell_text(value) for value in row[: limits.MAX_SHEET_ROWS + 1].tolist()]
        yield Row(number, cells or ["[]"])


def cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
