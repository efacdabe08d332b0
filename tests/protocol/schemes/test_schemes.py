"""The accounting, and that every way of detecting gives the same answer."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_daemon.cell.generated import cell_of, standard_cell
from bs_daemon.station.scheduler import Scheduler
from ms_client.detect.detection import Candidates, ReceiverOptions, Work
from ms_client.detect.slot_view import SlotView
from ms_client.mobile.receiver import Receiver
from ms_client.mobile.traffic import Exactly, Voice
from ms_client.run.impairment import Impairment
from protocol.frame.slots import write_body
from protocol.schemes import SCHEMES, grant_format
from protocol.wire.bits import Bits
from protocol.wire.observation import pack_words
from rig import Rig, cell
from walsh_lab.simulation.experiment import Experiment, simulate


def run(settings, traffic, frames=200, **options):
    return simulate(Experiment(settings, traffic, frames, ReceiverOptions(**options))).counts


@pytest.mark.parametrize(
    ("scheme", "address_bits", "code_bits", "attempts", "setup"),
    [
        ("pooled-blind", 0, 0, 110 * 28, 55),
        ("full-blind", 0, 0, 110 * 55, 0),
        ("pooled-signalled", 40 * 7, 40 * 5, 40, 55),
        ("full-signalled", 40 * 7, 40 * 6, 40, 0),
        ("bitmap", 110, 0, 40, 0),
    ],
)
def test_accounting_with_40_active(scheme, address_bits, code_bits, attempts, setup):
    counts = run(standard_cell().changed(scheme=scheme), Exactly(40, (tuple(range(1, 111)),)), 60)
    assert counts["sent"] == counts["delivered"] == 40 * 60
    assert (counts["address_bits"], counts["code_bits"]) == (60 * address_bits, 60 * code_bits)
    assert counts["signalling_bits"] == 60 * (address_bits + code_bits)
    assert counts["control_bits_read"] == 110 * counts["signalling_bits"]
    assert counts["decode_attempts"] == 60 * attempts
    assert counts["control_reads"] == (60 * 110 if address_bits else 0)
    assert counts["setup_bits"] == 110 * setup


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "keys",
    [
        {"codes": [40, 9, 33, 12, 8, 63, 20, 21, 5, 50]},
        {"construction": "sparse", "l": 2, "sticky": True},
        {"construction": "fixed"},
        {"construction": "lte-hash", "l": 3, "assignment": "first-fit", "sticky": True},
        {"construction": "nr-hash-scattered", "l": 3, "seed": 5},
        {"construction": "nr-hash", "l": 4, "codes": "30-35, 10-13"},
    ],
)
def test_lone_and_shared_mobiles_find_every_frame_with_the_same_work(scheme, keys):
    outcomes = []
    for shared in (False, True):
        rig = Rig(cell({"users": "1-23", "codes": "1-10"} | keys, scheme=scheme))
        mobiles = rig.mobile(*range(1, 24), activity=0.45, shared=shared)
        outcomes.append((rig.run(150), mobiles.work))
        counts = rig.scorer.counts
        assert counts["delivered"] == counts["sent"] > 500
        assert counts["misdelivered"] == 0
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "size", [(1, 1), (3, 5), pytest.param((4000, 1024), marks=pytest.mark.long)]
)
def test_the_smallest_and_largest_pools(scheme, size):
    counts = run(cell_of([size]).changed(scheme=scheme), Voice(1.0), 1)
    assert counts["delivered"] == counts["sent"] == min(size)


@given(st.sampled_from(["pooled-signalled", "full-signalled", "bitmap"]), st.data())
def test_grants_read_back(scheme, data):
    layout = cell({"users": "1-37", "codes": "1-19"}, scheme=scheme).pools[0].layout
    served = sorted(data.draw(st.sets(st.integers(1, 37), max_size=19)))
    choices = {who: i if scheme == "bitmap" else who % layout.l for i, who in enumerate(served)}
    grants = grant_format(layout)
    sent = grants.write(layout, choices).bits
    bits = Bits.from_bytes(sent.to_bytes(), sent.length)
    assert grants.read(layout, bits) == choices
    assert all(grants.find(layout, bits, who) == choices.get(who) for who in range(1, 38))


def test_no_identity_accepts_an_idle_slot_or_anothers():
    layout = cell({"users": "1-4000", "codes": "1-3"}).pools[0].layout
    view = SlotView(layout, 7, write_body(layout, 7, {1234: 1}, Bits()))
    hits = [view.search(who, Candidates((0, 1, 2)), False, Work()) for who in range(1, 4001)]
    assert [(hit.identity, hit.slot, hit.intact) for hit in hits if hit] == [(1234, 1, True)]


def test_sticky_and_early_stop_save_what_they_should():
    traffic, settings = Voice(0.4), standard_cell()
    plain = run(settings, traffic)
    sticky = run(settings.changed(sticky=True), traffic, early_stop=True)
    assert sticky["delivered"] == plain["delivered"]
    assert sticky["code_changes"] < plain["code_changes"] / 10
    silent = sticky["mobile_frames"] - sticky["sent"]
    assert sticky["sent"] <= sticky["decode_attempts"] - 28 * silent < 1.6 * sticky["sent"]
    changes = run(settings.changed(sticky=True, scheme="full-signalled"), traffic)
    assert changes["code_changes"] == changes["missed"] == 0
    assert changes["signalling_bits"] < 13 * changes["sent"] / 10


def test_changes_only_signalling_loses_nothing_but_the_lost_frames():
    plan = cell(
        {"users": "1-10", "codes": "8-12", "sticky": True}, scheme="pooled-signalled"
    ).pools[0]
    scheduler, layout = Scheduler(plan), plan.layout
    receivers = {i: Receiver(layout, i, scheduler.row(i), False, Work()) for i in range(1, 11)}
    for frame in range(300):
        active = [who for who in receivers if (frame + 3 * who) // (who + 2) % 2]
        placed = scheduler.place(frame, pack_words(active), {})
        slots, signal = placed.slot_of(), placed.signal
        view = SlotView(layout, frame, write_body(layout, frame, slots, signal.bits))
        for who, receiver in receivers.items():
            if (frame + who) % 7:
                hit = receiver.hear(view)
                assert (hit.slot if hit else None) == slots.get(who)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_bad_network_delivers_nothing_twice_or_wrongly(scheme):
    rig = Rig(cell({"users": "1-30", "codes": "1-15", "sticky": True}, scheme=scheme))
    network = Impairment(loss=0.2, duplicate=0.2, reorder=0.2, delay_ms=30, jitter_ms=40)
    mobiles = [rig.mobile(user, activity=0.4, impairment=network) for user in range(1, 31)]
    rig.run(400)
    counts = rig.scorer.counts
    assert all(mobile.attached for mobile in mobiles)
    assert counts["misdelivered"] == counts["false_alarms"] == 0
    assert 0.74 < counts["delivered"] / counts["sent"] < 0.83
