"""A table of the user's own as a row, and one cell and one set of rows for every study."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from processes import ROOT
from protocol.support.errors import InputWarning
from walsh_lab.scenario.variants import parse_variants

# Users 1 and 2 have only code 1, so of the three pairs of users exactly one is not served.
MATRIX = np.array([[1, 0], [1, 0], [0, 1]])
TABLE, CELL = lab.table_of(MATRIX, "mine"), lab.cell_of([(3, 2)])
TWO_ACTIVE = lab.Workload(active=2)
FRAMES = 30


@pytest.fixture(autouse=True)
def table_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("Mine.csv", MATRIX, fmt="%d", delimiter=",")


def frames_with_users_1_and_2():
    traffic = TWO_ACTIVE.traffic([(1, 2, 3)], 0)
    both = next(traffic.blocks(1)) & next(traffic.blocks(2))
    return (both % 2**FRAMES).bit_count()


def counts(record):
    return {key: record[key] for key in ("name", "sent", "blocked", "missed", "decode_attempts")}


@pytest.mark.parametrize("cell", [CELL, None])
@pytest.mark.parametrize(
    ("rows", "name"),
    [
        ([TABLE], "pooled-blind/mine"),
        (TABLE, "pooled-blind/mine"),
        (["Mine.csv"], "pooled-blind/Mine.csv"),
        ([Path("Mine.csv")], "pooled-blind/Mine.csv"),
        (["pooled-signalled/./Mine.csv"], "pooled-signalled/Mine.csv"),
        ([MATRIX], "pooled-blind/matrix"),
        (MATRIX, "pooled-blind/matrix"),
        (pd.DataFrame(MATRIX), "pooled-blind/matrix"),
        ({"My design": TABLE}, "My design"),
        ([lab.Variant("pooled-blind", TABLE)], "pooled-blind/mine"),
    ],
)
def test_a_table_is_a_row(cell, rows, name):
    for study in (lab.compare, lab.sweep):
        (row,) = study(cell, TWO_ACTIVE, rows=rows, frames=FRAMES).records()
        assert (row["name"], row["exact"], row["l"]) == (name, False, 1)
        assert row["table_blocked"] == frames_with_users_1_and_2() > 0


@pytest.mark.parametrize("table", [TABLE, MATRIX, "Mine.csv", Path("Mine.csv")])
def test_a_table_makes_a_cell(table):
    for cell in (lab.cell_of([(3, 2)], table=table), table):
        for study in (lab.compare, lab.sweep):
            rows = study(cell, TWO_ACTIVE, rows=["pooled-blind", "bitmap"], frames=FRAMES).records()
            assert [row["blocked"] for row in rows] == [frames_with_users_1_and_2(), 0]


def test_the_guarantee_is_verified_and_not_taken_on_trust():
    boastful = lab.table_of(MATRIX)
    boastful.exact = True
    rows = [boastful, lab.as_matrix(lab.build_table(3, 2)), boastful]
    found = lab.compare(rows=rows, frames=2).records()
    assert {row["name"]: row["exact"] for row in found} == {
        "pooled-blind/matrix": False,
        "pooled-blind/matrix-2": True,
    }


def test_a_table_does_not_take_the_name_of_a_construction_beside_it():
    rows = parse_variants([lab.table_of(MATRIX, "fixed"), "pooled-blind/fixed"])
    assert [row.name for row in rows] == ["pooled-blind/fixed-2", "pooled-blind/fixed"]


def test_a_file_takes_options_names_its_users_and_may_leave_a_code_unused():
    Path("a+b").mkdir()
    Path("a+b/t.csv").write_text("user,codes\n9,2\n7,1\n8,1\n")
    (row,) = parse_variants("a+b/t.csv+sticky")
    assert row.name == "pooled-blind/t.csv+sticky"
    (plan,) = plan_cell(row.apply(lab.cell_of([(3, 3)]).changed(users="7-9"))).pools
    assert (plan.table.rows(), plan.sticky) == ([(1,), (1,), (2,)], True)


def test_the_result_is_stored_and_shown():
    rows = ["bitmap", "Mine.csv"]
    result = lab.compare(CELL, TWO_ACTIVE, rows=rows, frames=FRAMES, baseline="Mine.csv")
    assert {found.baseline for found in result.differences} == {"pooled-blind/Mine.csv"}
    result.save("result.json")
    Path("Mine.csv").unlink()
    assert lab.read_comparison("result.json") == result
    assert "Mine.csv" in str(result)


def test_a_config_holds_a_table_row_by_row():
    document = tomllib.loads(lab.cell_of([(3, 2)], table=TABLE).to_toml())
    assert plan_cell(lab.parse_settings(document)).pools[0].table.rows() == TABLE.rows()
    del document["pool"][0]["accept_blocking"]
    with pytest.raises(lab.InputError, match="table_rows lacks the assignment property"):
        plan_cell(lab.parse_settings(document))


@pytest.mark.parametrize("in_cell", [False, True])
def test_a_sweep_does_not_resume_from_a_table_that_has_changed(in_cell):
    def run():
        cell = lab.cell_of([(3, 2)], table="Mine.csv") if in_cell else CELL
        rows = [] if in_cell else ["Mine.csv"]
        return lab.sweep(cell, TWO_ACTIVE, rows=rows, frames=FRAMES, out="points.jsonl")

    first = run()
    assert run() == first == lab.read_sweep("points.jsonl")
    Path("Mine.csv").write_text("1,1\n1,1\n1,1\n")
    assert run().records()[0]["blocked"] == 0 < first.records()[0]["blocked"]


def test_a_table_is_left_out_where_the_number_of_users_varies():
    points = lab.sweep(rows=[TABLE, "bitmap"], n=[3, 4], frames=2).records()
    assert [bool(point["not_run"]) for point in points] == [False, False, True, False]
    assert "is for 3 users on 2 codes" in points[2]["not_run"]
    points = lab.sweep(TABLE, rows=["pooled-blind", "bitmap"], k=3, frames=2).records()
    assert [bool(point["not_run"]) for point in points] == [True, False]
    with pytest.warns(InputWarning, match="Use compare"):
        found = lab.capacity(rows=[TABLE, "full-blind"], frames=100)
    assert (found.codes, list(found.left_out)) == (2, ["pooled-blind/mine"])


@pytest.mark.parametrize(
    ("cell", "receiver"),
    [
        (lab.cell_of([(6, 3)], construction="sparse", l=1), {"loss": 0.1, "seed": 3}),
        (lab.cell_of([(6, 3), (4, 2)]).changed(air="chips"), {"ebn0_db": 1}),
        (lab.cell_of([(6, 3)]), {"geometry": -9, "profile": "flat"}),
        (lab.cell_of([(6, 3)]).with_power(geometry=-9, pilot=0.7), {}),
        (ROOT / "examples" / "tree.toml", {}),
    ],
)
def test_a_sweep_of_one_point_counts_what_a_comparison_does(cell, receiver):
    rows = ["pooled-blind", "full-signalled+sticky", "full-blind+early-stop"]
    keys = {"rows": rows, "frames": 8, "receiver": lab.ReceiverOptions(**receiver)}
    compared, swept = (
        study(cell, lab.Workload(activity=0.7), **keys).records()
        for study in (lab.compare, lab.sweep)
    )
    assert list(map(counts, swept)) == list(map(counts, compared))
    assert [row.get("traffic_power") for row in swept] == [r.get("traffic_power") for r in compared]


def test_a_sweep_names_the_geometry_and_profile_of_its_cell():
    cell = lab.cell_of([(3, 3)]).with_power(geometry=4)
    (point,) = lab.sweep(cell, frames=1).records()
    assert (point["geometry"], point["profile"]) == ("4", "static")


def test_the_axes_resize_a_cell_and_keep_its_other_keys():
    cell = lab.cell_of([(6, 3)], construction="sparse", l=2)
    points = lab.sweep(cell, n=8, k=[2, 5, 100], frames=2).records()
    sizes = [(row["clients"], row["traffic_codes"], row["l"]) for row in points[:2]]
    assert sizes == [(8, 2, 2), (8, 5, 2)]
    assert "no room for 100" in points[2]["not_run"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lab.compare(lab.cell_of([(4, 2)]), rows=[TABLE]), "pool has 4 users on 2"),
        (lambda: lab.compare(CELL, rows=[MATRIX.T]), "transpose"),
        (lambda: lab.compare(CELL, rows=["other.csv"]), "other.csv: cannot read"),
        (lambda: lab.compare(CELL, rows=[3]), "3 is not a variant"),
        (lambda: lab.compare(CELL, rows={"bitmap": TABLE}), "name of another variant"),
        (lambda: lab.compare(rows=[lab.build_table(4, 2, "nr-hash", 1)]), "blind/nr-hash:1"),
        (lambda: lab.compare("bitmap"), "not a cell"),
        (lambda: lab.Variant("bitmap", TABLE), "uses no table"),
        (lambda: lab.cell_of([(3, 2)], table=TABLE, l=1), "one or the other"),
        (lambda: lab.capacity(rows=[TABLE]), "one number of users.*Use compare"),
        (lambda: lab.capacity(TABLE), "one number of users.*Use compare"),
        (lambda: lab.sweep(rows="bitmap", scheme="bitmap"), "not both"),
        (lambda: lab.sweep(CELL, TWO_ACTIVE, activity=[0.1, 0.2]), "cannot vary"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(lab.InputError, match=words):
        call()


@pytest.mark.long
def test_workers_and_commands_run_a_table(processes):
    rows = {"mine": TABLE, "rival": "bitmap"}
    for study in (lab.compare, lab.sweep):
        found = study(CELL, TWO_ACTIVE, rows=rows, frames=FRAMES, workers=2).records()
        assert [row["blocked"] for row in found] == [frames_with_users_1_and_2(), 0]
    Path("cell.toml").write_text(CELL.to_toml())
    flags = ["--scheme", "Mine.csv", "--active", 2, "--frames", FRAMES, "--json"]
    compared = processes.run("walsh-lab", "compare", "--pool-config", "cell.toml", *flags)
    (point,) = processes.run("walsh-lab", "sweep", "-n", 3, "-k", 2, *flags)["points"]
    for row in (compared["schemes"]["pooled-blind/Mine.csv"], point["result"]):
        assert row["blocked"] == frames_with_users_1_and_2()
