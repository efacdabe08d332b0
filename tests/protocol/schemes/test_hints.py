"""Hints: their targets, their guarantee, and a mobile written from the protocol page alone."""

import hashlib
import random
from dataclasses import dataclass

import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station.scheduler import Scheduler
from protocol.schemes import SCHEMES, pick_search
from protocol.schemes.hinted import Hinted
from protocol.wire.bits import BitReader, Bits, CutShort
from protocol.wire.observation import pack_words
from rig import Rig, cell


def placements(scheme, n, k, counts, **keys):
    plan = plan_cell(lab.cell_of([(n, k)], **keys).changed(scheme=scheme)).pools[0]
    scheduler, dice = Scheduler(plan), random.Random(n)
    for frame, count in enumerate(counts):
        placed = scheduler.place(frame, pack_words(sorted(dice.sample(range(1, n + 1), count))), {})
        assert placed.fault is None
        yield plan.layout, placed


def shuffle(seed, table, layer, count):
    head = seed.to_bytes(8) + table.to_bytes(4) + layer.to_bytes(4)
    keys = hashlib.shake_128(head).digest(4 * count)
    return sorted(range(count), key=lambda i: keys[4 * i : 4 * i + 4])


def ladder_row(layout, least, digits, user):
    table = int(digits, 2)
    assert len(digits) == 2 * digits.index("1") + 1
    if table == 44:
        return list(range(layout.k))
    extra = (
        1
        if table == 3
        else next(e for top, e in [(11, 0), (19, 1), (31, 2), (39, 4), (43, 8)] if table <= top)
    )
    row = []
    for layer in range(min(least + extra, layout.k)):
        slot = (
            layer * layout.n + shuffle(layout.seed, table, layer, layout.n).index(user)
        ) % layout.k
        while slot in row:
            slot = (slot + 1) % layout.k
        row.append(slot)
    return row


def hashed_row(layout, digits, user):
    widths, k = [4, 7, 9, 10, 12, 14, 16, 20], layout.k
    picks = {}

    def read(digits, first, end):
        if digits[0] == "1":
            cut = first + (end - first) * 5 // 8
            return read(read(digits[1:], first, cut), cut, end)
        kind = int(digits[1:4], 2)
        picks[range(first, end)] = sum(2**w for w in widths[:kind]) + int(
            digits[4 : 4 + widths[kind]], 2
        )
        return digits[4 + widths[kind] :]

    assert read(digits, k, max(k, layout.n)) == ""
    if next(iter(picks.values())) == 1_136_271:
        return list(range(k))
    if user < k:
        return [user]
    turn, number = divmod(
        next(p for group, p in picks.items() if user in group), 2**20 // max(k, 64)
    )
    return [(shuffle(layout.seed, 0, number + user // k, k)[user % k] + turn) % k]


@pytest.mark.parametrize("least", [1, 2, 3, 7])
@pytest.mark.parametrize(
    ("n", "k"), [(1, 1), (3, 5), (9, 1), (10, 5), (61, 7), (110, 55), (150, 70)]
)
def test_any_k_are_served_where_the_protocol_page_says(least, n, k):
    counts = [0, 1, min(n, k) // 2, *[min(n, k)] * 3, n]
    for layout, placed in placements(f"hinted:{least}", n, k, counts, seed=7):
        bits = placed.signal.bits
        digits = format(bits.value, f"0{bits.length}b")
        assert len(set(placed.slot_of().values())) == min(
            k, len(placed.slot_of()) + len(placed.blocked)
        )
        rows = SCHEMES[layout.scheme].rows(layout, BitReader(bits.then(Bits(5, 3))))
        for who, slot in placed.slot_of().items():
            row = (
                hashed_row(layout, digits, who - 1)
                if least == 1
                else ladder_row(layout, least, digits, who - 1)
            )
            assert slot in row == list(rows.of(who)) == rows.array[who - 1].tolist()


@pytest.mark.parametrize(
    ("scheme", "n", "activity", "bits", "attempts"),
    [
        ("hinted:3", 110, 0.4, 1.5, 3.05),
        ("hinted:2", 110, 0.4, 3, 2.2),
        ("hinted:1", 110, 0.4, 50, 1.1),
        ("hinted:3", 1000, 0.044, 2, 3.1),
        ("hinted:2", 1000, 0.044, 5.5, 2.6),
        ("hinted:1", 1000, 0.044, 75, 1.1),
        ("hinted:3", 110, 1, 4, 3.2),
    ],
)
def test_targets(scheme, n, activity, bits, attempts):
    load = lab.Workload(active=55) if activity == 1 else lab.Workload("independent", activity)
    (row,) = lab.compare(lab.cell_of([(n, 55)]), load, rows=[scheme], frames=400).records()
    assert row["signalling_bits_per_frame"] <= bits
    assert row["attempts_per_mobile_frame"] <= attempts
    assert row["table_blocked"] == row["missed"] == 0
    if scheme == "hinted:1":
        assert row["signalling_bits_per_frame"] > row["theory_one_attempt_bits_per_frame"]


def test_the_last_resort_serves_everyone(monkeypatch):
    monkeypatch.setattr(pick_search, "_MOST_SEARCHES", 0)
    monkeypatch.setattr("protocol.schemes.hinted.tables_to_try", lambda served: [])
    rows = ["hinted:1", "hinted:2"]
    result = lab.compare(lab.cell_of([(12, 5)]), lab.Workload(active=5), rows=rows, frames=9)
    assert [(r["delivered"], r["attempts_per_mobile_frame"]) for r in result.records()] == [
        (45, 5)
    ] * 2


def test_a_wrong_placing_is_never_sent(monkeypatch):
    @dataclass(frozen=True)
    class Wrong(Hinted):
        def placer(self, layout, sticky, pools):
            right = super().placer(layout, sticky, pools)
            return lambda served, frame: (
                dict(zip(served, range(9), strict=False)),
                right(served, frame)[1],
            )

        def proposals(self, layout, pools):
            return None

    monkeypatch.setitem(SCHEMES, "wrong", Wrong("wrong", least=2))
    rig = Rig(cell({"users": "1-18", "codes": "1-9"}, scheme="wrong"))
    rig.mobile(*range(1, 19))
    rig.run(20)
    assert rig.station.roster.pools[0].counts.breaches > 0
    assert rig.scorer.counts["delivered"] == rig.scorer.counts["sent"] > 0
    with pytest.raises(lab.RunError, match="not in its row"):
        lab.compare(lab.cell_of([(18, 9)]), rows=["wrong"], frames=20)


@pytest.mark.parametrize("name", ["hinted:1", "hinted:2", "enumerated"])
def test_any_bits_give_rows_or_are_refused(name):
    layout, dice = (
        cell({"users": "1-30", "codes": "1-9"}, scheme=name).pools[0].layout,
        random.Random(0),
    )
    refused = 0
    for length in list(range(120)) * 4:
        try:
            rows = SCHEMES[name].rows(layout, BitReader(Bits(dice.getrandbits(length), length)))
        except CutShort:
            refused += 1
            continue
        assert all(0 <= slot < 9 for who in range(1, 31) for slot in rows.of(who))
        assert rows.array.max() <= 9
    assert 0 < refused < 480


def test_a_hint_takes_the_smallest_block_and_a_lost_one_costs_a_search():
    settings = lab.cell_of([(12, 8)]).changed(air="chips", rates="full", scheme="hinted:3")
    clear, noisy = (
        lab.simulate(
            lab.Experiment(
                settings, lab.Exactly(2, (range(1, 13),)), 30, lab.ReceiverOptions(ebn0_db=db)
            )
        ).counts
        for db in (float("inf"), -3)
    )
    assert clear["control_energy"] * 8 == pytest.approx(clear["traffic_energy"] / 2, rel=1e-3)
    assert (clear["control_losses"], clear["correlations"]) == (0, 360 * (3 + 1))
    assert noisy["control_losses"] > 20
    assert noisy["decode_attempts"] == pytest.approx(360 * 3 + noisy["control_losses"] * 5, abs=10)
