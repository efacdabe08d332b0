"""Fairness under overload."""

from collections import Counter

import pytest

from bs_daemon.station.scheduler import Scheduler
from protocol.wire.observation import pack_words
from rig import cell


@pytest.mark.parametrize("keys", [{}, {"construction": "fixed"}, {"sticky": True}])
@pytest.mark.parametrize(("n", "k"), [(10, 7), (12, 4)])
def test_overload_is_shared_evenly(n, k, keys):
    scheduler = Scheduler(cell({"users": f"1-{n}", "codes": f"1-{k}"} | keys).pools[0])
    served = Counter()
    for frame in range(6 * n):
        placed = scheduler.place(frame, pack_words(range(1, n + 1)), {})
        assert (len(placed.slot_of()), len(placed.blocked)) == (k, n - k)
        served.update(placed.slot_of().keys())
    # A fixed table cannot be even between users who share a code and users who do not.
    rivals = [1, k + 1] if "construction" in keys else range(1, n + 1)
    assert max(served[who] for who in rivals) - min(served[who] for who in rivals) <= 1
