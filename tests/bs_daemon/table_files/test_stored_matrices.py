"""Workbook formulas, MATLAB and alist files, and the places that messages name."""

import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io

from bs_daemon.table_files.table_file import read_table
from exports import lines, lists, workbook, written
from protocol.support.errors import InputError

MATRIX = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
ROWS = [(1, 2), (2, 3), (1, 3), (1, 2)]
ONE = "><f>IF(1=1,1,0)</f><v>1</v>"
EMPTY = ' t="str"><f>""</f><v></v>'


def formulas(matrix, zero):
    """openpyxl stores no results, so the worksheet is written here."""
    rows = [
        "".join(f'<c r="{c}{r}"{ONE if x else zero}</c>' for c, x in zip("ABC", row, strict=True))
        for r, row in enumerate(matrix, 1)
    ]
    body = "".join(f'<row r="{r}">{cells}</row>' for r, cells in enumerate(rows, 1))
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{space}"><sheetData>{body}</sheetData></worksheet>'

    def write(file):
        with zipfile.ZipFile(io.BytesIO(workbook())) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))

    return written(write)


@pytest.mark.parametrize("zero", [EMPTY, ' t="str"><f t="shared" si="0"/><v/>'])
def test_formulas_whose_result_is_the_empty_text(saved, zero):
    assert read_table(saved(formulas([*MATRIX, [0, 0, 0]], zero))).rows() == ROWS


@pytest.mark.parametrize("zero", ["><f>A1</f><v/>", ' t="str"><f>A1</f>', '><f t="shared"/>'])
def test_formulas_with_no_result(saved, zero):
    with pytest.raises(InputError, match="no stored value, as in cell C1"):
        read_table(saved(formulas(MATRIX, zero)))


def test_a_row_of_empty_results_is_not_skipped(saved):
    with pytest.raises(InputError, match="line 2: every formula"):
        read_table(saved(formulas([[1, 1, 0], [0, 0, 0], [0, 1, 1]], EMPTY)))


def mat(variables, **options):
    return written(lambda file: scipy.io.savemat(file, variables, **options))


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def variable(kind, *parts):
    return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))


def numbers(name, kind=9):
    shape = element(5, struct.pack("<ii", 2, 2))
    return variable(kind, shape, element(1, name), element(2, bytes(4)))


def matlab_object(name, kind):
    return variable(17, element(1, name), element(1, b"MCOS"), element(1, kind), numbers(b""))


def test_a_matrix_beside_objects_and_text(saved):
    others = {"names": np.array(["ab", "cd"], object), "text": ["ab", "cd"], "s": {"a": 1}}
    data = mat({"A": MATRIX, **others})
    packed = zlib.compress(matlab_object(b"results", b"table"))
    before = matlab_object(b"note", b"string") + struct.pack("<II", 15, len(packed)) + packed
    path = saved(data[:128] + before + numbers(b"f", 16) + data[128:] + numbers(b""))
    assert read_table(path).rows() == ROWS
    with pytest.raises(InputError, match="results is of class table"):
        read_table(path, name="results")


def version_4(name, array, order, kind=0):
    header = (kind + 1000 * (order == ">"), *array.shape, 0, len(name) + 1)
    return (
        struct.pack(order + "5i", *header) + name + b"\0" + array.astype(order + "f8").tobytes("F")
    )


@pytest.mark.parametrize("order", "<>")
def test_version_4(saved, order):
    entries = np.array([[*place, 1] for place in np.argwhere(MATRIX) + 1] + [[4, 3, 0]])
    others = version_4(b"k", np.array([[3]]), order) + version_4(b"t", MATRIX + 65, order, 1)
    full, sparse = version_4(b"A", MATRIX, order), version_4(b"S", entries, order, 2)
    assert read_table(saved(others + full)).rows() == ROWS
    assert read_table(saved(sparse + full), name="S").rows() == ROWS


def test_a_version_4_file_that_is_cut_short(saved):
    with pytest.raises(InputError, match=r"not a readable \.mat"):
        read_table(saved(mat({"A": MATRIX}, format="4")[:-9]))


def alist(matrix, padded=False):
    """The matrix has the file's rows and columns."""
    sides = lists(matrix.T), lists(matrix)
    weights = [list(map(len, side)) for side in sides]
    body = [
        row + [0] * (max(own) - len(row) if padded else 0)
        for side, own in zip(sides, weights, strict=True)
        for row in side
    ]
    return lines([matrix.shape[::-1], map(max, weights), *weights, *body], " ")


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize(("matrix", "side"), [(MATRIX.T, "columns"), (MATRIX, "rows")])
def test_the_longer_side_of_an_alist_is_the_users(saved, matrix, side, padded):
    text = alist(matrix, padded)
    for saved_as in (text, "My code\n\n" + text.replace(" ", ";").replace("\n", ";;\r\n")):
        table = read_table(saved(saved_as.encode("utf-16")))
        assert (table.rows(), table.k) == (ROWS, 3)
        assert f"alist file, whose 4 {side} are the users" in table.read_as


def test_the_form_turns_an_alist_round(saved):
    assert read_table(saved(alist(MATRIX.T)), form="matrix").n == 3
    assert read_table(saved(alist(MATRIX)), form="codes-as-rows").n == 3


@pytest.mark.parametrize(
    ("line", "cells", "words"),
    [
        (2, "1 3", "line 3: a column has the weight 2"),
        (3, "2 2 2", "line 4"),
        (4, "3 3 3", "line 4: the columns' weights add up to 8"),
        (5, "1 7", "line 5: column 1 lists row 7"),
        (6, "2 x", "line 6: 'x'"),
        (11, "2 4", "line 11: the lists of row 3 and column 3 disagree"),
        (11, "", "line 10: the file ends"),
        (11, "2 3\n1", "line 12: there are more"),
    ],
)
def test_a_faulty_alist_is_refused_by_name(saved, line, cells, words):
    rows = alist(MATRIX.T).splitlines()
    rows[line - 1] = cells
    with pytest.raises(InputError, match=f"{words}.*alist file"):
        read_table(saved("\n".join(rows)))


def test_lists_that_start_like_an_alist(saved):
    assert read_table(saved("2 3\n1 2\n1 3\n1 2 3\n1\n")).n == 5


def market(kind, body):
    return f"\n%%MatrixMarket matrix {kind}\n% note\n\n{body}"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (market("coordinate real general", "2 2 2\n1 1 1\n2 2 0.5\n"), "line 7: '0.5'"),
        (market("coordinate real general", "2 2 2\n2 2 2\n1 1 1\n"), "line 6: 2 cannot"),
        (market("coordinate real general", "2 2 2\n1 1 1\n\n2 2 x\n"), "line 8: 'x'"),
        (market("coordinate integer general", "2 2 2\n1 1 1\n2 2 1.5\n"), "line 7: '1.5'"),
        (market("coordinate real symmetric", "2 2 2\n1 1 1\n2 1 -1\n"), "line 7: '-1'"),
        (market("coordinate pattern general", "2 2 2\n1 1\n3 1\n"), "line 7: row 3.*outside"),
        (market("coordinate pattern general", "2 2 3\n1 1\n2 2\n1 1\n"), "line 8.*twice"),
        (market("coordinate real general", "2 2 1\n1 1 1\n2 2 1\n"), "line 7.*more entries"),
        (market("coordinate real general", "2 x 1\n1 1 1\n"), "line 5"),
        (market("array real general", "2 2\n1\n0\nnan\n1\n"), "line 8: 'nan'"),
        (market("array real general", "2 3\n1\n1\n1\n1\n0\n2\n"), "line 11: 2 cannot"),
        (written(lambda file: np.save(file, np.array([[1, 0], [0.5, 1]]))), "row 2: '0.5'"),
        ("% note\nM = [1 0\n0 1\n1 0.5]';", "line 4: '0.5'"),
        ("M = [1 0 ...\n1 x\n0 1 1 0];", "line 2: 'x'"),
        ("\\begin{array}{cc}\n1 & 0 \\\\\n\\hline\n0 & q\n\\end{array}", "line 4: 'q'"),
        ("\\begin{array}{cc}\n1&0\\\\\n0&1\\\\\n\\hline\n1\n\\end{array}", "line 5: 1 values"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "array",
)
def test_a_message_names_the_true_place(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(content))
