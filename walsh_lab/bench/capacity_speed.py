"""The trials behind `capacity`, beside a plain loop over SciPy's matching on the same frames.

With waiting, they race the same trial without it, and a plain Python loop.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bs_daemon.station import fast_pool
from bs_daemon.tables import Table, as_matrix, build_table
from ms_client.mobile.traffic import BLOCK
from protocol.schemes.matching import match_in_order
from walsh_lab.bench.timing import Row, best_us
from walsh_lab.simulation.shortcuts.counting import (
    QuickIndependent,
    active_users,
    blocks_by_user,
    count_served,
)
from walsh_lab.simulation.shortcuts.waiting_trial import WaitingCounter

_CODES, _FRAMES = 55, 16 * BLOCK
# Users, codes for each (None for the table with the guarantee), and the wait.
_WAITING_POOLS = ((1090, 2, 2), (1110, 4, 2), (1110, None, 2), (1110, 2, 50), (1110, None, 50))


def trials(seed: int) -> Iterator[Row]:
    for n, activity in ((110, 0.4), (950, 0.05)):
        for construction, l in (("sparse", 4), ("auto", None)):
            yield _race(build_table(n, _CODES, construction, l), QuickIndependent(activity, seed))
    if not fast_pool.HAS_KERNEL:
        return
    for n, l, max_wait in _WAITING_POOLS:
        table = build_table(n, _CODES, "sparse" if l else "auto", l)
        yield _waiting_race(table, QuickIndependent(0.05, seed), max_wait)


def _race(table: Table, traffic: QuickIndependent) -> Row:
    """Time our count beside SciPy's, with and without each frame's matrix built beforehand."""
    activity = np.stack(blocks_by_user(traffic, range(1, table.n + 1), _FRAMES // BLOCK), axis=1)
    matrix = csr_array(as_matrix(table))
    frames = [users - 1 for users in active_users(activity, _FRAMES)]
    graphs = [matrix[users] for users in frames]

    def served(graph: csr_array) -> int:
        return int((maximum_bipartite_matching(graph, "column") >= 0).sum())

    rivals: dict[str, Callable[[], int]] = {
        "ours": lambda: count_served(table, activity, 0, _FRAMES).served,
        "scipy": lambda: sum(served(matrix[users]) for users in frames),
        "scipy_prebuilt": lambda: sum(map(served, graphs)),
    }
    times = best_us(rivals, _FRAMES)
    return {
        "table": f"{table.construction}:{table.l}",
        "n": table.n,
        "agree": len({run() for run in rivals.values()}) == 1,
        **{f"{name}_us": time for name, time in times.items()},
        "speed_up": times["scipy"] / times["ours"],
    }


def _waiting_race(table: Table, traffic: QuickIndependent, max_wait: int) -> Row:
    """Time our count with waiting, in a pool near its capacity, where the backlog is longest."""
    frames = 4 * _FRAMES
    activity = np.stack(blocks_by_user(traffic, range(1, table.n + 1), frames // BLOCK), axis=1)
    wanted = [users.tolist() for users in active_users(activity, frames)]
    rivals: dict[str, Callable[[], int]] = {
        "ours": lambda: sum(WaitingCounter(table, max_wait)(activity, 0, frames)[0]),
        "no_wait": lambda: count_served(table, activity, 0, frames).served,
        "python": lambda: _sent_by_a_plain_loop(table, wanted, max_wait),
    }
    times = best_us(rivals, frames, rounds=3)
    return {
        "table": f"{table.construction}:{table.l}+wait:{max_wait}",
        "n": table.n,
        "agree": rivals["ours"]() == rivals["python"](),
        **{f"{name}_us": time for name, time in times.items()},
        "speed_up": times["python"] / times["ours"],
    }


def _sent_by_a_plain_loop(table: Table, wanted: list[list[int]], max_wait: int) -> int:
    rows, place = [(), *table.rows()], list(range(table.n + 1))
    queues: defaultdict[int, deque[int]] = defaultdict(deque)
    sent = front = 0
    for frame, users in enumerate(wanted):
        for user in users:
            queues[user].append(frame)
        in_turn = sorted(queues, key=lambda user: (queues[user][0], place[user]))
        served = match_in_order({user: rows[user] for user in in_turn}, table.k)
        sent += len(served)
        for user in reversed(in_turn):
            if user not in served:
                front = place[user] = front - 1
            if user in served or queues[user][0] == frame - max_wait:
                queues[user].popleft()
                if not queues[user]:
                    del queues[user]
    return sent
