"""Why DCIs fail, and how many UEs the cell takes before too many do."""

from functools import cache

from pydantic import BaseModel

from bs_daemon.packing.policies import ANYWHERE
from walsh_lab.nr.stoppable_search import StoppableSearch, Stopped
from walsh_lab.nr.trial import MOST_ACTIVE, SlotTrial, finished_slots, run_trial, served_by
from walsh_lab.parallel import stopping
from walsh_lab.stats.intervals import Estimate

# These figures come unasked, so they must not make a long run much longer.
_MOST_SLOTS, _MOST_EFFORT = 10_000, 4e6


class Causes(BaseModel):
    """The DCIs that failed in these slots. The three counts add up to all of them."""

    slots: int = 0
    cces: int = 0  # they would fail even if every position were a candidate
    candidates: int = 0  # so many more would fail under the best possible allocator
    allocator: int = 0  # the rest


class Carried(BaseModel):
    """The most UEs in a slot, with any RNTIs, whose measured blocking is within the target."""

    users: int
    blocking: Estimate | None  # with so many
    with_one_more: Estimate | None


def count_causes(trial: SlotTrial) -> Causes:
    """In each slot, it compares the policy with the best allocator and with the floor."""
    causes, search = Causes(), StoppableSearch()
    for slot, served in finished_slots(_bounded(trial), search):
        floor = best = failed = len(slot.levels) - len(served)
        if failed:
            floor = len(slot.levels) - len(served_by(ANYWHERE, slot, trial.region, search))
        if failed > floor:
            try:
                best = len(slot.levels) - len(served_by("most-users", slot, trial.region, search))
            except Stopped:
                break
        causes.slots += 1
        causes.cces += floor
        causes.candidates += best - floor
        causes.allocator += failed - best
    return causes


def users_carried(trial: SlotTrial, target: float) -> Carried | None:
    """None if the run was stopped. Blocking must rise with the load, as a schedule's may not."""
    if trial.schedule:
        return None

    @cache
    def blocking(users: int) -> Estimate:
        return run_trial(_bounded(trial)._replace(active=users, rntis=())).worse

    def meets(users: int) -> bool:
        if users > MOST_ACTIVE or stopping.is_set():
            return False
        return (blocking(users).value or 0) <= target

    carried, too_many = 0, 1
    while meets(too_many):
        carried, too_many = too_many, too_many + 1 + too_many // 3
    while too_many - carried > 1:
        middle = (carried + too_many) // 2
        carried, too_many = (middle, too_many) if meets(middle) else (carried, middle)
    if stopping.is_set():
        return None
    return Carried(
        users=carried,
        blocking=blocking(carried) if carried else None,
        with_one_more=blocking(too_many) if too_many <= MOST_ACTIVE else None,
    )


def _bounded(trial: SlotTrial) -> SlotTrial:
    return trial._replace(slots=min(trial.slots, _MOST_SLOTS), most_effort=_MOST_EFFORT)
