"""Structured assignment beside SciPy's matching, and verification."""

import random
import time
from collections.abc import Iterator

from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bs_daemon.tables import Table, as_matrix, build_table, verify
from walsh_lab.bench.timing import Row, best_us

_SETS = 10


def assignment(seed: int) -> Iterator[Row]:
    for construction, extra in (("banded", 0), ("augmented", 1), ("balanced", 0)):
        for k in (61, 255, 1023):
            yield _race(build_table(2 * k, k + extra, construction), seed)


def _race(table: Table, seed: int) -> Row:
    """Time both on ascending sets of k users. SciPy's sub-matrices are built beforehand."""
    dice = random.Random(seed)
    sets = [sorted(dice.sample(range(1, table.n + 1), table.k)) for _ in range(_SETS)]
    matrix = csr_array(as_matrix(table))
    graphs = [matrix[[user - 1 for user in users]] for users in sets]
    times = best_us(
        {
            "ours": lambda: [table.assign(users) for users in sets],
            "scipy": lambda: [maximum_bipartite_matching(graph, "column") for graph in graphs],
        },
        _SETS,
    )
    return {
        "construction": table.construction,
        "n": table.n,
        "k": table.k,
        "ours_us": times["ours"],
        "ours_ns_per_user": 1000 * times["ours"] / table.k,
        "scipy_us": times["scipy"],
        "speed_up": times["scipy"] / times["ours"],
    }


def verification(seed: int) -> Iterator[Row]:
    for construction in ("banded", "balanced"):
        table = build_table(510, 255, construction)
        started = time.perf_counter()
        holds = verify(table).holds
        seconds = time.perf_counter() - started
        yield {"construction": construction, "n": 510, "k": 255, "holds": holds, "seconds": seconds}
