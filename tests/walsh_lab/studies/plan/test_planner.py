"""The planner."""

import pytest

from bs_daemon.cell.settings import read_settings
from ms_client.mobile.traffic import Independent
from processes import lab
from screens import unwrapped
from walsh_lab.scenario.measurement import measure
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.stats.theory import binomial, overload_blocking
from walsh_lab.studies.plan import study as planner


@pytest.mark.long
def test_a_plan_predicts_a_run_of_its_config(processes, tmp_path):
    arguments = ["plan", "--users", 40, "--codes", 20, "--activity", 0.45, "--max-l", 2, "--json"]
    choice = lab(processes, *arguments, "--out", "pools.toml")["choice"]
    assert processes.run("bs-daemon", "--check", "--json")["pools"][0]["l"] == choice["l"] == 2
    run = measure(Experiment(read_settings(tmp_path / "pools.toml"), Independent(0.45, 9), 6000))
    for kind in ("overload_blocking", "table_blocking"):
        assert run.value(kind) == pytest.approx(choice[kind], rel=0.1)
    assert "--force" in lab(processes, *arguments, "--out", "pools.toml", code=2)


def test_a_plan_takes_the_least_l_that_meets_the_target_or_the_nearest():
    found = planner.plan(30, 18, 0.4, target=2e-3)
    assert found.met
    assert found.choice.blocking_high <= 2e-3
    assert all(o.blocking_high > 2e-3 for o in found.options if o.l < found.choice.l)
    hopeless = planner.plan(8, 2, 0.9, target=1e-3)
    assert not hopeless.met
    assert hopeless.choice.blocking == min(option.blocking for option in hopeless.options)


@pytest.mark.long
def test_a_plan_tries_every_l_and_no_more_than_it_must():
    overload = overload_blocking([(binomial(120, 0.15), 24)])
    found = planner.plan(120, 24, 0.15, target=overload + 1e-3)
    measured = sorted((o for o in found.options if o.table_trials), key=lambda option: option.l)
    assert [option.l for option in measured] == list(range(1, found.choice.l + 1))
    assert measured[0].table_trials < 25_000
    assert planner.plan(120, 24, 0.15, target=overload + 1e-3, workers=2) == found


@pytest.mark.parametrize(
    ("budget", "scheme"),
    [
        ({"most_bits": 0}, "pooled-blind"),
        ({"most_bits": 0, "reads_others": True}, "ordered-blind"),
        ({"most_bits": 4}, "hinted:2"),
        ({"most_attempts": 1.1}, "hinted:1"),
    ],
)
def test_a_budget_may_lead_to_a_hint(budget, scheme, monkeypatch):
    monkeypatch.setattr("walsh_lab.studies.plan.schemes._MOST_FRAMES", 300)
    found = planner.plan(30, 15, 0.4, **budget)
    assert found.met
    assert found.choice.settings().station.scheme == scheme
    assert found.choice.blocking == found.choice.overload


def test_a_budget_that_nothing_meets(monkeypatch):
    monkeypatch.setattr("walsh_lab.studies.plan.schemes._MOST_FRAMES", 300)
    assert not planner.plan(12, 6, 0.4, most_bits=0, most_attempts=1).met


@pytest.mark.long
def test_a_run_is_long_enough_for_a_scheme_with_memory(monkeypatch):
    monkeypatch.setattr("walsh_lab.studies.plan.schemes._MOST_FRAMES", 300)
    found = planner.plan(60, 6, 0.044, most_bits=12, traffic="voice")
    assert found.choice.scheme == "bitmap-changes"
    assert list(found.left_out) == ["ordered-blind", "semi-persistent"]
    assert "voice traffic at activity 0.044" in unwrapped(found)
    assert "ordered-blind (its mobiles must decode" in unwrapped(found)
