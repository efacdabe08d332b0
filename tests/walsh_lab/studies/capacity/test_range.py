"""Capacity over a list of codes or waits, and the planner's use of waiting."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from walsh_lab.scenario.trial_choice import quickest_trial

ROWS = ["full-blind", "sparse:2", "bitmap"]


@pytest.mark.parametrize("axis", [{"codes": [9, 4, 70]}, {"max_wait": range(3)}])
def test_each_point_is_the_study_at_that_value(axis, tmp_path):
    options = {"rows": ROWS, "frames": 1500, "target": 0.05, "codes": 6}
    found = lab.capacity(**options | axis)
    ((name, values),) = axis.items()
    assert found.values == sorted(values)
    for value, study in zip(found.values, found.studies, strict=True):
        assert study.schemes == lab.capacity(**options | {name: value}).schemes
    assert {record[name] for record in found.records()} == set(values)
    found.save(tmp_path / "range.json")
    assert lab.read_capacity(tmp_path / "range.json") == found
    (axes,) = lab.plot_capacity(found).axes
    drawn = [list(bars.lines[0].get_ydata()) for bars in axes.containers]
    assert drawn == [[row.users.value for row in found.line(n).values()] for n in found.names]
    assert max(map(len, str(found).splitlines())) <= 80


def test_a_row_is_left_out_only_where_it_cannot_run():
    found = lab.capacity(codes=[1, 5], rows=["full-blind", "bitmap"], frames=500)
    assert list(found.line("bitmap")) == [5]
    assert "not run" in str(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"codes": [4, 5], "max_wait": [0, 1]}, "not for both"),
        ({"max_wait": [0, 61]}, "limit of 60"),
        ({"codes": list(range(1, 70))}, "limit of 64"),
        ({"max_wait": []}, "from 1 value"),
    ],
)
def test_bad_lists(options, cause):
    with pytest.raises(lab.InputError, match=cause):
        lab.capacity(**options)


def test_the_command(processes, tmp_path):
    flags = ["-k", 8, "--max-wait", "0,2", "--frames", 2000, "--workers", 1]
    shown = processes.run(
        "walsh-lab", "capacity", *flags, "--csv", "a.csv", "--plot", "a.svg", "--out", "a.json"
    )
    assert "wait 0" in shown
    table = pd.read_csv(tmp_path / "a.csv").pivot(index="name", columns="max_wait", values="users")
    assert "semi-persistent" in table.index
    assert (table[2] >= table[0]).all()
    assert processes.run("walsh-lab", "report", "a.json") == shown
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1


def test_a_plan_waits_only_as_long_as_a_smaller_table_needs():
    at_once, found = (lab.plan(150, 12, 0.05, target=0.02, max_wait=wait) for wait in (0, 4))
    choice = found.choice
    assert found.met
    assert choice.l < at_once.choice.l
    assert 0 < choice.mean_wait < choice.p99_wait <= choice.max_wait <= 4
    shorter = [o for o in found.options if (o.l, o.max_wait) == (choice.l, choice.max_wait - 1)]
    assert min(option.blocking_high for option in shorter) > 0.02
    assert f"+wait:{choice.max_wait} in 1 pool" in str(found)
    workload = lab.Workload("independent", 0.05)
    (row,) = lab.compare(choice.settings(), workload, rows="pooled-blind").schemes.values()
    assert row.value("blocking") == pytest.approx(choice.blocking, abs=0.004)
    assert row.value("mean_wait") == pytest.approx(choice.mean_wait, rel=0.15)


REFERENCE = {  # users on 55 codes at 1% loss, for waits of 0, 1, 2 and 4
    "packets": [
        (69, 298, 526, 773),
        (631, 1030, 1091, 1108),
        (889, 1095, 1107, 1110),
        (935, 1103, 1108, 1110),
        (950, 1104, 1109, 1110),
    ],
    "bursts": [
        (68, 80, 103, 154),
        (631, 805, 887, 976),
        (892, 997, 1041, 1075),
        (933, 1031, 1063, 1088),
        (949, 1043, 1068, 1088),
    ],
    "voice": [
        (56, 56, 56, 56),
        (100, 106, 109, 113),
        (121, 124, 126, 128),
        (124, 126, 128, 130),
        (124, 127, 128, 131),
    ],
}
TRAFFIC = {
    "packets": lab.Workload("independent", 0.05),
    "bursts": lab.Workload(activity=0.05, spurt_frames=5),
    "voice": lab.Workload(),
}


@pytest.mark.parametrize("max_wait", [1, 2])
def test_two_users_on_one_code_against_their_markov_chain(max_wait):
    """With one code each, 103 users in bursts are 48 such pairs, and lose 1% at a wait of 2."""
    stop, start = 1 / 5, 1 / 95
    step = [[1 - start, start], [stop, 1 - stop]]
    states = list(product((0, 1), (0, 1), range(max_wait + 1)))
    chain, lost = np.zeros((len(states), len(states))), np.zeros(len(states))
    for place, (x, y, waiting) in enumerate(states):
        left = max(0, waiting + x + y - 1)
        lost[place] = max(0, left - max_wait)
        for u, v in product((0, 1), repeat=2):
            chain[place, states.index((u, v, min(left, max_wait)))] += step[x][u] * step[y][v]
    loss = np.linalg.matrix_power(chain, 5000)[0] @ lost / 0.1
    settings = lab.cell_of([(40, 20)], construction="fixed", max_wait=max_wait)
    run = lab.Experiment(settings, lab.Voice(0.05, 0, 5), 100_000)
    found = quickest_trial(run, plan_cell(settings)).loss(run.frames)
    assert found.low < loss < found.high < 1.2 * loss


@pytest.mark.long
@pytest.mark.parametrize("traffic", REFERENCE)
def test_reference_values(traffic):
    rows = ["fixed", "sparse:2", "sparse:3", "sparse:4", "full-blind"]
    found = lab.capacity(None, TRAFFIC[traffic], rows=rows, max_wait=[0, 1, 2, 4])
    for name, expected in zip(found.names, REFERENCE[traffic], strict=True):
        for row, users in zip(found.line(name).values(), expected, strict=True):
            is_near = row.users.value == pytest.approx(users, rel=0.02)
            assert is_near or row.users.low <= users <= row.users.high, (name, row.max_wait)
