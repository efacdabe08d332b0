"""Every text file may come in any usual encoding."""

import pytest

from bs_daemon.cell.pool_plan import read_cell
from bs_daemon.table_files.table_file import read_table
from bs_daemon.tables import as_matrix, build_table
from exports import lines
from processes import SMALL
from protocol.support.errors import InputError
from protocol.support.textfile import read_text, text_pieces
from walsh_lab.traces.trace_file import read_trace

TABLE = build_table(10, 6, "augmented")
MATRIX = as_matrix(TABLE).astype(int)
SAVED_AS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("encode", SAVED_AS.values(), ids=SAVED_AS)
def test_any_encoding(saved, encode):
    assert read_cell(saved(encode(SMALL))).pools[0].codes == (8, 9, 10, 11, 12)
    assert read_table(saved(encode(lines(MATRIX)))).rows() == TABLE.rows()
    assert read_trace(saved(encode("frame,user\n0,1\n2,1\n")), {1}).by_user == {1: {0: 0b101}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_short_name_keeps_its_letters(saved, encoding):
    for name in ["é", "à", "1½", "Zoë", "µs", "用户", "голос", "✓,✓", "# coding: cp1252 é"]:
        assert read_text(saved(name.encode(encoding)), 100) == name


@pytest.mark.parametrize("code_page", ["cp1252", "cp1251", "shift_jis", "gbk"])
def test_a_comment_in_any_code_page_leaves_the_numbers(saved, code_page):
    comment = "# für € Ѓорѓе 表、 丂\n".encode(code_page, errors="ignore")
    path = saved(comment + lines(MATRIX).encode())
    assert read_table(path).rows() == TABLE.rows()
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_text(path, 1000)


def test_windows_1252_keeps_its_letters(saved):
    assert read_text(saved("à 5 €".encode("cp1252")), 100, numbers_only=True) == "à 5 €"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
def test_a_log_comes_in_pieces_whatever_its_start_holds(saved, encoding):
    text = "cellule é\0\n" + "slot 12.3 rnti=0x4601\n" * 60_000
    first, second = text_pieces(saved(text.encode(encoding)))
    assert first + second == text
