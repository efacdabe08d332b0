"""Many sockets examined together, against each on its own."""

import random

import pytest

from bs_daemon.station.pool import LivePool, PoolCounts
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.gathering import Gatherings
from ms_client.mobile.pool_listener import PoolListener
from protocol.frame.slots import write_body
from protocol.schemes import SCHEMES
from protocol.wire.messages import Frame
from rig import cell

USERS = range(1, 14)


@pytest.mark.parametrize("first", [0, 2**32 - 50])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_mobile_hears_what_reached_its_own_socket(scheme, first):
    (plan,) = cell({"users": "1-13", "codes": "3-9", "sticky": True}, scheme=scheme).pools
    pool, dice = LivePool(plan, 1, PoolCounts(), 0), random.Random(scheme)
    options, works, gatherings = ReceiverOptions(True, shared=True), (Work(), Work()), Gatherings()
    alone = {who: PoolListener(pool.layout, options, works[0], None) for who in USERS}
    together = {who: gatherings.listener(pool.layout, options, works[1], None) for who in USERS}
    for who in USERS:
        for listeners in (alone, together):
            listeners[who].add(who, who, pool.scheduler.row(who))
    talking, expected, found = set(), [], []
    for frame in (number % 2**32 for number in range(first, first + 120)):
        talking ^= {dice.choice(USERS)}
        for who in talking:
            pool.demand.post(who, frame, 0, b"\1")
        pool.decide(frame)
        slots, signal = pool.scheduler.latest.slot_of(), pool.scheduler.latest.signal
        part = Frame(1, frame, 0, 1, write_body(pool.layout, frame, slots, signal.bits))
        for who in USERS:
            for _ in range(dice.choice([0, 2] + [1] * 60)):  # lost, or repeated
                alone[who].receive(part)
                together[who].receive(part)
            if alone[who].backlog:
                expected.append((alone[who].hear_next(), 1))
            if dice.random() < 0.1:  # the sockets are read in the middle of a frame
                found += gatherings.hear()
    found += gatherings.hear(awaited=0)

    def hits(heard):
        return sorted((event.frame, hit) for event, _ in heard for hit in event.hits)

    assert hits(found) == hits(expected) != []
    assert sum(sockets for _, sockets in found) == len(expected) > 2 * len(found)
    assert works[0] == works[1]
