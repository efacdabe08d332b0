"""A shortcut runs only where it knows every feature, and is checked against the station."""

from dataclasses import dataclass, fields, make_dataclass, replace
from itertools import product, repeat

import pytest
from pydantic import create_model

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.scheduler import Scheduler
from ms_client import Trace
from protocol.wire.observation import pack_words, unpack_words
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.trial_choice import quickest_trial
from walsh_lab.simulation.features import features_of, unknown_features
from walsh_lab.simulation.shortcuts.counting import memoryless_of
from walsh_lab.simulation.shortcuts.quiet_frames import can_skip_frames
from walsh_lab.simulation.shortcuts.trials import is_a_matching
from walsh_lab.stats.certain import Certain, certain

CELL = lab.cell_of([(12, 4)])
FULL = "station and mobiles"


@dataclass(frozen=True)
class LaterPlan(PoolPlan):
    """As a later release might have it."""

    patience: int = 0


def with_patience(cell, patience):
    (plan,) = cell.pools
    own = {field.name: getattr(plan, field.name) for field in fields(plan)}
    return replace(cell, pools=(LaterPlan(**own, patience=patience),))


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        (CELL, "matching"),
        (CELL.changed(sticky=True), "matching"),
        (CELL.changed(construction="sparse", l=2, assignment="first-fit"), "station"),
        (CELL.with_power(geometry="hex"), "station"),
    ],
)
def test_a_new_field_of_the_plan_takes_the_full_path(settings, method):
    cell, run = plan_cell(settings), lab.Experiment(settings, lab.Voice(0.4), 10)
    assert quickest_trial(run, with_patience(cell, 0)).method == method
    trial = quickest_trial(run, with_patience(cell, 2))
    assert trial.method == FULL
    assert "patience" in trial.plan.memory
    assert not trial.is_memoryless
    assert not is_a_matching(trial.plan, trial.features)


def with_a_new_field(value, invented):
    """A copy of a dataclass or a config's section, as a later release might have it."""
    kind = type(value)
    if hasattr(kind, "model_fields"):
        later = create_model("Later", __base__=kind, invented=(int, 0))
        return later.model_construct(**dict(value), invented=invented)
    later = make_dataclass("Later", [("invented", int, 0)], bases=(kind,), frozen=True)
    return later(**{own.name: getattr(value, own.name) for own in fields(value)}, invented=invented)


def later(run, part, invented):
    """The experiment with a new field in one of its parts."""
    if part == "experiment":
        return with_a_new_field(run, invented)
    if part in ("receiver", "traffic"):
        copy = replace(run)
        object.__setattr__(copy, part, with_a_new_field(getattr(run, part), invented))
        return copy
    if part == "config":
        settings = with_a_new_field(run.settings, invented)
    elif part == "pool":
        *others, last = run.settings.pool
        pools = [*others, with_a_new_field(last, invented)]
        settings = run.settings.model_copy(update={"pool": pools})
    else:
        section = with_a_new_field(getattr(run.settings, part), invented)
        settings = run.settings.model_copy(update={part: section})
    copy = replace(run)
    object.__setattr__(copy, "settings", settings)  # validation would refuse the later key
    return copy


PARTS = ["experiment", "config", "station", "pool", "receiver", "traffic"]
POWERED = CELL.with_power(geometry="hex")
SHORTCUTS = [CELL, CELL.changed(max_wait=2), CELL.changed(scheme="hinted:2+cap:2"), POWERED]


@pytest.mark.parametrize(("settings", "part"), [*product(SHORTCUTS, PARTS), (POWERED, "power")])
def test_a_new_field_anywhere_takes_the_full_trial_on_the_real_traffic(settings, part):
    run, cell = lab.Experiment(settings, lab.Voice(0.4), 10), plan_cell(settings)
    unused, used = (quickest_trial(later(run, part, value), cell) for value in (0, 2))
    assert unused.method == quickest_trial(run, cell).method != FULL
    assert used.features - unused.features == {f"{part}.invented"}
    assert used.method == FULL
    assert used.quicker_traffic(used.ignores_order or used.is_memoryless) is used.traffic
    assert can_skip_frames(cell.pools[0], unused.features) == (settings in (CELL, POWERED))
    assert not can_skip_frames(cell.pools[0], used.features)


@pytest.mark.parametrize("part", PARTS)
def test_a_new_field_anywhere_runs_every_silent_frame(part):
    run = lab.Experiment(lab.cell_of([(4, 2), (5, 3)]), Trace(200, {1: {0: 1}}), 200)
    assert lab.simulate(later(run, part, 0)).counts["repeated_frames"] > 150
    assert lab.simulate(later(run, part, 2)).counts["repeated_frames"] == 0


@pytest.mark.parametrize("part", PARTS)
def test_no_formula_stands_beside_a_run_with_a_new_field(part):
    run = lab.Experiment(CELL, lab.Voice(0.4), 5)
    assert measure(later(run, part, 0)).theory["overload_blocking"] > 0
    assert measure(later(run, part, 2)).theory == {"table_blocking": None}


def test_capacity_counts_a_new_field_of_the_receiver_in_full():
    def method(invented):
        receiver = with_a_new_field(lab.ReceiverOptions(), invented)
        found = lab.capacity(codes=3, receiver=receiver, rows="full-blind", frames=64, target=0.1)
        (row,) = found.schemes.values()
        return row.method, row.independent_frames, row.theory_users is not None

    assert method(0) == ("matching", True, True)
    assert method(2) == (FULL, False, False)


def test_a_config_that_uses_many_keys_has_no_unknown_feature():
    settings = CELL.changed(sticky=True, max_wait=1, max_attempts=3, frame_ms=10, table_seed=3)
    settings = settings.with_power(pilot=0.1, fill=True, share_db=-20, short_blocks=False)
    receiver = lab.ReceiverOptions(early_stop=True, gates=False, seed=4, fallback=True)
    assert not unknown_features(lab.Experiment(settings, lab.Voice(0.3, 1, 9), 5, receiver))


class Always:
    """A caller's own traffic."""

    memory_frames = 1.0

    def blocks(self, user):
        return repeat(2**64 - 1)


def test_only_traffic_that_has_a_memoryless_equivalent_gets_one():
    equivalent = memoryless_of(lab.Voice(0.3, 7, 20, mix=(1, 2)))
    assert (equivalent.activity, equivalent.seed, equivalent.mix) == (0.3, 7, (1, 2))
    assert equivalent.memory_frames == 1
    for traffic in (Always(), Trace(1, {}), lab.Exactly(1, [[1, 2]])):
        assert memoryless_of(traffic) is None
    run, cell = lab.Experiment(CELL, Always(), 5), plan_cell(CELL)
    assert features_of(run, cell) >= {"own traffic"}
    assert quickest_trial(run, cell).method == FULL


def test_nothing_is_taken_as_certain_of_such_a_pool():
    outcome = lab.simulate(lab.Experiment(CELL, lab.Voice(0.4), frames=2))
    blocking = ("blocked",), ("sent", "blocked")
    assert certain(outcome, *blocking).is_lowest
    later = replace(outcome, cell=with_patience(outcome.cell, 2))
    assert certain(later, *blocking) == Certain()


@pytest.fixture
def station_that_retries(monkeypatch):
    """It gains a memory, and no plan says so."""
    propose = Scheduler.propose

    def with_the_blocked(self, frame, active, sizes):
        users = sorted({*unpack_words(active), *self.latest.blocked})
        return propose(self, frame, pack_words(users), sizes)

    monkeypatch.setattr(Scheduler, "propose", with_the_blocked)


@pytest.mark.usefixtures("station_that_retries")
def test_an_undeclared_memory_stops_the_studies_that_take_shortcuts():
    with pytest.raises(lab.RunError, match="the full simulation gave blocked"):
        lab.capacity(codes=8, rows="pooled-blind", frames=2000, target=0.05)
    with pytest.raises(lab.RunError, match="by a matching alone"):
        lab.plan(20, 10, 0.4, target=0.05)
