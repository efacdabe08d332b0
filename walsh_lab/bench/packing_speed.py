"""`most-users` beside SciPy's milp, on the same control-channel slots."""

import time
from collections.abc import Iterator

from bs_daemon.packing.integer_program import STEPS_BEFORE_MILP, exact_search, most_users_by_milp
from bs_daemon.packing.policies import most_users
from bs_daemon.packing.search import Search
from walsh_lab.bench.timing import Row
from walsh_lab.nr.region import Region
from walsh_lab.nr.trial import SlotTrial, slot_demands

_SLOTS = 300


def packing(seed: int) -> Iterator[Row]:
    """Time both on the same slots. Where ours hands a slot to milp, that time counts as ours."""
    most_users_by_milp({0: [1]})  # SciPy's import is no part of either
    for users in (10, 20):
        ours = theirs = 0.0
        agree = handed_over = 0
        for demands in slot_demands(SlotTrial(Region(), users, "most-users", _SLOTS, seed)):
            started = time.perf_counter()
            served = len(most_users(demands, exact_search()).placing)
            between = time.perf_counter()
            agree += served == len(most_users_by_milp(demands))
            ours, theirs = ours + between - started, theirs + time.perf_counter() - between
            handed_over += most_users(demands, Search(STEPS_BEFORE_MILP)).cut_off
        yield {
            "users": users,
            "slots": _SLOTS,
            "agree": agree,
            "handed_to_milp": handed_over,
            "ours_ms": 1000 * ours / _SLOTS,
            "milp_ms": 1000 * theirs / _SLOTS,
            "speed_up": theirs / ours,
        }
