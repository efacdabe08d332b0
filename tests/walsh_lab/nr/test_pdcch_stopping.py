"""A control-channel study that is stopped counts whole slots only, and says how many."""

import threading

import pytest

import walsh_lab as lab
from bs_daemon.packing.integer_program import exact_search, most_users_by_milp
from bs_daemon.packing.policies import POLICIES, most_users
from screens import unwrapped
from walsh_lab.answer import answer_of
from walsh_lab.nr import stoppable_search
from walsh_lab.nr.region import Region
from walsh_lab.nr.stoppable_search import StoppableSearch, Stopped
from walsh_lab.nr.trial import SlotTrial, run_trial, slot_demands
from walsh_lab.parallel import stopping

CROWDED = list(slot_demands(SlotTrial(Region(135), 60, "", 3, 0)))


@pytest.fixture(autouse=True)
def not_stopping_afterwards():
    yield
    stopping.clear()


@pytest.fixture
def stop_in_search(monkeypatch):
    """Makes `most-users` meet the signal in the search of its so-manieth slot."""

    def arrange(last):
        slots = iter(range(last - 1))

        def policy(demands, search):
            if next(slots, None) is None:
                stopping.set()
                search.place(demands)
            return most_users(demands, search)

        monkeypatch.setitem(POLICIES, "most-users", policy)

    return arrange


def test_the_solver_process_gives_the_same_placings():
    for demands in CROWDED:
        assert stoppable_search._most_users(demands) == most_users_by_milp(demands)
        assert most_users(demands, StoppableSearch()) == most_users(demands, exact_search())


def test_a_small_question_starts_no_process(monkeypatch):
    monkeypatch.setattr(stoppable_search, "_idle", [])
    assert stoppable_search._most_users({0: [0b01], 1: [0b01, 0b10]}) == {0: 0b01, 1: 0b10}
    assert not stoppable_search._idle


def test_a_stop_ends_the_solver_in_the_middle_of_its_work():
    solver = stoppable_search._Solver()
    stoppable_search._idle.append(solver)
    threading.Timer(0.01, stopping.set).start()
    with pytest.raises(Stopped):
        stoppable_search._most_users(next(slot_demands(SlotTrial(Region(512), 256, "", 1, 0))))
    assert solver._process.poll() is not None
    assert solver not in stoppable_search._idle


def test_a_solver_that_is_killed_is_reported():
    solver = stoppable_search._Solver()
    stoppable_search._idle.append(solver)
    solver._process.kill()
    with pytest.raises(lab.RunError, match="solver's process died"):
        stoppable_search._most_users(CROWDED[0])


def test_a_solver_ends_when_its_caller_does():
    solver = stoppable_search._Solver()
    solver._pipe.close()
    assert solver._process.wait(30) == 0


def test_the_slot_that_was_cut_short_is_not_counted(stop_in_search):
    whole = run_trial(SlotTrial(Region(), 10, "most-users", 7, 0))
    stop_in_search(8)
    cut = run_trial(SlotTrial(Region(), 10, "most-users", 2000, 0))
    assert (cut.slots, cut.blocking.trials, cut.blocking.count) == (7, 70, whole.blocking.count)


@pytest.mark.parametrize(
    ("keys", "last", "words"),
    [
        ({"policy": "most-users"}, 8, "; 7 slots;"),
        ({"policy": "most-users"}, 2, "; 1 slot;"),
        ({"policy": ["first-fit", "most-users"]}, 8, "; 7 to 20 slots;"),
        ({"policy": ["first-fit", "most-users"]}, 1, "; 20 slots;"),
        ({"policy": "most-users", "active": [4, 6]}, 24, "; 3 to 20 slots;"),
        ({"policy": "most-users", "designed_users": 10}, 24, "; 3 to 20 slots;"),
        ({"policy": "most-users", "search": True}, 30, "; 20 slots;"),
    ],
)
def test_the_conditions_give_the_slots_that_ran(stop_in_search, keys, last, words):
    stop_in_search(last)
    study = lab.pdcch(**{"slots": 20, "designed_users": 0} | keys)
    assert answer_of(study).finding is None
    assert "PARTIAL RESULTS" in str(study)
    assert words in unwrapped(study)
    assert all(record["slots"] for record in study.records())
    assert study.best_split is None


def test_a_study_without_one_whole_slot_has_no_result(stop_in_search):
    stop_in_search(1)
    with pytest.raises(KeyboardInterrupt):
        lab.pdcch(policy="most-users")
