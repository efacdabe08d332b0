"""A figure that met one of our limits is a bound, and says so."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import walsh_lab as lab
from screens import opening, unwrapped
from walsh_lab.stats.theory import most_users, most_users_on_random_rows
from walsh_lab.studies.capacity.carried_figure import plot_users_carried
from walsh_lab.studies.capacity.findings import finding_of


@pytest.fixture(scope="module")
def study():
    rows = ["full-blind", "sparse:3", "fixed"]
    return lab.capacity(codes=32, activity=0.002, rows=rows, frames=3000)


def test_rows_at_the_limit_have_no_upper_end_and_no_rank(study):
    stored = study.model_dump(mode="json")["schemes"]
    assert [row["users"]["high"] is None for row in stored.values()] == [True, True, False]
    assert [record["users_high"] is None for record in study.records()] == [True, True, False]
    assert study.frontier() == ["pooled-blind/fixed"]
    assert finding_of(study) is None
    assert "4,000 users in a pool: full-blind, pooled-blind/sparse:3." in unwrapped(study)
    assert f"{most_users(32, 0.002, 0.01):,}" in str(study.details())


def test_the_figures_say_so(study):
    figure = lab.plot_capacity(study)
    assert "at least 4,000: not ranked" in [line.get_label() for line in figure.axes[0].lines]
    labels = [text.get_text() for text in plot_users_carried({"": study}).axes[0].texts]
    assert labels[:2] == ["at least 4,000"] * 2


def test_a_result_stored_with_the_limit_as_its_figure_is_shown_as_a_bound(study, saved):
    stored = study.model_dump(mode="json")
    stored["schemes"]["full-blind"] |= {"theory_users": 4000}
    stored["schemes"]["full-blind"]["users"]["high"] = 4000
    again = lab.read_capacity(saved(json.dumps(stored)))
    assert again.schemes["full-blind"].users == study.schemes["full-blind"].users
    assert "full-blind" not in again.frontier()
    assert again.schemes["full-blind"].theory_users is None


@pytest.mark.parametrize(("k", "activity"), [(1, 0.3), (5, 1), (55, 0.4), (256, 0.02), (9, 1e-4)])
def test_the_formula_against_a_plain_sum(k, activity):
    def loss(n):
        m = np.arange(n + 1)
        return binom.pmf(m, n, activity) @ np.maximum(m - k, 0) / (n * activity)

    most = most_users(k, activity, 0.01)
    assert loss(most) <= 0.01 < loss(most + 1)


@pytest.mark.kernel
@pytest.mark.parametrize("l", [2, 4])
def test_the_formula_for_small_tables_against_a_count(l):
    study = lab.capacity(codes=100, activity=0.04, rows=f"sparse:{l}", frames=30_000)
    (row,) = study.schemes.values()
    assert most_users_on_random_rows(100, l, 0.04, 0.01) == pytest.approx(row.users.value, rel=0.03)


def test_a_longer_spreading_factor_is_named():
    text = unwrapped(lab.capacity(codes=128, activity=0.9, rows="bitmap", frames=50))
    assert "spreading factor 256" in text


def test_one_user_is_singular():
    text = unwrapped(lab.compare(lab.cell_of([(3, 1)]), rows="all", frames=1).details())
    assert "3 users on 1 code;" in text
    assert " 1 users" not in text


def test_a_plan_does_not_blame_the_codes_for_our_limit_on_a_pool():
    answer = unwrapped(lab.plan(users=4001, codes=2, activity=0.01, target=1e-3))
    assert "one pool would lose less" in answer
    assert "only more codes" not in answer


def test_a_plan_that_ran_out_of_frames_does_not_say_that_nothing_meets_the_target():
    exact = lab.plan(users=4, codes=4, activity=0.3, target=0.1).choice
    unproved = replace(exact, construction="sparse", table_high=1e-6)
    answer = opening(lab.Plan([unproved], unproved, met=False, target=1e-9))
    assert "No option was shown to meet the limits" in answer
