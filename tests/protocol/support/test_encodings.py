"""Every text file may come in any usual encoding."""

import pytest

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.table_files.table_file import read_table
from bs_daemon.tables import as_matrix, build_table
from exports import lines
from processes import SMALL
from walsh_lab.traces.trace_file import read_trace

TABLE = build_table(10, 6, "augmented")
MATRIX = as_matrix(TABLE).astype(int)
SAVED_AS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("encode", SAVED_AS.values(), ids=SAVED_AS)
def test_any_encoding(saved, encode):
    assert read_cell(saved(encode(SMALL))).pools[0].codes == (8, 9, 10, 11, 12)
    assert read_table(saved(encode(lines(MATRIX)))).rows() == TABLE.rows()
    assert read_trace(saved(encode("frame,user\n0,1\n2,1\n")), {1}).by_user == {1: {0: 0b101}}
