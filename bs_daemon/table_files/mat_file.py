"""A table in a MATLAB file: a matrix, full or sparse, or a cell array of lists."""

import math
import os
import pickle
import re
import subprocess
import sys

import numpy as np

from bs_daemon.table_files.arrays import (
    array_rows,
    check_shape,
    check_unpacked,
    dense,
    read_array,
    unreadable_as,
)
from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.mat_variables import Variable, unpacked_size, variables_of
from bs_daemon.table_files.places import as_row, placed_by
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from protocol.support import limits
from protocol.support.errors import InputError, printable

_NUMERIC = re.compile(r"double|single|logical|sparse|u?int[0-9]+")


def read_mat(data: bytes, source: str, hints: Hints) -> Reading:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source}: this is MATLAB's HDF5 format; save it with -v7")
    with unreadable_as(".mat file", source):
        check_unpacked(unpacked_size(data), 2 * limits.MAX_ARRAY_BYTES, source)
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
        variable = _pick({found.name: found for found in variables_of(data)}, source, hints)
        name, kind = printable(variable.name), printable(variable.kind)
        if not _is_numeric(variable):
            what = "holds more than numbers" if kind == "cell" else f"is of class {kind}"
            raise InputError(f"{source}: {name} {what}; save a numeric matrix")
        check_shape(variable.shape, source)
        array = dense(variable.load())
        lists = []
        if kind == "cell":
            lists = [np.asarray(cell, float).ravel() for cell in array.ravel()]
    if lists:
        with placed_by(as_row):
            found_table = read_sheet(array_rows(lists), source, hints.for_bare_numbers())
    else:
        found_table = read_array(array, source, hints)
    return found_table._replace(syntax=f".mat, variable {name}")


def _pick(found: dict[str, Variable], source: str, hints: Hints) -> Variable:
    """Scalars, vectors, text and objects count only if the file has nothing else."""
    if hints.name:
        return found[pick_part(found, hints, "variable", source)]
    tables = [
        name
        for name, variable in found.items()
        if _is_numeric(variable) and (min(variable.shape) > 1 or variable.kind == "cell")
    ]
    return found[pick_part(tables or found, hints, "variable", source)]


def _is_numeric(variable: Variable) -> bool:
    if variable.kind != "cell":
        return bool(_NUMERIC.fullmatch(variable.kind))
    if math.prod(variable.shape) > limits.MAX_TABLE_CELLS:
        return True  # too large to load, and refused for that if it is chosen
    return all(np.asarray(cell).dtype.kind in "biuf" for cell in variable.load().ravel())


if __name__ == "__main__":
    try:
        pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)
