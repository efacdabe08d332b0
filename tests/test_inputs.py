"""Files as people save them: configs, tables and traces."""

import io
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.cell.settings import parse_settings, read_settings
from bs_daemon.tables import as_matrix, build_table
from bs_daemon.tables.files.table_file import read_table, table_json
from processes import ROOT, SMALL
from protocol.support.errors import InputError
from walsh_lab.simulation.trace_file import read_trace

TABLE = build_table(10, 6, "augmented")
MATRIX = as_matrix(TABLE).astype(int)
OTHER = '[[pool]]\nname = "data"\n'
SAVED_AS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def lines(rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def savetxt(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


@pytest.mark.parametrize("encode", SAVED_AS.values(), ids=SAVED_AS)
def test_any_encoding(saved, encode):
    assert read_cell(saved(encode(SMALL))).pools[0].codes == (8, 9, 10, 11, 12)
    assert read_table(saved(encode(lines(MATRIX)))).rows() == TABLE.rows()
    assert read_trace(saved(encode("frame,user\n0,1\n2,1\n")), {1}).by_user == {1: {0: 0b101}}


def test_config_spellings(saved):
    loose = '[Station]\nScheme = "Bitmap"\n[POOL]\nUsers = "1 \u2013 4; 9"\nCodes = [8, "10-11"]\n'
    cell = read_cell(saved(loose))
    assert (cell.station.scheme, cell.pools[0].users) == ("bitmap", (1, 2, 3, 4, 9))


@pytest.mark.parametrize("path", [ROOT / "pools.toml", *(ROOT / "examples").glob("*.toml")])
def test_configs_survive_writing(path):
    settings = read_settings(path)
    assert parse_settings(tomllib.loads(settings.to_toml())) == settings


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (SMALL + OTHER + 'users = "10-12"\ncodes = "1-3"', ["'data'", "user 10", "'voice'"]),
        (SMALL + OTHER + 'users = "11-12"\ncodes = "12-13"', ["'data'", "code 12", "'voice'"]),
        (
            SMALL + OTHER + 'users = "11"\ncodes = "1"\nspreading_factor = 8',
            ["code 1 at factor 8", "orthogonal", "code 9 at factor 64"],
        ),
        (
            SMALL + OTHER + 'users = "11"\ncodes = "4"\nspreading_factor = 8\nnumbering = "ovsf"',
            ["OVSF code 4 at factor 8", "code 9 at factor 64"],
        ),
        (SMALL.replace("codes", "code"), ["'voice'", "unknown key 'code'", "did you mean 'codes'"]),
        ("[station]\nframe_sm = 20\n" + SMALL, ["[station]", "did you mean 'frame_ms'"]),
        ('[station]\nscheme = "pooled"\n' + SMALL, ["unknown scheme", "pooled-blind"]),
        (SMALL + 'construction = "augmented"', ["'voice'", "even k", "n = 10, k = 5"]),
        (SMALL + 'construction = "sparse"', ["'voice'", "needs l"]),
        (SMALL + "l = 2", ["l = 3", "'sparse'"]),
        (SMALL.replace("8-12", "60-64"), ["code 64", "0 to 63"]),
        (SMALL.replace("1-10", "0-9"), ["user 0"]),
        (SMALL.replace("1-10", "1-9999999999"), ["'voice'", "limit of 4,000"]),
        (SMALL.replace("1-10", "9-1"), ["backwards"]),
        (SMALL + "sticky = 3", ["'voice'", "sticky = 3"]),
        (SMALL + SMALL, ["two pools"]),
        ('[station]\nair = "chips"\n' + SMALL.replace("8-12", "0-4"), ["pilot"]),
        (
            '[station]\nair = "chips"\nscheme = "bitmap"\n' + SMALL.replace("8-12", "1-63"),
            ["control codes", "only 0"],
        ),
        (SMALL + 'table = "absent.csv"', ["'voice'", "absent.csv"]),
        ("version = 2\n" + SMALL, ["version 2"]),
        ("", ["no [[pool]]"]),
        ("pool = [1]", ["pool"]),
        ("[[pool]\n", ["line 1"]),
        pytest.param("a = " + "[" * 5000, ["nested"], id="deep"),
        pytest.param("#" * 2_000_000, ["limit"], id="large"),
        (b'[[pool]]\nname = "caf\xe9"', ["line 2", "UTF-8"]),
    ],
)
def test_config_errors_name_the_file_the_pool_and_the_cause(saved, config, words):
    with pytest.raises(InputError) as error:
        read_cell(saved(config, "cell.toml"))
    assert all(word in str(error.value) for word in ["cell.toml", *words]), error.value


def test_a_table_file_is_verified_unless_blocking_is_accepted(saved):
    saved("1,0\n1,0\n0,1\n", "mine.csv")
    config = '[[pool]]\nusers = "1-3"\ncodes = "8-9"\ntable = "mine.csv"\n'
    with pytest.raises(InputError, match=r"users 1-2 cannot all be served.*accept_blocking"):
        read_cell(saved(config))
    assert read_cell(saved(config + "accept_blocking = true")).pools[0].table.row(3) == (2,)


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


@pytest.mark.parametrize(
    "text",
    [
        "5,1\n5,2\n8,2\n",
        "My trace, March\n\nUSER;Frame No\n2;8\n1;5\n;\n2;5\n2;5\n",
        pd.DataFrame({"frame": [5.0, 5, 8], "user": [1, 2, 2], "note": "a, b"}).to_csv(),
        savetxt([[1, 5], [2, 5], [2, 8]], header="user frame"),
        "frame\tuser\tactive\n5\t1\tTRUE\n5\t2\t1\n6\t1\t0\n8\t2\t1\n",
    ],
)
def test_traces(saved, text):
    trace = read_trace(saved(text), {1, 2})
    assert (trace.frames, trace.by_user) == (4, {1: {0: 0b0001}, 2: {0: 0b1001}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,user\n0,1\n1,x\n", "line 3: 'x'"),
        ("frame,user\n0,1\n\n1\n", "line 4: a row needs"),
        ("0,1\n1.5,1\n", "line 2: '1.5'"),
        ("frame,user\n#N/A,1\n1,1\n", "line 2: '#N/A'"),
        ("x,1\n1,1\n", "line 1: 'x'"),
        ("0;1\n1.000;1\n", "line 2.*thousands"),
        ("0,7\n", "line 1: no user 7"),
        ("0,1,1\n", "line 1: more than two"),
        ("who,when\n1,0\n", "line 1: the headings"),
        ("0,1\n99999999999,1\n", "line 2.*spans"),
        ("frame,user\n", "no rows"),
    ],
)
def test_bad_traces(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_trace(saved(text), {1, 2})
