"""The trials behind `capacity`, beside a plain loop over SciPy's matching on the same frames."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bs_daemon.tables import Table, as_matrix, build_table
from ms_client.mobile.traffic import BLOCK
from walsh_lab.bench.timing import Row, best_us
from walsh_lab.simulation.shortcuts.counting import (
    QuickIndependent,
    active_users,
    blocks_by_user,
    count_served,
)

_CODES, _FRAMES = 55, 16 * BLOCK


def trials(seed: int) -> Iterator[Row]:
    for n, activity in ((110, 0.4), (950, 0.05)):
        for construction, l in (("sparse", 4), ("auto", None)):
            yield _race(build_table(n, _CODES, construction, l), QuickIndependent(activity, seed))


def _race(table: Table, traffic: QuickIndependent) -> Row:
    """The frames are drawn beforehand. SciPy runs once as a user would, and once with the matrix of
    each frame built beforehand too.
    """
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
