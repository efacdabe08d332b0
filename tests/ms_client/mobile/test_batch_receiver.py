"""Many mobiles in one kernel call, against each on its own."""

import random

import pytest

from bs_daemon.station.pool import LivePool, PoolCounts
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.pool_listener import PoolListener
from protocol.frame.slots import write_body
from protocol.schemes import SCHEMES
from protocol.wire.messages import Frame
from rig import cell

pytestmark = pytest.mark.kernel
TABLES = [{}, {"sticky": True}, {"construction": "nr-hash", "l": 3, "sticky": True}]


@pytest.mark.parametrize("early_stop", [False, True])
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_hits_and_work_through_loss_reordering_damage_and_churn(
    scheme, table, early_stop, monkeypatch
):
    monkeypatch.setattr("protocol.schemes.ordered_blind._FEWEST_TOGETHER", 1)
    (plan,) = cell({"users": "1-23", "codes": "3-13"} | table, scheme=scheme).pools
    pool, dice = LivePool(plan, 1, PoolCounts(), 0), random.Random(scheme)
    works = Work(), Work()
    listeners = [
        PoolListener(pool.layout, ReceiverOptions(early_stop, shared=shared), work, clock)
        for shared, work, clock in zip((False, True), works, (None, int), strict=True)
    ]
    held, talking, hits = [], set(), 0
    for frame in range(160):
        for who in dice.sample(range(1, 24), 19 if frame == 0 else frame % 40 == 7):
            for listener in listeners:
                if who in listener.receivers:
                    listener.remove(who)
                else:
                    listener.add(who, who, pool.scheduler.row(who))
        talking ^= set(dice.sample(range(1, 24), 2))
        for who in talking:
            pool.demand.post(who, frame, 0, b"\1")
        pool.decide(frame)
        placed = pool.scheduler.latest
        body = bytearray(write_body(pool.layout, frame, placed.slot_of(), placed.signal.bits))
        body[-dice.randint(1, 11 * 24)] ^= dice.random() < 0.1
        held += [Frame(1, frame, 0, 1, bytes(body))] * (dice.random() < 0.97)
        while held and dice.random() < 0.97:
            part = held.pop()
            for listener in listeners:
                listener.receive(part)
            plain, batched = (sorted(listener.hear_next().hits) for listener in listeners)
            assert batched == plain
            hits += len(plain)
    works[1].timed_frames = 0
    assert works[0] == works[1]
    assert hits > 300
