"""The small commands, and bad usage, as real processes."""

import json
import os
import re

import pytest

from processes import lab


def test_table_assign_and_verify(processes, tmp_path):
    table = lab(processes, "table", "-n", 10, "-k", 5, "--json")
    assert (table["construction"], table["rows"][3]) == ("banded", [1, 4, 5])
    assert "user  4  1 . . 1 1" in lab(processes, "table", "-n", 10, "-k", 5)
    (tmp_path / "sets").write_text("1 2 3 6 7\r\n\r\n1-6\r\n", encoding="utf-16")
    with (tmp_path / "sets").open() as sets:
        running = processes.start("walsh-lab", "assign", "-n", 10, "-k", 5, "--json", stdin=sets)
        first, second = map(json.loads, running.process.stdout)
    assert all(column in table["rows"][int(user) - 1] for user, column in first["codes"].items())
    assert (sorted(first["codes"].values()), second["blocked"]) == ([1, 2, 3, 4, 5], [6])

    (tmp_path / "table.json").write_text(json.dumps(table))
    assert lab(processes, "verify", "table.json", "--json")["holds"]
    table["rows"][0].remove(1)
    (tmp_path / "table.json").write_text(json.dumps(table))
    assert len(lab(processes, "verify", "table.json", "--json", code=1)["witness"]) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("table -n 99999 -k 5", "4,000"),
        ("verify absent.csv", "absent.csv"),
        ("load --activity nan", "activity"),
        ("load --server nonsense", "HOST:PORT"),
        ("compare --scheme bitmop", "did you mean 'bitmap'"),
        ("compare --html .", "cannot write"),
        ("plan -n 10 -k 5", "--target"),
        ("sweep --activity 0:1:0", "FIRST:LAST:STEP"),
    ],
)
def test_bad_usage(processes, arguments, words):
    assert words in lab(processes, *arguments.split(), code=2)


def test_link(processes):
    result = lab(processes, "link", "--ebn0", 1, "--frames", 300, "--json")
    assert result["frames"] == 300
    assert result["low"] < 0.282 < result["high"]


@pytest.mark.long
def test_bench_checks_its_rivals(processes):
    rows = lab(processes, "bench", "viterbi", "--json")["viterbi"]
    assert {row["blocks_right"] for row in rows if "blocks" in row} == {28}


def test_matlabs_order_is_refused(processes):
    refusal = lab(processes, "sweep", "-n", 2, "-k", 1, "--ebn0", "0:2:10", code=2)
    assert "it is 0. For 0 to 10 in steps of 2, write 0:10:2" in refusal


def test_help_is_in_words(processes):
    for command in (["bs-daemon"], ["ms-client"], ["walsh-lab", "sweep"], ["walsh-lab", "verify"]):
        text = processes.run(*command, "--help")
        assert "--json" in text
        assert not re.search(r"<\w|[<>]=", text)


@pytest.mark.long
def test_names_that_are_not_utf8_in_the_c_locale(processes, tmp_path):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    (folder / "table.csv").write_text("1,0\n0,1\n1,1\n")
    (folder / "cell.toml").write_text(
        '[[pool]]\nname = "é"\nusers = "1-3"\ncodes = "8-9"\ntable = "table.csv"', "utf-8"
    )
    (trace := folder / folder.name).write_text("0,2\n1,3\n")
    ascii_only = {
        "env": os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    }
    cell = ["--pool-config", folder / "cell.toml", "--trace", trace]
    outputs = [
        "--out",
        folder / "out.json",
        "--csv",
        folder / "out.csv",
        "--html",
        folder / "out.html",
    ]
    shown = lab(processes, "compare", *cell, *outputs, "--details", "--workers", 1, **ascii_only)
    assert "+- 95%" in shown
    assert (
        lab(processes, "report", folder / "out.json", "--json", **ascii_only)["table"]["pool"]
        == "é"
    )
    assert lab(processes, "load", *cell, "--json", **ascii_only)["attached"] == 3
