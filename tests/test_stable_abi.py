"""One wheel serves every Python from 3.11 on. `make test-wheel` tries that for real."""

import re
from pathlib import Path

import pytest

import kernel_calls
from processes import ROOT
from wheel_check import PACKAGES

SOURCES = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.[ch]"))


def names_in(path, pattern):
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)
    return set(re.findall(pattern, code))


def test_there_are_sources_to_check():
    assert {"words.h", "_kernel.c", "_slots.c", "_picks.c", "_pool.c"} <= {p.name for p in SOURCES}


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_no_constant_is_returned_without_a_reference(path):
    constants = r"\bPy_(?:RETURN_\w+|None|True|False|NotImplemented|Ellipsis)\b"
    assert not names_in(path, constants), "use none() of words.h, or PyBool_FromLong"


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_every_function_with_a_format_keeps_its_name_of_3_11(path):
    with_format = r"\b(?:PyArg_\w*Parse\w*|Py_\w*BuildValue|PyObject_Call(?:Function|Method))\b"
    header = (ROOT / "protocol/support/words.h").read_text()
    for name in names_in(path, with_format):
        assert f"#define {name} _{name}_SizeT" in header


@pytest.mark.kernel
def test_the_wheel_check_has_a_call_for_each_way_to_return_none():
    for kernel, calls in kernel_calls.none_calls().items():
        source = ROOT / Path(*kernel.__name__.split(".")).with_suffix(".c")
        assert len(calls) == source.read_text().count("return none()")
        assert [call() for call in calls] == [None] * len(calls)
    kernel_calls.check_bytes_go_in_and_out()
