"""One policy on one search space, slot by slot. Trials with one seed meet the same users."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel

from bs_daemon.packing.policies import ANYWHERE, POLICIES, block_at, that_fit
from bs_daemon.packing.search import Demands, Placing
from bs_daemon.tables.designed import designed_table
from protocol.frame.search_space import RNTIS
from protocol.support.errors import RunError
from walsh_lab.parallel import stopping
from walsh_lab.stats.intervals import Estimate, Mark, rate_estimate
from walsh_lab.studies.pdcch.region import Region
from walsh_lab.studies.pdcch.stoppable_search import StoppableSearch, Stopped

_MARKS = 120


class Trial(NamedTuple):
    """With `users`, rows come from a table designed for so many, in place of the hash."""

    region: Region
    active: int
    policy: str
    slots: int
    seed: int
    users: int | None = None


class Blocking(BaseModel):
    slots: int
    blocking: Estimate
    by_level: dict[int, Estimate]


def slot_demands(trial: Trial) -> Iterator[Demands]:
    """In each slot, users drawn afresh, each with a level from the mix."""
    region = trial.region
    levels = random.Random(f"pdcch levels {trial.seed} {trial.active}")
    who = random.Random(f"pdcch users {trial.seed} {trial.active}")
    rows = _designed_rows(region, trial.users, trial.seed) if trial.users else []
    for slot in range(trial.slots):
        asked = levels.choices(range(len(region.levels)), region.mix, k=trial.active)
        names = who.sample(range(len(rows)) if rows else RNTIS, trial.active)
        number = slot % region.slots_a_frame
        demands = {
            user: rows[name][index] if rows else region.blocks(index, name, number)
            for user, (index, name) in enumerate(zip(asked, names, strict=True))
        }
        yield {user: sorted(b) for user, b in demands.items()} if region.lowest_first else demands


def run_trial(trial: Trial) -> Blocking:
    """Once `stopping` is set, it gives the slots that were finished, which may be none."""
    region = trial.region
    offered, blocked = dict.fromkeys(region.levels, 0), dict.fromkeys(region.levels, 0)
    marks: dict[int, list[Mark]] = {level: [(0, 0, 0)] for level in (0, *region.levels)}

    def mark(done: int) -> None:
        marks[0].append((done, sum(blocked.values()), sum(offered.values())))
        for level in region.levels:
            marks[level].append((done, blocked[level], offered[level]))

    done = 0
    for done, (sizes, served) in enumerate(_finished_slots(trial), 1):
        for user, level in sizes.items():
            offered[level] += 1
            if user not in served:
                blocked[level] += 1
        if done % (1 + trial.slots // _MARKS) == 0:
            mark(done)
    if done > marks[0][-1][0]:
        mark(done)
    # A crowded slot blocks several at once.
    found = {level: rate_estimate(own, 1.0, trial.active**0.5) for level, own in marks.items()}
    return Blocking(slots=done, blocking=found.pop(0), by_level=found)


def _finished_slots(trial: Trial) -> Iterator[tuple[dict[int, int], set[int]]]:
    """Each user's level, and who is served. A slot whose search was cut short is left out."""
    search = StoppableSearch()
    for slot, demands in enumerate(slot_demands(trial), 1):
        sizes = {user: blocks[0].bit_count() for user, blocks in demands.items()}
        if trial.policy == ANYWHERE:
            yield sizes, set(that_fit(sizes, trial.region.cces))
        else:
            try:
                placing = POLICIES[trial.policy](demands, search).placing
            except Stopped:
                return
            yield sizes, set(_checked(placing, demands, slot))
        if stopping.is_set():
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
