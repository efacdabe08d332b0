"""A table in a MATLAB file: a matrix, full or sparse, or a cell array of lists."""

import io
import os
import pickle
import struct
import subprocess
import sys
import zlib

import numpy as np

from bs_daemon.tables.files.arrays import (
    array_rows,
    check_shape,
    check_unpacked,
    dense,
    read_array,
    unreadable_as,
)
from bs_daemon.tables.files.forms import read_sheet
from bs_daemon.tables.files.reading import Hints, Reading, pick_part
from protocol.support import limits
from protocol.support.errors import InputError

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


def read_mat(data: bytes, source: str, hints: Hints) -> Reading:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source}: this is MATLAB's HDF5 format; save it with -v7")
    with unreadable_as(".mat file", source):
        check_unpacked(_mat_size(data), 2 * limits.MAX_ARRAY_BYTES, source)
    # A damaged file can crash SciPy's reader, so that runs in a process of its own.
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((data, source, hints)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if child.returncode:
        raise InputError(f"{source}: not a readable .mat file: it is damaged")
    found: Reading | InputError = pickle.loads(child.stdout)
    if isinstance(found, InputError):
        raise found
    return found


def _read(data: bytes, source: str, hints: Hints) -> Reading:
    with unreadable_as(".mat file", source):
        from scipy.io import loadmat, whosmat

        found = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}
        tables = [n for n, (shape, kind) in found.items() if min(shape) > 1 or kind == "cell"]
        name = pick_part(found if hints.name or not tables else tables, hints, "variable", source)
        shape, kind = found[name]
        check_shape(shape, source)
        if kind in ("struct", "object", "opaque", "char", "function"):
            raise InputError(f"{source}: {name} is of class {kind}; save a numeric matrix")
        array = dense(loadmat(io.BytesIO(data), variable_names=[name])[name])
        lists = (
            [np.asarray(cell, float).ravel() for cell in array.ravel()] if kind == "cell" else []
        )
    found_table = (
        read_sheet(array_rows(lists), source, hints.for_bare_numbers())
        if lists
        else read_array(array, source, hints)
    )
    return found_table._replace(syntax=f".mat, variable {name}")


def _mat_size(data: bytes) -> int:
    """Unpacked; counted in pieces, and no further than the limit."""
    order = "<" if data[126:128] == b"IM" else ">"
    position, size = _MAT_HEADER, 0
    while position + 8 <= len(data) and size <= 2 * limits.MAX_ARRAY_BYTES:
        kind, length = struct.unpack_from(order + "II", data, position)
        rest = memoryview(data)[position + 8 : position + 8 + length]
        position += 8 + length
        if kind != _MAT_COMPRESSED:
            size += len(rest)
            continue
        stream = zlib.decompressobj()
        for start in range(0, len(rest), 1 << 14):
            if size <= 2 * limits.MAX_ARRAY_BYTES:
                size += len(stream.decompress(rest[start : start + (1 << 14)]))
    return size


if __name__ == "__main__":
    try:
        pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)
