"""Tables as people save them."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from bs_daemon.tables import as_matrix, build_table
from bs_daemon.tables.files.table_file import read_table, table_json
from protocol.support.errors import InputError

TABLE = build_table(10, 6, "augmented")
MATRIX = as_matrix(TABLE).astype(int)


def lines(rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def savetxt(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


NUMBERED = list(enumerate(TABLE.rows(), 1))
TABLE_FILES = {
    "our JSON": json.dumps(table_json(TABLE)),
    "semicolons under a title": "Table 1, version 2;;\n\n" + lines(MATRIX, ";") + ";;;;;\n",
    "decimal commas": lines([[f"{x},0" for x in row] for row in MATRIX], ";"),
    "excel hint": "sep=;\n" + lines(MATRIX, ";"),
    "booleans": lines(MATRIX.astype(bool), "\t").upper(),
    "blank for zero": lines([[x or "" for x in row] for row in MATRIX]),
    "savetxt": savetxt(MATRIX, header="my table"),
    "numpy print": str(MATRIX),
    "numpy repr": repr(MATRIX.astype(float)),
    "python lists": str([list(row) for row in TABLE.rows()]),
    "matlab literal": "% mine\nM = [" + lines(MATRIX, " ").replace("\n", "; ") + "];",
    "matlab ascii": savetxt(MATRIX, fmt="   %.7e", delimiter=""),
    "pandas": pd.DataFrame(MATRIX).to_csv(),
    "pandas without index": pd.DataFrame(MATRIX).to_csv(index=False),
    "headings": "User,C1,C2,C3,C4,C5,C6\n" + lines([i, *row] for i, row in enumerate(MATRIX, 1)),
    "numbered headings": "user,1,2,3,4,5,6\n" + lines([i, *r] for i, r in enumerate(MATRIX, 1)),
    "user last, with a margin and notes": ",note,a,b,c,d,e,f,user\n"
    + lines(["", "ok", *row, i] for i, row in enumerate(MATRIX, 1)),
    "columns reversed": "c6,c5,c4,c3,c2,c1\n" + lines(MATRIX[:, ::-1]),
    "bare index": lines([i, *row] for i, row in enumerate(MATRIX, 1)),
    "lists": lines(TABLE.rows()),
    "lists padded with zeros": lines([*row, 0, 0][:5] for row in TABLE.rows()),
    "lists from zero": lines([[c - 1 for c in row] for row in TABLE.rows()], " "),
    "lists in a cell, shuffled": "user,codes\n"
    + lines((i, '"' + ",".join(map(str, row)) + '"') for i, row in NUMBERED[::-1]),
    "labelled lists": lines([[f"user{i}:", *row] for i, row in NUMBERED], " "),
}


@pytest.mark.parametrize("text", TABLE_FILES.values(), ids=TABLE_FILES)
def test_table_files(saved, text):
    table = read_table(saved(text))
    assert (table.k, table.rows()) == (6, TABLE.rows())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,1,0\n0,1\n1,0,1\n", "line 2: 2 values"),
        ("1,1,0\n0,x,1\n", "line 2: 'x'"),
        ("1,x,0\n0,1,1\n", "line 1: 'x'"),
        ("l,1,0\n0,1,1\n", "line 1: 'l'"),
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
    ],
)
def test_bad_table_files(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(text))
