"""The station's fast path against the plain one."""

import random

import pytest

from bs_daemon.station import fast_pool
from bs_daemon.station.demand import DemandBoard
from bs_daemon.station.pool import LivePool, PoolCounts
from protocol.frame import slots
from protocol.wire.bits import Bits
from protocol.wire.observation import pack_words
from rig import cell

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("first", [0, 2**32 - 700])
def test_demand(first):
    dice, boards, frame = random.Random(first), (DemandBoard(7), fast_pool.PackedDemand(7)), first
    for _ in range(1500):
        who, skipped = dice.randint(1, 7), dice.choice([0] * 50 + [3, 600])
        lead = dice.choice([dice.randint(-20, 20), dice.randint(-300, 300), -(2**31), 2**31 - 1])
        wants, leaves = dice.randbytes(dice.randint(0, 16)), dice.random() < 0.05
        for board in boards:
            board.withdraw(who) if leaves else board.post(who, frame, lead, wants)
            board.discard(frame, skipped)
        frame = (frame + skipped) % 2**32
        assert boards[0].take(frame) == boards[1].take(frame)
        frame = (frame + 1) % 2**32


@pytest.mark.parametrize("sticky", [False, True])
@pytest.mark.parametrize(
    "scheme",
    [
        "pooled-blind",
        "full-blind",
        "pooled-signalled",
        "full-signalled",
        "bitmap",
        "hinted:1",
        "hinted:2",
        "hinted:3",
    ],
)
@pytest.mark.parametrize(
    ("n", "codes"), [(1, "5"), (3, "1-7"), (9, "1-2"), (8, "9,2,30,4"), (23, "1-11"), (300, "1-61")]
)
def test_every_frame_is_the_plain_one(monkeypatch, scheme, sticky, n, codes):
    (plan,) = cell({"users": f"1-{n}", "codes": codes, "sticky": sticky}, scheme=scheme).pools
    fast = LivePool(plan, 1, PoolCounts(), 0)
    monkeypatch.setattr(fast_pool, "HAS_KERNEL", False)
    plain = LivePool(plan, 1, PoolCounts(), 0)
    dice, talking, fast_frames = random.Random(n), set(), 0
    for frame in range(200):
        # The load rises into overload and falls again.
        chance = min(1, plan.layout.k / n) * (0.3, 0.9, 1.4, 0.7)[frame // 25 % 4]
        talking = {
            u
            for u in range(1, n + 1)
            if (dice.random() < chance if dice.random() < 0.2 else u in talking)
        }
        for pool in (fast, plain):
            for who in talking:
                pool.demand.post(who, frame, 0, b"\1")
            pool.decide(frame)
        ours, theirs = fast.scheduler.latest, plain.scheduler.latest
        assert (ours.slot_of(), list(ours.blocked)) == (theirs.slot_of(), list(theirs.blocked))
        assert (ours.code_changes, ours.signal) == (theirs.code_changes, theirs.signal)
        fast_frames += ours.words_by_identity is not None
        bits = ours.signal.bits
        assert slots.write_packed_body(fast.layout, frame, ours.served, ours.slots, bits) == (
            slots.write_body(plain.layout, frame, theirs.slot_of(), bits)
        )
    assert fast.counts == plain.counts
    assert fast_frames > 20


@pytest.mark.parametrize(
    ("served", "places"),
    [
        ([1, 2], [1, 1]),  # shared
        ([1, 2], [2, 1]),  # not in user 1's row
        ([1], [0]),  # user 2 is left out
        ([1, 3], [0, 2]),  # user 3 did not ask
        ([1, 1], [0, 1]),
        ([1, 2], [0, 9]),
    ],
)
def test_the_check_refuses_a_wrong_frame(served, places):
    rows, last = pack_words([0, 1, 1, 2, 2, 0]), bytearray(b"\xff" * 6)
    active, right = pack_words([1, 2]), pack_words([0, 1])
    assert (
        fast_pool.kernel.settle(active, pack_words(served), pack_words(places), rows, 3, last)
        is None
    )
    assert fast_pool.kernel.settle(active, active, right, rows, 3, last) == 0


def test_the_kernels_stay_within_any_arrays():
    dice, refused, kernel = random.Random(0), 0, fast_pool.kernel

    def words():
        some = [
            dice.choice([0, 1, 1, 2, 2, 3, 3, 0xFFFF]) for _ in range(dice.choice([0, 1, 3, 6]))
        ]
        return pack_words(some) + bytes(dice.random() < 0.05)

    def number():
        return dice.choice([-1, 0, 1, 2, 3, 3, 4, 5000])

    calls = [
        lambda: kernel.post(bytearray(dice.choice([0, 63, 200])), number(), 7, number(), words()),
        lambda: kernel.take(bytearray(dice.choice([0, 63, 200, 300_000])), 511),
        lambda: kernel.arcs(words(), words(), words(), words()),
        lambda: kernel.match(
            words(), words(), number(), bytearray(words()), *dice.choices([0, 1], k=2)
        ),
        lambda: kernel.settle(words(), words(), words(), words(), number(), bytearray(words())),
        lambda: slots.kernel.write_body(Bits().to_bytes(), bytes(25), words(), words(), number()),
        lambda: slots.kernel.find(
            bytes(80), number(), bytes(25), words(), words(), bytearray(words())
        ),
        lambda: slots.kernel.owners_of(words(), words(), number(), words()),
        lambda: slots.kernel.without(words(), words()),
    ]
    for call in calls * 3000:
        try:
            call()
        except ValueError:
            refused += 1
    assert 0 < refused < 3000 * len(calls)
