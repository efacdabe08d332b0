"""One policy on one search space, slot by slot. Trials with one seed meet the same users."""

import math
import random
from collections import ChainMap
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from pydantic import Field

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT, leaky_first_fit
from bs_daemon.packing.policies import ANYWHERE, POLICIES, POLICY_NAMES, Policy, block_at, that_fit
from bs_daemon.packing.search import Demands, Placing, Search
from bs_daemon.tables.designed import designed_table
from protocol.frame.search_space import RNTIS
from protocol.support.errors import RunError
from walsh_lab.growing import Growing
from walsh_lab.nr.region import Region
from walsh_lab.nr.stoppable_search import StoppableSearch, Stopped
from walsh_lab.parallel import stopping
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

# No pool may use the leaky policy, so it is not among the station's own.
_ALLOCATORS = ChainMap[str, Policy](POLICIES, {LEAKY_FIRST_FIT: leaky_first_fit})
PDCCH_POLICIES = (*POLICY_NAMES, LEAKY_FIRST_FIT)
MOST_ACTIVE = 256
_MARKS = 120


class SlotTrial(NamedTuple):
    """With `users`, rows come from a table designed for so many, in place of the hash."""

    region: Region
    active: int
    policy: str
    slots: int
    seed: int
    users: int | None = None
    dcis: int = 1  # for each user in a slot
    rntis: Sequence[int] = ()  # those from which the users are drawn; by default, all
    most_effort: float = math.inf  # it ends early once its exact searches have taken so many steps


class Blocking(Growing):
    """The share of DCIs that found no place."""

    added: ClassVar[tuple[str, ...]] = ("by_rnti",)

    slots: int
    blocking: Estimate
    by_level: dict[int, Estimate]
    by_rnti: dict[str, Estimate] = Field(default={})


class Slot(NamedTuple):
    """DCIs are numbered in the order in which they come: each user's first, then each second."""

    number: int
    owners: list[int]
    levels: list[int]
    demands: Demands


def slots_of(trial: SlotTrial) -> Iterator[Slot]:
    """In each slot, users drawn afresh, each with one level from the mix for all of its DCIs."""
    region, taken = trial.region, trial.region.taken_cells
    levels = random.Random(f"pdcch levels {trial.seed} {trial.active}")
    who = random.Random(f"pdcch users {trial.seed} {trial.active}")
    rows = _designed_rows(region, trial.users, trial.seed) if trial.users else []
    for slot in range(trial.slots):
        asked = levels.choices(range(len(region.levels)), region.mix, k=trial.active)
        names = who.sample(range(len(rows)) if rows else trial.rntis or RNTIS, trial.active)
        number = slot % region.slots_a_frame
        candidates = [
            rows[name][index] if rows else region.blocks(index, name, number)
            for index, name in zip(asked, names, strict=True)
        ]
        if taken:
            candidates = [[block for block in own if not block & taken] for own in candidates]
        if region.lowest_first:
            candidates = [sorted(own) for own in candidates]
        sizes = [region.levels[index] for index in asked]
        demands = dict(enumerate(candidates * trial.dcis))
        yield Slot(slot + 1, names * trial.dcis, sizes * trial.dcis, demands)


def slot_demands(trial: SlotTrial) -> Iterator[Demands]:
    return (slot.demands for slot in slots_of(trial))


def served_by(policy: str, slot: Slot, region: Region, search: Search) -> Collection[int]:
    if policy == ANYWHERE:
        return set(that_fit(dict(enumerate(slot.levels)), region.cces, taken=region.taken_cells))
    return _checked(_ALLOCATORS[policy](slot.demands, search).placing, slot.demands, slot.number)


class _Groups:
    """The DCIs that were blocked in each of some groups, and in all of them."""

    def __init__(self, groups: Sequence[Hashable]) -> None:
        self.each, self.together = {group: Tally() for group in groups}, Tally()

    def count(self, group_of_dci: Sequence[Hashable], served: Collection[int]) -> None:
        blocked = 0
        for dci, group in enumerate(group_of_dci):
            tally = self.each[group]
            tally.trials += 1
            if dci not in served:
                tally.events += 1
                blocked += 1
        self.together.count(blocked, len(group_of_dci))

    def mark(self, slots: int) -> None:
        for tally in (self.together, *self.each.values()):
            tally.mark(slots)


def run_trial(trial: SlotTrial) -> Blocking:
    """Once `stopping` is set, it gives the slots that were finished, which may be none."""
    levels, rntis = _Groups(trial.region.levels), _Groups(trial.rntis)
    done = 0
    for done, (slot, served) in enumerate(finished_slots(trial, StoppableSearch()), 1):
        levels.count(slot.levels, served)
        if trial.rntis:
            rntis.count(slot.owners, served)
        if done % (1 + trial.slots // _MARKS) == 0:
            levels.mark(done)
            rntis.mark(done)
    levels.mark(done)
    rntis.mark(done)
    burst = trial.active**0.5 * trial.dcis  # a crowded slot blocks several at once
    return Blocking(
        slots=done,
        blocking=levels.together.rate(1.0, burst),
        by_level={level: levels.each[level].rate(1.0, burst) for level in trial.region.levels},
        by_rnti={f"0x{rnti:04x}": rntis.each[rnti].rate(1.0, trial.dcis) for rnti in trial.rntis},
    )


def finished_slots(
    trial: SlotTrial, search: StoppableSearch
) -> Iterator[tuple[Slot, Collection[int]]]:
    """Each slot, and its DCIs that are served. A slot whose search was cut short is left out."""
    for slot in slots_of(trial):
        try:
            served = served_by(trial.policy, slot, trial.region, search)
        except Stopped:
            return
        yield slot, served
        if stopping.is_set() or search.effort > trial.most_effort:
            return


def _checked(placing: Placing, demands: Demands, slot: int) -> Placing:
    taken = 0
    for user, block in placing.items():
        if block & taken or block not in demands[user]:
            raise RunError(
                f"self-check failed in slot {slot}: user {user + 1} has CCEs that it cannot"
            )
        taken |= block
    return placing


def _designed_rows(region: Region, users: int, seed: int) -> list[list[list[int]]]:
    """Blocks by user and level."""
    counts = tuple(region.cces // level for level in region.levels)
    columns = [
        (index, block_at(place * level, level))
        for index, level in enumerate(region.levels)
        for place in range(counts[index])
    ]
    rows: list[list[list[int]]] = [[[] for _ in counts] for _ in range(users)]
    table = designed_table(users, counts, region.candidates, seed)
    for own, row in zip(rows, table.rows(), strict=True):
        for index, block in (columns[column - 1] for column in row):
            own[index].append(block)
    # The hash starts anywhere. Starting at the lowest would help a greedy policy, table or not.
    dice = random.Random(f"pdcch order {seed}")
    for blocks in (blocks for own in rows for blocks in own if blocks):
        start = dice.randrange(len(blocks))
        blocks[:] = blocks[start:] + blocks[:start]
    return rows
