"""The most users, by SciPy's integer programming: a reference, and the way out of a long search."""

import numpy as np

from bs_daemon.packing.search import Demands, Placing, Search

STEPS_BEFORE_MILP = 25_000


def most_users_by_milp(demands: Demands) -> Placing:
    from scipy.optimize import Bounds, LinearConstraint, milp

    choices = [(row, user, block) for row, user in enumerate(demands) for block in demands[user]]
    if not choices:
        return {}
    cells = max(block.bit_length() for _, _, block in choices)
    uses = np.zeros((len(demands) + cells, len(choices)))
    for column, (row, _, block) in enumerate(choices):
        end = len(demands) + block.bit_length()
        uses[row, column] = uses[end - block.bit_count() : end, column] = 1
    ones = np.ones(len(choices))
    found = milp(
        -ones, constraints=LinearConstraint(uses, ub=1), integrality=ones, bounds=Bounds(0, 1)
    )
    return {user: block for (_, user, block), x in zip(choices, found.x, strict=True) if x > 0.5}


def exact_search() -> Search:
    """It is never cut off. Our own search settles most questions in a small part of milp's time."""
    return Search(STEPS_BEFORE_MILP, most_users_by_milp)
