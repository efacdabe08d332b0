"""Who is served, and on which block. Users come in order, the most deserving first."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from bs_daemon.packing.search import CutOff, Demands, Placing, Search

ANYWHERE = "anywhere"


class Packing(NamedTuple):
    placing: Placing
    cut_off: bool = False  # the search ran out of steps, so more might have been served


def block_at(first: int, size: int) -> int:
    return (1 << size) - 1 << first


def greedy(by_size: int, demands: Demands, search: Search) -> Packing:
    """Each takes its first free candidate: as they come, small first (1) or large first (-1)."""
    placing, taken = {}, 0
    for user in sorted(demands, key=lambda user: by_size * sum(demands[user][:1]).bit_count()):
        for block in demands[user]:
            if not block & taken:
                placing[user], taken = block, taken | block
                break
    return Packing(placing)


def in_order(demands: Demands, search: Search) -> Packing:
    """A user is admitted if those before it can be moved to make room."""
    placing: Placing = {}
    cut_off = False
    for user, blocks in demands.items():
        taken = sum(placing.values())
        free = next((block for block in blocks if not block & taken), None)
        if free:
            placing[user] = free
        elif not cut_off:
            try:
                placing = search.place({who: demands[who] for who in (*placing, user)}) or placing
            except CutOff:
                cut_off = True
    return Packing(placing, cut_off)


def most_users(demands: Demands, search: Search) -> Packing:
    """The most that any placing serves. That favours small blocks."""
    best = greedy(-1, demands, search).placing
    if len(best) == len(demands):
        return Packing(best)
    best = max(best, greedy(1, demands, search).placing, key=len)
    try:
        return Packing(search.place(demands, len(demands) - len(best) - 1) or best)
    except CutOff:
        return Packing(best, True)


Policy = Callable[[Demands, Search], Packing]
POLICIES: dict[str, Policy] = {
    "first-fit": partial(greedy, 0),
    "small-first": partial(greedy, 1),
    "large-first": partial(greedy, -1),
    "in-order": in_order,
    "most-users": most_users,
}
POLICY_NAMES = (*POLICIES, ANYWHERE)
_BY_SIZE = {"first-fit": 0, "in-order": 0, "large-first": -1}


def passes_over(users: Iterable[int], placing: Placing, urgency: Mapping[int, int]) -> bool:
    """Whether one of `users` is left out although a less urgent frame is served."""
    least_urgent = min((urgency[user] for user in placing), default=math.inf)
    return any(urgency[user] > least_urgent for user in users if user not in placing)


def oldest_first(
    policy: str, demands: Demands, urgency: Mapping[int, int], most_steps: float
) -> Packing:
    """The policy's packing, in which a frame that it left out may displace younger ones.

    `demands` come oldest first, which is by their `urgency`.
    """
    placing, cut_off = POLICIES[policy](demands, Search(most_steps))
    by_size = _BY_SIZE.get(policy, 1)
    if not (by_size and passes_over(demands, placing, urgency)):
        return Packing(placing, cut_off)

    def rank(user: int) -> tuple[int, bool, int]:
        return -urgency[user], user not in placing, by_size * sum(demands[user][:1]).bit_count()

    # Each tries its own block first, so nobody moves unless an older frame gains by it.
    by_age = {
        user: sorted(demands[user], key=placing.get(user, 0).__ne__)
        for user in sorted(demands, key=rank)
    }
    in_turn = POLICIES["in-order" if policy == "most-users" else "first-fit"]
    again = in_turn(by_age, Search(most_steps))
    return Packing(again.placing, cut_off or again.cut_off)


def that_fit(
    sizes: Mapping[int, int],
    cells: int,
    policy: str = ANYWHERE,
    taken: int = 0,
    urgency: Mapping[int, int] = {},
) -> list[int]:
    """Who is served if any block will do, in the policy's order. Small first serves the most.

    `taken` has a bit for each cell that is not free. A higher age goes before the policy's order.
    """
    served = []
    by_size = _BY_SIZE.get(policy, 1)
    room = {size: _room(size, cells, taken) for size in set(sizes.values())}  # for this size and up
    for user in sorted(sizes, key=lambda user: (-urgency.get(user, 0), by_size * sizes[user])):
        limits = [size for size in room if size <= sizes[user]]
        if all(room[size] >= sizes[user] for size in limits):
            served.append(user)
            for size in limits:
                room[size] -= sizes[user]
    return served


def _room(size: int, cells: int, taken: int) -> int:
    """The cells that lie in wholly free blocks of this size."""
    if not taken:
        return cells // size * size
    firsts = range(0, cells - size + 1, size)
    return sum(size for first in firsts if not block_at(first, size) & taken)


def place_anywhere(sizes: Mapping[int, int], cells: int, last: Mapping[int, int]) -> Placing:
    """Place users that are known to fit. Large ones go first, so that no gap is too small.

    Each keeps its `last` block if it can, and the others keep off those blocks if they can.
    """
    kept = {u: block for u, block in last.items() if block.bit_count() == sizes.get(u)}
    wished = sum(kept.values())
    placing, taken = {}, 0
    for user in sorted(sizes, key=lambda user: (-sizes[user], user not in kept)):
        size = sizes[user]
        blocks = [block_at(first, size) for first in range(0, cells - size + 1, size)]
        placing[user] = min(
            (block for block in blocks if not block & taken),
            key=lambda block: (block != kept.get(user), bool(block & wished)),
        )
        taken |= placing[user]
    return placing
