"""A table as an array with a row for each user and a column for each code, and back."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bs_daemon.tables.table import ListedTable, Table, check_size
from protocol.support.errors import InputError, quoted

Matrix = NDArray[np.bool_]


def as_matrix(table: Table, frame: int = 0) -> Matrix:
    """Return a table as a NumPy array of booleans, with users down and codes across.

    Parameters:
        table: a `Table`.
        frame: the frame's number. It matters only for the LTE and NR hashes, whose rows move.

    >>> import walsh_lab as lab
    >>> lab.as_matrix(lab.ListedTable("mine", 3, [[1, 2], [3]])).astype(int).tolist()
    [[1, 1, 0], [0, 0, 1]]
    """
    matrix = np.zeros((table.n, table.k + 1), np.bool_)
    for cells, row in zip(matrix, table.rows(frame), strict=True):
        cells.put(row, True)
    return matrix[:, 1:]


def table_of(matrix: ArrayLike, construction: str = "matrix") -> ListedTable:
    """Make a `Table` from zeros and ones, with a row for each user and a column for each code.

    Parameters:
        matrix: a NumPy array, a DataFrame, a SciPy sparse matrix or nested lists.
        construction: the table's name, which results and plots show.

    >>> import walsh_lab as lab
    >>> lab.table_of([[1, 1, 0], [0, 1, 1]]).rows()
    [(1, 2), (2, 3)]
    """
    try:
        cells = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    except ValueError:
        raise InputError("the rows of a 0/1 matrix must be equally long") from None
    if cells.ndim != 2:
        raise InputError(f"a table has users down and codes across, not the shape {cells.shape}")
    check_size(*cells.shape)
    strays = np.argwhere((cells != 0) & (cells != 1))
    if len(strays):
        user, column = strays[0].tolist()
        value = quoted(cells[user].tolist()[column])
        raise InputError(
            f"user {user + 1}, column {column + 1}: {value} is not 0 or 1; "
            "for lists of codes use ListedTable"
        )
    rows = [(np.flatnonzero(row) + 1).tolist() for row in cells]
    return ListedTable(construction, cells.shape[1], rows)
