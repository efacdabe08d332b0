"""Capacity: the short ways against the full simulation, and the answers against references."""

import json
import random
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.stats import binom

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station import fast_pool
from processes import ROOT
from processes import lab as command
from screens import opening, unwrapped
from walsh_lab.scenario.trial_choice import FullTrial, quickest_trial
from walsh_lab.simulation.shortcuts import counting, trials
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.capacity.search import UserSearch

TREE = lab.cell_of(
    [(9, 16)], numbering="ovsf", codes="32-47", factors=[64, 32, 16], mix=[0.6, 0.3, 0.1]
).changed(candidates=[3, 2, 2], policy="in-order")


def by_formula(k, activity, target):
    def loss(n):
        m = np.arange(n + 1)
        return binom.pmf(m, n, activity) @ np.maximum(m - k, 0) / (n * activity)

    return next(n for n in range(k, 4000) if loss(n + 1) > target)


def test_the_reference_cell():
    rows = ["full-blind", "pooled-blind/sparse:4", "hinted:3", "bitmap", "full-signalled"]
    found = lab.capacity(codes=55, activity=0.4, rows=rows)
    assert [row.users.value for row in found.schemes.values()] == [124, 123, 121, 121, 112]
    assert [row.codes_read_limit for row in found.schemes.values()] == [55, 4, 55, 2, 6]
    assert found.frontier() == ["bitmap", "pooled-blind/sparse:4"]
    assert opening(found) == (
        "At 1% frame loss, pooled-blind/sparse:4 ties with full-blind, at 123 users against 124, "
        "with at most 4 codes read against 55."
    )


@pytest.mark.long
def test_intervals_hold_the_formulas_answer():
    truth, held = by_formula(12, 0.05, 0.02), 0
    for seed in range(20):
        keys = {"codes": 12, "activity": 0.05, "target": 0.02, "frames": 1000, "seed": seed}
        (row,) = lab.capacity(rows="full-blind", **keys).schemes.values()
        assert row.users.low <= row.users.value <= row.users.high < row.users.low + 30
        assert row.theory_users == truth
        held += row.users.low <= truth <= row.users.high
    assert held >= 18


@pytest.mark.parametrize(
    ("settings", "way"),
    [
        (lab.cell_of([(23, 9)]).changed(**keys), way)
        for keys, way in [
            ({}, trials.MatchingTrial),
            ({"construction": "sparse", "l": 2, "sticky": True}, trials.MatchingTrial),
            ({"construction": "nr-hash-scattered", "l": 2}, trials.MatchingTrial),
            ({"scheme": "hinted:2"}, trials.MatchingTrial),
            ({"scheme": "bitmap-changes"}, trials.MatchingTrial),
            ({"scheme": "full-blind", "max_attempts": 2}, trials.MatchingTrial),
            ({"construction": "sparse", "l": 2, "assignment": "first-fit"}, trials.SchedulerTrial),
            ({"scheme": "hinted:2", "max_attempts": 2}, trials.SchedulerTrial),
            ({"scheme": "ordered-blind", "max_attempts": 3}, trials.SchedulerTrial),
        ]
    ]
    + [(TREE, trials.SchedulerTrial), (TREE.changed(scheme="hinted:2"), trials.SchedulerTrial)],
)
def test_the_short_ways_count_what_the_full_simulation_does(settings, way):
    traffic = lab.Voice(0.9 if settings.pool[0].factors else 0.4, 5, 4)
    run, cell = lab.Experiment(settings, traffic, 201), plan_cell(settings)
    quick = quickest_trial(run, cell)
    short, full = (trial.loss(201) for trial in (quick, FullTrial(run, cell)))
    assert type(quick) is way
    assert (short.count, short.trials) == (full.count, full.trials)
    assert short.count > 0


@pytest.mark.kernel
@pytest.mark.parametrize(("n", "k"), [(1, 1), (9, 4), (100, 63), (120, 64), (150, 65), (300, 200)])
def test_the_kernel_counts_as_scipy_and_the_plain_code_do(n, k):
    dice = np.random.default_rng(n)
    table = lab.table_of(dice.random((n, k)) < 2.5 / k)
    traffic = counting.QuickIndependent(min(1, k / n), 1)
    activity = np.stack(counting.blocks_by_user(traffic, range(1, n + 1), 2), axis=1)
    matrix = csr_array(lab.as_matrix(table))
    by_scipy = sum(
        (maximum_bipartite_matching(matrix[users - 1], "column") >= 0).sum()
        for users in counting.active_users(activity, 70)
    )
    found = counting.count_served(table, activity, 3, 70)
    assert found == counting.count_served_plainly(table, activity, 3, 70)
    assert found.served == by_scipy


@pytest.mark.kernel
def test_the_kernel_stays_within_any_arrays():
    dice, refused = random.Random(0), 0
    for _ in range(5000):
        arrays = [dice.randbytes(dice.choice([0, 7, 16, 48, 96])) for _ in range(2)]
        try:
            fast_pool.kernel.count_served(*arrays, *dice.choices([-1, 0, 1, 2, 3, 70, 5000], k=4))
        except ValueError:
            refused += 1
    assert 0 < refused < 5000


@pytest.mark.parametrize("answer", [0, 1, 7, 124, 3999, 4000])
@pytest.mark.parametrize("power", [0.3, 20, None])
def test_the_search_finds_any_answer_in_few_trials(answer, power):
    def measure(n):
        cliff = float(n > answer)
        loss = min(1, 0.01 * (n / (answer + 0.5)) ** power) if power else cliff
        return Estimate(count=0, trials=1, value=loss, low=loss, high=loss)

    search = UserSearch(measure, 0.01, 100, 4000)
    value, low, high = search.run()
    assert 0.996 * answer <= low == value <= answer <= high <= 1.004 * answer
    assert len(search.points) <= 25


def test_a_row_that_cannot_grow_or_cannot_run_says_so():
    rows = ["pooled-blind/paper", "pooled-blind/sparse:9"]
    found = lab.capacity(codes=5, activity=0.1, rows=rows, frames=500, skip_unsuited=True)
    assert found.schemes[rows[0]].users.value == 10
    assert "could not run with more users: 'banded' needs" in unwrapped(found.details())
    assert list(found.left_out) == rows[1:]
    with pytest.raises(lab.InputError, match="l = 9"):
        lab.capacity(codes=5, rows=rows, frames=500)


def test_a_tree_pays_for_its_control_code_in_leaves():
    found = lab.capacity(TREE, activity=0.5, rows=["full-blind", "full-signalled"], frames=600)
    blind, signalled = found.schemes.values()
    assert (blind.traffic_codes, signalled.traffic_codes, signalled.control_codes) == (16, 15, 1)
    assert blind.users.value >= signalled.users.value > 5


@pytest.mark.parametrize(("air", "keys"), [("codes", {"loss": 0.2}), ("chips", {"ebn0_db": -2})])
def test_the_channel_counts_against_the_target(air, keys):
    cell, receiver = lab.cell_of([(1, 3)]).changed(air=air), lab.ReceiverOptions(**keys)
    found = lab.capacity(cell, activity=1, rows="bitmap", receiver=receiver, frames=30)
    assert found.schemes["bitmap"].users.value == 0
    assert str(found).startswith("No scheme meets 1% frame loss")


def test_the_command_and_its_files(processes, tmp_path):
    flags = ["--codes", 8, "--activity", 0.3, "--traffic", "independent", "--frames", 3000]
    flags += ["--scheme", "pooled-blind,hinted:2+cap:2", "--construction", "sparse:2"]
    files = ["--csv", "c.csv", "--plot", "c.svg", "--out", "c.json", "--json"]
    found = command(processes, "capacity", *flags, *files)
    assert list(found["schemes"]) == ["pooled-blind", "pooled-blind/sparse:2", "hinted:2+cap:2"]
    stored = lab.read_capacity(tmp_path / "c.json")
    assert stored.model_dump(mode="json") == found
    (tmp_path / "bad.json").write_text(json.dumps(found | {"target": float("nan")}))
    with pytest.raises(lab.InputError, match="target"):
        lab.read_capacity(tmp_path / "bad.json")
    table = pd.read_csv(StringIO((tmp_path / "c.csv").read_text()))
    assert list(table.users_high) == [row["users"]["high"] for row in found["schemes"].values()]
    assert "<svg" in (tmp_path / "c.svg").read_text()
    axes = Figure().subplots()
    assert lab.plot_capacity(stored, axes, "mean") is axes.figure
    assert "sparse:2" in [text.get_text() for text in axes.texts]


def test_an_interrupted_study_keeps_the_rows_that_finished(monkeypatch):
    from walsh_lab.parallel import stopping

    try:
        found = lab.capacity(
            codes=6, rows=["full-blind", "bitmap"], progress=lambda done, _: done and stopping.set()
        )
    finally:
        stopping.clear()
    assert (list(found.schemes), found.partial) == (["bitmap"], "full-blind did not finish")
    assert "interrupted, and full-blind did not finish" in unwrapped(found)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target": 1}, "0.01 for 1%"),
        ({"activity": 0}, "above 0"),
        ({"workload": lab.Workload(active=3)}, "give --activity"),
        ({"workload": lab.Workload(mix=[1])}, "several factors"),
        ({"settings": lab.read_settings(ROOT / "examples" / "mixed.toml")}, "--pool NAME"),
        ({"settings": TREE, "codes": 5}, "not both"),
        ({"codes": 2000}, "1,024 codes"),
        ({"seed": -1}, "from 0 up"),
    ],
)
def test_bad_requests(keys, words):
    with pytest.raises(lab.InputError, match=words):
        lab.capacity(**keys)
