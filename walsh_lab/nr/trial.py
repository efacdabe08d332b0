"""One policy on one search space, slot by slot. Trials with one seed meet the same users."""

import math
import random
from collections import ChainMap
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import BaseModel

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT, FirstFit, LeakyFirstFit, leaky_first_fit
from bs_daemon.packing.policies import ANYWHERE, POLICIES, POLICY_NAMES, Policy, block_at, that_fit
from bs_daemon.packing.search import Demands, Placing, Search
from bs_daemon.tables.designed import designed_table
from protocol.frame.search_space import RNTIS
from protocol.support.errors import RunError
from walsh_lab.nr.region import Region
from walsh_lab.nr.schedule import DIRECTIONS, Schedule
from walsh_lab.nr.stoppable_search import StoppableSearch, Stopped
from walsh_lab.parallel import stopping
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

# No pool may use the leaky policy, so it is not among the station's own.
_ALLOCATORS = ChainMap[str, Policy](POLICIES, {LEAKY_FIRST_FIT: leaky_first_fit})
PDCCH_POLICIES = (*POLICY_NAMES, LEAKY_FIRST_FIT)
MOST_ACTIVE = 256
_MARKS, _WARM_UP_PERIODS = 120, 4
_ONE_BY_ONE = {"first-fit": FirstFit, LEAKY_FIRST_FIT: LeakyFirstFit}


class SlotTrial(NamedTuple):
    """One policy at one load. With `users`, a table designed for so many replaces the hash."""

    region: Region
    active: int
    policy: str
    slots: int
    seed: int
    users: int | None = None
    dcis: int = 1  # for each user in a slot
    rntis: Sequence[int] = ()  # those from which the users are drawn; by default, all
    most_effort: float = math.inf  # it ends early once its exact searches have taken so many steps
    # With a stack's schedule, `active` is the UEs that are attached.
    schedule: Schedule | None = None
    # Without one, the direction of each of a user's `dcis`, if they have any.
    directions: Sequence[str] = ()
    other_loads: Sequence[int] = ()  # that advice must suit as well as `active`


class Blocking(BaseModel):
    """The share of DCIs that found no place."""

    slots: int
    blocking: Estimate
    by_level: dict[int, Estimate]
    by_rnti: dict[str, Estimate] = {}
    by_direction: dict[str, Estimate] = {}

    @property
    def worse(self) -> Estimate:
        """That of the direction which fares worse."""
        tried = [found for found in self.by_direction.values() if found.trials]
        return max(tried, key=lambda found: found.value or 0, default=self.blocking)


class Slot(NamedTuple):
    """DCIs are numbered in the order in which they come: each user's first, then each second."""

    number: int
    owners: list[int]
    levels: list[int]
    demands: Demands
    directions: Sequence[str] = ()


def slots_of(trial: SlotTrial) -> Iterator[Slot]:
    """In each slot, users drawn afresh, each with one level from the mix for all of its DCIs."""
    region = trial.region
    directions = [direction for direction in trial.directions for _ in range(trial.active)]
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
        if region.taken or region.lowest_first:
            candidates = [_usable(own, region) for own in candidates]
        sizes = [region.levels[index] for index in asked]
        demands = dict(enumerate(candidates * trial.dcis))
        yield Slot(slot + 1, names * trial.dcis, sizes * trial.dcis, demands, directions)


def _usable(blocks: Sequence[int], region: Region) -> list[int]:
    taken = region.taken_cells
    free = [block for block in blocks if not block & taken]
    return sorted(free) if region.lowest_first else free


class _ScheduledSlot:
    """A slot that a stack fills one DCI at a time. A DCI that is admitted stays admitted."""

    def __init__(
        self, trial: SlotTrial, number: int, rntis: list[int], asked: list[int], search: Search
    ) -> None:
        self._trial, self._rntis, self._asked, self._search = trial, rntis, asked, search
        self._directions: list[str] = []
        self._demands: dict[int, Sequence[int]] = {}
        self.slot = Slot(number + 1, [], [], self._demands, self._directions)
        self.placing: Placing = {}  # 0 for a block that only the policy knows
        self._allocator = _ONE_BY_ONE[trial.policy]() if trial.policy in _ONE_BY_ONE else None

    def place(self, direction: str, ue: int) -> int:
        region, slot, dci = self._trial.region, self.slot, len(self._demands)
        rnti, index = self._rntis[ue], self._asked[ue]
        blocks = _usable(
            region.blocks(index, rnti, (slot.number - 1) % region.slots_a_frame), region
        )
        slot.owners.append(rnti)
        slot.levels.append(region.levels[index])
        self._demands[dci] = blocks
        self._directions.append(direction)
        if self._allocator and (block := self._allocator.admit(blocks)):
            self.placing[dci] = block
        elif not self._allocator and self._all_fit([*self.placing, dci]):
            self.placing[dci] = 0
        return region.levels[index] if dci in self.placing else 0

    def _all_fit(self, dcis: list[int]) -> bool:
        slot, trial = self.slot, self._trial
        levels, demands = [slot.levels[dci] for dci in dcis], [slot.demands[dci] for dci in dcis]
        together = Slot(slot.number, [], levels, dict(enumerate(demands)))
        return len(served_by(trial.policy, together, trial.region, self._search)) == len(dcis)

    def served(self) -> Collection[int]:
        if self._allocator:
            _checked(self.placing, self._demands, self.slot.number)
        return self.placing


def _scheduled_slots(trial: SlotTrial, search: Search) -> Iterator[tuple[Slot, Collection[int]]]:
    """The UEs are drawn afresh each time that the hash and the TDD pattern have both repeated."""
    assert trial.schedule
    region = trial.region
    fill = trial.schedule.start(trial.active, region, random.Random(f"pdcch turns {trial.seed}"))
    levels = random.Random(f"pdcch levels {trial.seed} {trial.active}")
    who = random.Random(f"pdcch users {trial.seed} {trial.active}")
    cycle = math.lcm(trial.schedule.period, region.slots_a_frame)
    for number in range(trial.schedule.period * _WARM_UP_PERIODS):
        fill(number, lambda direction, ue: 1)
    for number in range(trial.slots):
        if number % cycle == 0:
            rntis = who.sample(trial.rntis or RNTIS, trial.active)
        asked = levels.choices(range(len(region.levels)), region.mix, k=trial.active)
        filled = _ScheduledSlot(trial, number, rntis, asked, search)
        fill(trial.schedule.period * _WARM_UP_PERIODS + number, filled.place)
        yield filled.slot, filled.served()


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
    """Count the trial's blocked DCIs: once `stopping` is set, only in the slots finished."""
    levels, rntis = _Groups(trial.region.levels), _Groups(trial.rntis)
    directions, done = _Groups(DIRECTIONS if trial.schedule or trial.directions else ()), 0
    for done, (slot, served) in enumerate(finished_slots(trial, StoppableSearch()), 1):
        levels.count(slot.levels, served)
        directions.count(slot.directions, served)
        if trial.rntis:
            rntis.count(slot.owners, served)
        if done % (1 + trial.slots // _MARKS) == 0:
            for groups in (levels, rntis, directions):
                groups.mark(done)
    for groups in (levels, rntis, directions):
        groups.mark(done)
    burst = trial.active**0.5 * trial.dcis  # a crowded slot blocks several at once
    return Blocking(
        slots=done,
        blocking=levels.together.rate(1.0, burst),
        by_level={level: levels.each[level].rate(1.0, burst) for level in trial.region.levels},
        by_rnti={f"0x{rnti:04x}": rntis.each[rnti].rate(1.0, trial.dcis) for rnti in trial.rntis},
        by_direction={str(way): tally.rate(1.0, burst) for way, tally in directions.each.items()},
    )


def finished_slots(
    trial: SlotTrial, search: StoppableSearch
) -> Iterator[tuple[Slot, Collection[int]]]:
    """Each slot, and its DCIs that are served. A slot whose search was cut short is left out."""
    if trial.schedule:
        slots = _scheduled_slots(trial, search)
    else:
        slots = ((s, served_by(trial.policy, s, trial.region, search)) for s in slots_of(trial))
    with suppress(Stopped):
        for slot, served in slots:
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
