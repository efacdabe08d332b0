"""Each pool's own figures, against the same pool run alone and against each user's counts."""

import csv
import io
import random
from dataclasses import replace

import pytest

import walsh_lab as lab
from ms_client.mobile.traffic import BLOCK, Trace
from walsh_lab.result import csv_text
from walsh_lab.scenario.measurement import measure, measure_in_full

CELL = lab.cell_of([(12, 5), (9, 2), (6, 6)])
FATES = ("wanted", "blocked", "missed")


def trace_with_silences():
    dice = random.Random(1)
    by_user = {
        user: {block: dice.getrandbits(30) for block in (0, 900 // BLOCK, 2500 // BLOCK)}
        for plan in lab.simulate(run("bitmap", frames=1)).cell.pools
        for user in plan.users
    }
    return Trace(3000, by_user)


def run(scheme, traffic=None, frames=300, air="codes", **receiver):
    cell = CELL.changed(scheme=scheme, air=air)
    return lab.Experiment(cell, traffic or lab.Voice(0.4), frames, lab.ReceiverOptions(**receiver))


RUNS = {
    "plain": lambda: run("pooled-blind"),
    "waiting": lambda: run("pooled-blind+wait:3"),
    "loss": lambda: run("bitmap", loss=0.05),
    "warm-up": lambda: run("semi-persistent", loss=0.02),
    "silences": lambda: run("pooled-blind+wait:2", trace_with_silences(), 3000),
    "chips": lambda: run("pooled-blind", frames=40, air="chips", ebn0_db=1.0),
}


@pytest.mark.parametrize("case", RUNS)
def test_the_pools_add_up_to_the_cell_and_to_their_users(case):
    experiment = RUNS[case]()
    result, pools, users, _ = measure_in_full(experiment)
    for fate in FATES:
        assert sum(getattr(pool, fate) for pool in result.per_pool.values()) == result.count(fate)
    assert bool(result.count("missed")) == (case in ("loss", "warm-up", "chips"))
    assert bool(result.count("repeated_frames")) == (case == "silences")
    first = 0
    for pool in pools:
        own, span = result.per_pool[pool.name], slice(first, first + pool.n)
        assert own.blocked == sum(users.blocked[span])
        assert own.frame_loss.trials == sum(users.offered[span])
        assert own.frame_loss.count == own.blocked + own.missed
        first += pool.n


@pytest.mark.parametrize("case", sorted(RUNS.keys() - {"chips"}))
def test_each_pool_equals_the_same_pool_run_alone(case):
    experiment = RUNS[case]()
    together = measure(experiment).per_pool
    for (name, own), pool in zip(together.items(), experiment.settings.pool, strict=True):
        settings = experiment.settings.model_copy(update={"pool": [pool]})
        alone = measure(replace(experiment, settings=settings))
        assert own.totals == {fate: alone.count(fate) for fate in FATES}, name
        assert own.frame_loss == alone.estimate("frame_loss"), name
        assert list(alone.per_pool.values()) == [own]


def test_pools_that_share_a_power_budget_add_up():
    cell = lab.cell_of([(40, 20), (30, 25)]).with_power(profile="three-path")
    result = measure(lab.Experiment(cell, lab.Voice(0.6), 60))
    assert result.count("power_blocked")
    for fate in FATES:
        assert sum(getattr(pool, fate) for pool in result.per_pool.values()) == result.count(fate)


def test_only_the_crowded_pool_fares_clearly_worse():
    result = measure(run("pooled-blind", frames=2000))
    assert list(result.clearly_worse(result.per_pool)) == [list(result.per_pool)[1]]


@pytest.mark.parametrize("seed", range(4))
def test_none_of_many_like_pools_fares_clearly_worse(seed):
    cell = lab.cell_of([(8, 3)] * 16)
    result = lab.compare(cell, rows=["pooled-blind"], frames=300, seed=seed).schemes["pooled-blind"]
    assert result.count("blocked")
    assert not result.clearly_worse(result.per_pool)


def test_records_stay_flat_and_the_csv_keeps_one_row_for_each_metric(tmp_path):
    result = lab.compare(CELL, rows=["pooled-blind", "bitmap"], frames=100)
    name, pool = list(result.schemes["bitmap"].per_pool.items())[1]
    _, record = result.records()
    assert not any(isinstance(value, dict | list) for value in record.values())
    assert record[f"per_pool.{name}.blocked"] == pool.blocked > 0
    assert record[f"per_pool.{name}.frame_loss_high"] == pool.frame_loss.high
    rows = list(csv.DictReader(io.StringIO(csv_text(result.tidy_rows()))))
    values = {(row["name"], row["metric"]): row["value"] for row in rows}
    assert len(values) == len(rows)
    assert float(values["bitmap", f"per_pool.{name}.wanted"]) == pool.wanted
    assert float(values["bitmap", "frame_loss"]) == pytest.approx(record["frame_loss"], rel=1e-3)
    result.save(tmp_path / "r.json")
    stored = lab.read_comparison(tmp_path / "r.json").schemes["bitmap"].per_pool[name]
    assert stored.totals == pool.totals
