"""A resumed sweep gives what a fresh one would."""

import json
import os

import pytest

import protocol
import walsh_lab
from processes import lab
from walsh_lab.studies.sweep.result import read_sweep

TRIED = "attempts_per_mobile_frame"
PLUGIN = """
import protocol
{setup}

@protocol.blind_scheme("mine")
def candidates(user, frame, k):
    return list(range({codes}))
"""
# Where the number of codes that a mobile tries is written, and how the plugin gets it.
HOMES = {
    "its own file": ("mine.py", PLUGIN.format(setup="", codes="CODES"), None),
    "a module": ("width.py", "W = CODES", PLUGIN.format(setup="import width", codes="width.W")),
    "a file that it opens when called": (
        "width.txt",
        "CODES",
        PLUGIN.format(setup="", codes="int(open('width.txt').read())"),
    ),
}


def lines_in(store):
    return len(store.read_text().splitlines())


def geometry_of(decibels):
    return "user,geometry_db\n" + "".join(f"{user},{decibels}\n" for user in (1, 2, 3))


def test_a_changed_geometry_file_is_run_again(processes, saved, tmp_path):
    def lost(decibels):
        saved(geometry_of(decibels), "g.csv")
        flags = "-n 3 -k 3 --geometry g.csv --profile flat --scheme full-blind --frames 200"
        (point,) = lab(processes, "sweep", *flags.split(), "--out", "s.jsonl", "--json")["points"]
        return point["result"]["estimates"]["frame_loss"]["value"], lines_in(tmp_path / "s.jsonl")

    assert [lost(20), lost(20), lost(-19)] == [(0, 2), (0, 2), (1, 3)]
    (shown,) = read_sweep(tmp_path / "s.jsonl").records()
    assert shown["frame_loss"] == 1


def test_so_is_one_that_the_config_names(saved, tmp_path):
    config = '[power]\ngeometry = "draw:g.csv"\nprofile = "flat"\n'
    cell = saved(config + '[[pool]]\nusers = "1-3"\ncodes = "8-10"', "cell.toml")
    store, found = tmp_path / "s.jsonl", []
    for decibels in (20, 20, -19):
        saved(geometry_of(decibels), "g.csv")
        (point,) = walsh_lab.sweep(cell, rows="full-blind", frames=200, out=store).records()
        found.append((point["frame_loss"], lines_in(store)))
    assert found == [(0, 2), (0, 2), (1, 3)]
    assert str(tmp_path) not in store.read_text()


@pytest.mark.parametrize("home", HOMES)
def test_a_changed_plugin_is_run_again_and_our_schemes_are_not(processes, saved, tmp_path, home):
    name, text, plugin = HOMES[home]
    if plugin:
        saved(plugin, "mine.py")

    def tried(codes):
        os.utime(saved(text.replace("CODES", str(codes)), name), (codes, codes))
        flags = "-n 4 -k 4 --frames 20 --plugin mine.py --scheme mine,bitmap --workers 1 --json"
        mine, _ = lab(processes, "sweep", *flags.split())["points"]
        return mine["result"]["estimates"][TRIED]["value"], lines_in(tmp_path / "sweep.jsonl")

    assert [tried(2), tried(2), tried(3)] == [(2, 3), (2, 3), (3, 4)]


def test_a_scheme_or_construction_that_a_notebook_defines_again(tmp_path, monkeypatch):
    def tried(codes):
        protocol.blind_scheme("mine")(lambda user, frame, k: list(range(codes)))
        row = list(range(1, codes + 1))
        walsh_lab.CONSTRUCTIONS["own"] = lambda at: walsh_lab.ListedTable("own", 4, [row] * at.n)
        swept = walsh_lab.sweep(n=4, k=4, rows=["mine", "own"], frames=20, out=tmp_path / "s")
        return [point["attempts_per_mobile_frame"] for point in swept.records()]

    monkeypatch.setitem(protocol.SCHEMES, "mine", None)
    monkeypatch.setitem(walsh_lab.CONSTRUCTIONS, "own", None)
    assert [tried(2), tried(2), lines_in(tmp_path / "s"), tried(3)] == [[2, 2], [2, 2], 3, [3, 3]]


def test_a_point_of_another_release_is_run_again(tmp_path):
    store = tmp_path / "s.jsonl"
    (right,) = walsh_lab.sweep(n=4, k=2, frames=50, out=store).records()
    header, line = store.read_text().splitlines()
    earlier = json.loads(line) | {"software": "0.4.0"}
    earlier["result"]["blocked"] += 1
    store.write_text(f"{header}\n{json.dumps(earlier)}\n")
    (again,) = walsh_lab.sweep(n=4, k=2, frames=50, out=store).records()
    assert (again["blocked"], lines_in(store)) == (right["blocked"], 3)


def test_a_point_that_cannot_run_is_stored_once(tmp_path):
    for _ in range(2):
        (point,) = walsh_lab.sweep(n=10, k=4, rows="banded", out=tmp_path / "s").records()
        assert "odd k" in point["not_run"]
    assert lines_in(tmp_path / "s") == 2
