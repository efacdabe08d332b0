"""What `play` would draw, against the library's studies and against SciPy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import protocol
import walsh_lab as lab
from bs_daemon.flags import PoolFlags
from bs_daemon.tables.verify import short_of_codes
from walsh_lab.live.web.play_scene import PlayScene
from walsh_lab.live.web.play_setup import USUAL_SCHEMES, Setup
from walsh_lab.report.variant_table import variant_table
from walsh_lab.scenario.variants import parse_variants
from walsh_lab.studies.compare.summary import simulated_costs

COUNTS = {
    "Signalling bits": "signalling_bits",
    "Traffic codes read, by all": "decode_attempts",
    "Control codes read, by all": "control_codes_read",
    "Frames sent": "sent",
    "Frames blocked": "blocked",
    "Bits sent at attach, to all": "setup_bits",
}
OTHER_ROWS = [
    *("sparse:2", "fixed", "nr-hash:2", "lte-hash:2:first-fit", "hinted:1+cap:1"),
    *("pooled-blind+sticky+early-stop", "full-signalled+sticky", "hinted:2+early-stop"),
]


def scene_of(rows=USUAL_SCHEMES, n=10, k=5, wait=0, workload=None, seed=0):
    return PlayScene(
        Setup(
            n,
            k,
            tuple(parse_variants(rows)),
            PoolFlags(max_wait=wait),
            workload or lab.Workload(),
            seed,
        )
    )


def with_only(scene, users):
    scene.act("clear", "")
    for user in users:
        scene.act("toggle", str(user))
    return scene.picture()["panels"]


def cells(runs):
    return {column for first, count in runs for column in range(first, first + count)}


def counts_of(panel, column):
    return {line[0]: int(line[column].replace(",", "") or 0) for line in panel["counts"]}


@pytest.mark.parametrize("row", [*lab.SCHEMES, *OTHER_ROWS])
@pytest.mark.parametrize(
    ("n", "k", "wait", "workload"),
    [(10, 5, 0, lab.Workload("independent")), (23, 7, 2, lab.Workload(activity=0.3))],
)
def test_random_traffic_gives_the_counts_of_compare(row, n, k, wait, workload):
    frames = 140  # longer than one plan of demand
    scene = scene_of([row], n, k, wait, workload, seed=3)
    sums = dict.fromkeys(COUNTS, 0)
    for frame in range(frames):
        if frame:
            scene.act("step", "")
        picture = scene.picture()
        (panel,) = picture["panels"]
        assert picture["headline"].split()[1] == panel["total_heading"].split()[0] == str(frame + 1)
        now, grid = counts_of(panel, 1), panel["grid"]
        sums = {name: sums[name] + now[name] for name in COUNTS}
        assert (len(grid["chosen"]), len(grid["blocked"])) == (
            now["Frames sent"],
            now["Frames blocked"],
        )
        assert sum(len(cells(runs)) for runs in grid["shaded"]) == now["Traffic codes read, by all"]
        assert all(column in cells(grid["shaded"][line]) for line, column, _ in grid["chosen"])
    cell = lab.cell_of([(n, k)], max_wait=wait)
    result = lab.compare(
        cell, workload, rows=[row], frames=frames, receiver=lab.ReceiverOptions(seed=3)
    )
    (measured,) = result.schemes.values()
    expected = {name: measured.count(key) for name, key in COUNTS.items()}
    assert {name: counts_of(panel, 2)[name] for name in COUNTS} == expected
    assert sums == expected | {"Bits sent at attach, to all": 0}
    assert counts_of(panel, 1).get("Frames still waiting", 0) == measured.count("still_waiting")
    totals = picture["totals"]
    assert (totals["headings"], totals["rows"]) == variant_table(simulated_costs(result)).grid


def test_with_own_codes_a_mobile_reads_its_own_first():
    rows = tuple(parse_variants(["full-blind", "full-dedicated"]))
    scene = PlayScene(Setup(10, 5, rows, PoolFlags(own_codes=True), lab.Workload(), 0))
    with_only(scene, [1, 2])
    scene.act("follow", "1")
    blind, dedicated = scene.picture()["panels"]
    assert [[figure for figure, _ in panel["lead"]] for panel in (blind, dedicated)] == [
        ["0", "4"],
        ["4", "2"],
    ]
    assert counts_of(blind, 1)["Eighth-rate frames sent"] == 8
    assert "reads its own code, then" in blind["notes"][0]
    scene.act("follow", "3")
    assert "tries no other" in scene.picture()["panels"][0]["notes"][0]
    assert "pooled-dedicated" in scene.picture()["controls"]["schemes"]


def test_packets_is_another_name_for_independent_traffic():
    assert lab.Workload(" Packets", 0.3) == lab.Workload("independent", 0.3)
    scene = scene_of(workload=lab.Workload("packets"))
    assert scene.picture()["controls"]["settings"]["traffic"] == "independent"


@pytest.mark.parametrize(("n", "k"), [(10, 5), (7, 2), (2, 4), (30, 8)])
def test_only_pooled_blind_on_an_exact_table_is_the_papers_scheme(n, k):
    papers = ["pooled-blind", "pooled-blind+sticky", "balanced"]
    for row in {*papers, *lab.SCHEMES, "sparse:2", "fixed", "nr-hash:2", "pooled-blind/full"}:
        said = "paper's scheme" in json.dumps(scene_of([row], n, k).picture())
        assert said == (row in papers), row


def test_a_frame_that_waits_is_not_called_lost():
    scene = scene_of(["fixed"], wait=9)
    scene.act("traffic", "clicks")
    (panel,) = with_only(scene, [1, 6])
    totals = scene.picture()["totals"]
    assert (len(panel["grid"]["waiting"]), panel["grid"]["blocked"]) == (1, [])
    assert dict(zip(totals["headings"], *totals["rows"], strict=True))["frames\nlost"] == "0%"
    assert "left out" not in json.dumps(scene.picture())


def test_it_opens_on_the_papers_table_beside_its_two_rivals():
    scene, table = scene_of(), lab.build_table(10, 5)
    paper, blind, grants = with_only(scene, [1, 2, 6, 7])
    assert [cells(runs) for runs in paper["grid"]["shaded"]] == [
        {column - 1 for column in row} for row in table.rows()
    ]
    chosen = {line + 1: column + 1 for line, column, _ in paper["grid"]["chosen"]}
    assert chosen == table.assign([1, 2, 6, 7])
    leads = [[figure for figure, _ in panel["lead"]] for panel in (paper, blind, grants)]
    assert leads == [["0", "3"], ["0", "5"], [str(4 * (4 + 3)), "2"]]
    assert paper["about"].startswith("This is the paper's scheme.")


def test_a_move_and_a_mobiles_search_are_told():
    scene = scene_of(["pooled-blind+sticky"])
    scene.act("follow", "1")
    (before,) = with_only(scene, [1, 2, 3])
    assert before["notes"] == ["Mobile 1 reads codes 1-3, and finds its frame on code 1."]
    assert sorted(before["grid"]["chosen"]) == [(0, 0, 1), (1, 1, 1), (2, 2, 1)]
    scene.act("toggle", "6")  # it monitors codes 1-3, so one of the others must leave them
    (panel,) = scene.picture()["panels"]
    ((line, old, new),) = panel["grid"]["moved"]
    assert (
        f"User {line + 1} moved from code {old + 1} to {new + 1}, and user 6 took"
        in panel["notes"][1]
    )


@given(st.lists(st.lists(st.booleans(), min_size=6, max_size=6), min_size=1, max_size=9))
def test_the_witness_explains_every_user_who_must_go_without(rows):
    matrix = np.array(rows)
    unserved = (maximum_bipartite_matching(csr_array(matrix), "column") < 0).sum()
    holds, users, codes = short_of_codes(matrix)
    assert (holds, len(users) - len(codes)) == (not unserved, unserved)
    assert set(codes) == {c + 1 for user in users for c in np.flatnonzero(matrix[user - 1])}


@pytest.mark.parametrize(
    "row", ["sparse:2", "fixed", "nr-hash:2", "pooled-signalled/sparse:2", "mine"]
)
def test_the_marked_users_share_too_few_codes(row, monkeypatch):
    monkeypatch.setitem(lab.SCHEMES, "mine", None)
    del lab.SCHEMES["mine"]
    protocol.blind_scheme("mine")(lambda user, frame, k: [(user + frame) % k, 3 * user % k])
    scene, marked = scene_of([row], 30, 12, 1, lab.Workload("independent", 0.36)), 0
    for _ in range(60):
        scene.act("step", "")
        (panel,) = scene.picture()["panels"]
        grid = panel["grid"]
        rows, unserved = grid["dotted"] or grid["shaded"], grid["blocked"] + grid["waiting"]
        if len(grid["chosen"]) == 12 or not unserved:
            assert not grid["short_lines"]
            continue
        shared = set().union(*(cells(rows[line]) for line in grid["short_lines"]))
        assert shared == set(grid["short_columns"])
        assert set(unserved) <= set(grid["short_lines"]) <= set(grid["active"])
        assert len(grid["short_lines"]) - len(shared) == len(unserved)
        assert f"so {len(unserved)} must go without" in " ".join(panel["notes"])
        marked += 1
    assert marked


def test_no_table_is_blamed_for_overload_or_for_a_schemes_own_rule():
    for panel in with_only(scene_of(), range(1, 7)):
        assert (len(panel["grid"]["blocked"]), panel["grid"]["short_lines"]) == (1, [])
        assert "Every code is in use" in " ".join(panel["notes"])
    scene = scene_of(["semi-persistent"], 110, 55)
    assert not scene.picture()["panels"][0]["grid"]["blocked"]  # it opens on a running cell
    scene.act("traffic", "independent")  # more spurts start than one code has grants for
    (panel,) = scene.picture()["panels"]
    assert not panel["grid"]["short_lines"]
    assert f"own rule gave no code to {len(panel['grid']['blocked'])} " in " ".join(panel["notes"])


def test_a_swap_keeps_the_users_and_starts_every_total_again():
    scene = scene_of()
    with_only(scene, [2, 9])
    scene.act("scheme-2", "Sparse:2")
    picture = scene.picture()
    assert picture["controls"]["active"] == [2, 9]
    assert [(panel["name"], panel["total_heading"]) for panel in picture["panels"]] == [
        (name, "1 frame") for name in ("pooled-blind", "pooled-blind/sparse:2", "full-signalled")
    ]


def test_clicks_alone_hold_still_and_playing_keeps_time():
    scene = scene_of(workload=lab.Workload("independent"))
    with_only(scene, [3])
    for name, value in [("traffic", "clicks"), ("reset", ""), ("speed", "10"), ("play", "")]:
        scene.act(name, value)
    now_s = 100.0
    for _ in range(20):
        now_s += scene.advance(now_s)
    scene.act("pause", "")
    scene.advance(now_s + 9)
    assert now_s == pytest.approx(102, abs=0.1)
    assert counts_of(scene.picture()["panels"][0], 2)["Frames sent"] == 21


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("users", "2001", "1 to 2,000"),
        ("users", "9" * 900, "Users stays at 10: give a whole number"),
        ("users", "0", "1 to 2,000"),
        ("codes", "1,025", "1,024"),
        ("codes", "0", "^Codes stays at 5: give a whole number from 1 to 1,024$"),
        ("codes", "2.5", "whole number"),
        ("codes", "3", "sparse:4 cannot run in this pool: it needs 4 codes"),
        ("wait", "61", "0 to 60"),
        ("toggle", "11", "no user '11'"),
        ("follow", "-1", "whole number from 1 to 10"),
        ("speed", "0", "1 to 50"),
        ("activity", "nan", "such as 0.4"),
        ("activity", "40", "from 0 to 1"),
        ("scheme-1", "full-blind+cap:0", r"in this pool: \+cap:0: it should"),
        ("traffic", "cars", "unknown traffic model"),
        ("scheme-1", "bitmapp", "did you mean 'bitmap'"),
        ("scheme-1", "mine.csv", "cannot open a file"),
        ("scheme-1", "pooled-signalled/mine.csv+sticky", "cannot open a file"),
        ("scheme-2", "bitmap", "unknown action"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(name, value, cause):
    scene = scene_of(["sparse:4"])
    before = scene.picture()
    with pytest.raises(lab.InputError, match=cause):
        scene.act(name, value)
    assert scene.picture() == before


@pytest.mark.parametrize(("n", "k"), [(1, 1), (3, 8), (9, 1), (200, 64)])
def test_odd_sizes_can_be_drawn(n, k):
    scene = scene_of()
    scene.act("follow", "10")
    scene.act("users", str(n))
    scene.act("codes", str(k))
    for panel in with_only(scene, [n]):
        grid = json.loads(json.dumps(panel["grid"]))
        assert (grid["users"], grid["codes"]) == ([*range(1, n + 1)], [*range(1, k + 1)])
        assert ([line for line, _, _ in grid["chosen"]], grid["followed"]) == (
            [n - 1],
            min(n, 10) - 1,
        )


def test_more_schemes_than_fit_are_refused():
    setup = Setup(10, 5, (), PoolFlags(), lab.Workload(), 0)
    with pytest.raises(lab.InputError, match="up to 4 at once"):
        replace(setup, variants=tuple(parse_variants(list(lab.SCHEMES))))


def test_a_split_is_the_papers_scheme_with_a_guarantee_in_each_pool():
    picture = scene_of(["split:2", "split:2:first-fit"], n=13, k=7).picture()
    split, first_fit = (panel["about"] for panel in picture["panels"])
    assert split.startswith("This is the paper's scheme.")
    assert "is 3 pools, and guarantees a code to any 2 or 3 users within each" in split
    assert "paper's scheme" not in first_fit
    assert "guarantees" not in first_fit
    assert [row[-1] for row in picture["totals"]["rows"]] == ["2-3/pool", "no"]
