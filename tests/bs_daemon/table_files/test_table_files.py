"""Tables as people save them."""

import json
import struct
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
import scipy.io

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.table_files.json_table import table_json
from bs_daemon.table_files.table_file import read_table
from bs_daemon.tables import as_matrix, build_table
from exports import LISTS, MATRICES, lines, workbook, written
from processes import lab
from protocol.support.errors import InputError
from screens import unwrapped

TABLE = build_table(10, 6, "augmented")
MATRIX = as_matrix(TABLE).astype(int)
FAILING = np.array([[1, 1, 0], [1, 1, 0], [0, 1, 1], [1, 0, 0], [1, 0, 1], [0, 1, 1]])
EXPORTS = MATRICES | LISTS


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_its_table(saved, name):
    for matrix in (MATRIX, FAILING):
        assert as_matrix(read_table(saved(EXPORTS[name](matrix)))).tolist() == matrix.tolist()


@pytest.mark.parametrize("size", [(10, 5), (40, 37), (90, 80)])
def test_our_own_output(saved, processes, size):
    table = build_table(*size)
    printed = lab(processes, "table", "-n", size[0], "-k", size[1])
    for text in (printed, json.dumps(table_json(table))):
        assert read_table(saved(text)).rows() == table.rows()


@pytest.mark.parametrize(
    ("content", "hints", "rows"),
    [
        ("1:3\n2\n1:2:3\n", {}, [(1, 2, 3), (2,), (1, 3)]),
        ("1,2\n1,3\n2,1\n3,1\n", {"form": "Pairs"}, [(2, 3), (1,), (1,)]),
        ("1,2\n2,3\n3,1\n", {"form": "indexed-lists"}, [(2,), (3,), (1,)]),
        ("1,1,0\n0,1,1\n", {"form": "codes-as-rows"}, [(1,), (1, 2), (2,)]),
        ("0,1\n1,0\n1,1\n", {"header": True}, [(1,), (1, 2)]),
        ("c1,c2,last\n1,0,1\n", {"form": "matrix"}, [(1, 3)]),
        ("A = [1 0; 0 1];\nB = [1 1; 0 1];", {"name": "B"}, [(1, 2), (2,)]),
        pytest.param(workbook(a=[[1, 0]], b=[[0, 1]]), {"name": "b"}, [(2,)], id="sheet"),
    ],
)
def test_hints_settle_it(saved, content, hints, rows):
    assert read_table(saved(content), **hints).rows() == rows


def test_a_pool_gives_each_named_user_its_own_row(saved):
    saved("RNTI,c1,c2\n0x47,1,0\n0x46,1,1\n", "mine.csv")
    config = '[[pool]]\nusers = "0x46-0x47"\ncodes = "8-9"\ntable = "mine.csv"\n'
    assert read_cell(saved(config)).pools[0].table.rows() == [(1, 2), (1,)]


def test_verify_says_how_it_read_and_refuses_a_bare_wide_table(saved, processes):
    lab(processes, "verify", saved(lines(FAILING.T)), code=2)
    said = unwrapped(lab(processes, "verify", "file", "--form", "matrix"))
    for words in ("a row for each user", "n = 3 users and k = 6 codes"):
        assert words in said
    found = lab(processes, "verify", "file", "--form", "codes-as-rows", "--json", code=1)
    assert (found["form"], found["witness"]) == ("codes-as-rows", [1, 2, 4])


@pytest.mark.parametrize(
    "text",
    [
        "05/01/2024\n1,1,0\n0,1,1\n",
        "n = 2, k = 3\nc1 c2 c3\n1 1 0\n0 1 1\n",
        "c1|c2|c3\n:-:|:-:|:-:\n1|1|0\n0|1|1\n",
        "My table\n# code user\n1 1\n2 1\n2 2\n3 2\n",
    ],
)
def test_titles_and_rules_are_no_rows(saved, text):
    assert read_table(saved(text)).rows() == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("text", "hints", "words"),
    [
        ("1,1,0\n0,1,1\n", {}, "--form codes-as-rows"),
        ("0,1\n1,0\n1,1\n", {}, "--no-header"),
        ("1,1,0\n0,1,1\n", {"k": 3}, ""),
        ("1,1,0\n0,1,1\n", {"form": "matrix"}, ""),
        ("c1,c2,c3\n1,1,0\n0,1,1\n", {}, ""),
        ("0,1\n1,0\n1,1\n", {"header": False}, ""),
    ],
)
def test_only_a_bare_matrix_is_in_doubt(saved, text, hints, words):
    doubt = read_table(saved(text), **hints).doubt
    assert words in doubt
    assert bool(doubt) == bool(words)


def test_more_pairs_than_a_pool_has_users(saved):
    table = build_table(200, 60)
    assert read_table(saved(LISTS["pairs"](as_matrix(table)))).rows() == table.rows()


def test_a_mat_file_that_crashes_scipy_is_refused(saved):
    data = bytearray(written(lambda file: scipy.io.savemat(file, {"M": MATRIX})))
    data[176] = 0  # the type of its numbers
    with pytest.raises(InputError, match="not a readable"):
        read_table(saved(bytes(data)))


def packed(name, content):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(name, content)
            archive.writestr("xl/workbook.xml" if name.endswith("xml") else "b.npy", "")

    return written(write)


def packed_mat():
    body = zlib.compress(bytes(90 << 20), 1)
    return b"MATLAB 5.0 MAT".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(body)) + body


TOO_LARGE = {
    "json": lambda: '{"rows": [' + "[1]," * 600_000 + "[1]]}",
    "one row": lambda: "1," * 10_000_000,
    "wide": lambda: ("1," * 1200 + "\n") * 1200,
    "npz": lambda: packed("a.npy", bytes(90 << 20)),
    "mat": packed_mat,
    "one row of a workbook": lambda: packed("xl/worksheets/s.xml", b"<c><v>1</v></c>" * 200_000),
    "matrix market": lambda: "%%MatrixMarket matrix coordinate real general\n99999 99999 0\n",
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_limits(saved, name):
    with pytest.raises(InputError, match="limit"):
        read_table(saved(TOO_LARGE[name]()))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,1,0\n0,1\n1,0,1\n", "line 2: 2 values"),
        ("1,1,0\n0,x,1\n", "line 2: 'x'"),
        ("1,x,0\n0,1,1\n", "line 1: 'x'"),
        ("l,1,0\n0,1,1\n", "line 1: 'l'"),
        ("l,l,O\n0,1,1\n", "line 1: 'l l O' is neither"),
        ("?,?,?\n0,1,1\n", "line 1: .* is neither"),
        ("1/1/0\n0,1,1\n", "line 1: '1/1/0' is neither"),
        ("1 2 see the note\n2 3\n", "line 1: '1 2 see the note' is neither"),
        ("name,c1,c2\nann,tbd,tbd\nbob,0,1\ncy,1,0\n", "line 2: 'ann tbd tbd' is neither"),
        ("user,codes\nto come,later\n5,1\n6,2\n", "line 2: .* is neither"),
        (",0,1\n0/1/0\n1,0,1\n2,1,1\n", "line 2"),
        ("c1,c2,c3\n1,tbd,0\n0,tbd,1\n", "line 2: 'tbd'"),
        ("code,users\n1,1,2\n2,1,2,3 or 4\n", "line 3: '3 or 4'"),
        ("user,code,link\n1,1,DL\n1,2,UL\n2,2,DL\n", "'link' has DL, UL"),
        ("Table 3\n{{1, 1, 0}, {0, 1, 1}}", "line 2: this matrix is source code"),
        ("NaN,1,0\n0,1,1\n", "line 1: 'NaN'"),
        ("about 1,1\n0,1\n", "line 1: 'about 1'"),
        ("1,1,0\n#REF!,1,1\n", "line 2: '#REF!'"),
        ("a,b,c\n1,0,\n0,1,\n", "line 2: 2 values, not 3"),
        ("user\n1\n2\n", "no codes"),
        ("1,1,0\n0,2,1\n", "line 2: 2 cannot be in a 0/1 matrix"),
        ("1,2\n2,3\n3,1\n", "may be users or codes"),
        ("2,3\n3,0\n3,2\n", "--first-code"),
        ("user,codes\n1,1\n3,2\n", "no row for user 2"),
        ("[[1 0 ... 0 1]]", "left out"),
        ('{"k": 2, "rows": [[3]]}', "user 1 has a column outside"),
        ('{"version": 2, "rows": [[1]]}', "version"),
        pytest.param('{"rows": ' + "[" * 100_000, "JSON", id="deep"),
        pytest.param("1\n" * 5000, "limit", id="long"),
        ("just words\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
        ("user,group,c1,c2\n1,0,1,1\n2,1,0,1\n", "column 'group'.*--form"),
        ("user,code\n1,1\n#N/A,2\n", "line 3: '#N/A'"),
        ("c1,c2,total\n1,0,1\n0,1,1\n", "column 'total'"),
        ("1,2\n1,3\n2,1\n3,1\n", "--form pairs.*--form lists"),
        ("0,1\n2,3\n1,3\n1,2\n1,2\n", "--no-header.*--header"),
        ("1,0\n0,1\nTotal,2\n", "line 3: 'Total'"),
        ("M = [1 0; 0 1];\nM(1, 2) = 1;", "line 2.*not run"),
        ("A = [1 0; 0 1];\nB = [1 1; 0 1];", "'A', 'B'.*--name"),
        ("M = [1 0; 0 1] * 2", "not run"),
        ("  (0, 0)\t1\n  (1, 1)\t1\n", "printed sparse"),
        ("  Columns 1 through 2\n 1 0\n  Column 3\n 1\n", "blocks of columns"),
        ('{"0": {"0": 1, "1": 0}, "1": {"0": 1, "1": 1}}', "--form codes-as-rows"),
        pytest.param(pd.DataFrame(np.eye(70, dtype=int)).__repr__(), "left out", id="dots"),
        pytest.param(written(lambda f: np.save(f, np.array([{}]))), "pickled", id="pickle"),
        pytest.param(written(lambda f: np.save(f, np.ones(3))), "shape", id="vector"),
        pytest.param(workbook(a=[[1]], b=[[1]]), "worksheet.*--name", id="two sheets"),
        pytest.param(workbook(a=[[1, "=A1"]]), "formulas", id="formula"),
    ],
)
def test_bad_table_files(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(text))
