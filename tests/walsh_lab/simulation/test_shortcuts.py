"""A shortcut runs only on the pools that it knows, and is checked against the station."""

from dataclasses import dataclass, fields, replace

import pytest

import walsh_lab as lab
from bs_daemon import plan_cell
from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.station.scheduler import Scheduler
from protocol.wire.observation import pack_words, unpack_words
from walsh_lab.simulation.shortcuts.trials import is_a_matching
from walsh_lab.stats.certain import Certain, certain
from walsh_lab.studies.capacity.trial_choice import is_memoryless, quickest_trial

CELL = lab.cell_of([(12, 4)])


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
    cell, receiver = plan_cell(settings), lab.ReceiverOptions()
    assert quickest_trial(with_patience(cell, 0), receiver).method == method
    patient = with_patience(cell, 2)
    assert quickest_trial(patient, receiver).method == "station and mobiles"
    (plan,) = patient.pools
    assert "patience" in plan.memory
    assert not is_memoryless(plan)
    assert not is_a_matching(plan)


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
