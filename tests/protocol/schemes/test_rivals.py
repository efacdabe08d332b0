"""`ordered-blind`, `enumerated` and `bitmap-changes`, and what all new schemes must do."""

from itertools import combinations
from math import comb
from unittest.mock import patch

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walsh_lab as lab
from bs_daemon.station.core import Station
from bs_daemon.station.scheduler import Scheduler
from ms_client.detect.detection import Work
from ms_client.detect.slot_view import SlotView
from ms_client.mobile.receiver import Receiver
from protocol.frame.slots import write_body
from protocol.schemes import SCHEMES
from protocol.schemes.enumerated import subset_at, subset_rank
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from protocol.wire.observation import pack_words
from rig import Caller, Rig, cell

NEW = [name for name, scheme in SCHEMES.items() if scheme.level]


def test_ranks_count_the_subsets_in_order():
    for n in range(9):
        for m in range(n + 1):
            ordered = sorted(combinations(range(n), m), key=lambda members: members[::-1])
            assert [subset_rank(members) for members in ordered] == list(range(comb(n, m)))
            assert [tuple(subset_at(rank, n, m)) for rank in range(comb(n, m))] == ordered


@given(st.sets(st.integers(0, 999)))
def test_large_ranks(members):
    members = sorted(members)
    assert subset_rank(members) == sum(comb(c, i) for i, c in enumerate(members, 1))
    assert subset_at(subset_rank(members), 1000, len(members)) == members


@given(st.sampled_from([(110, 55), (1000, 55), (7, 7), (300, 140)]), st.data())
def test_bisection_is_bounded_and_changes_are_followed(size, data):
    n, k = size
    frames = [data.draw(st.sets(st.integers(1, n), max_size=k))]
    frames += [frames[0] ^ data.draw(st.sets(st.integers(1, n), max_size=4)) for _ in range(2)]
    for scheme, most in (("ordered-blind", k.bit_length()), ("bitmap-changes", 1)):
        plan = cell(
            {"users": f"1-{n}", "codes": f"1-{k}", "spreading_factor": 256}, scheme=scheme
        ).pools[0]
        scheduler, layout, work = Scheduler(plan), plan.layout, Work()
        receivers = [Receiver(layout, who, b"", False, work) for who in {1, n, *frames[1]}]
        for frame, active in enumerate(frames):
            placed = scheduler.place(frame, pack_words(sorted(active)), {})
            slots, signal = placed.slot_of(), placed.signal
            view = SlotView(layout, frame, write_body(layout, frame, slots, signal.bits))
            for receiver in receivers:
                work.decode_attempts = 0
                hit = receiver.hear(view)
                assert (hit and hit.slot) == slots.get(receiver.identity)
                assert work.decode_attempts <= most


def test_memory_saves_bits_and_pays_for_a_loss_for_longer():
    rows, cell = ["enumerated", "bitmap-changes"], lab.standard_cell()
    plain, changes = lab.compare(cell, rows=rows, frames=200).records()
    assert 102 < plain["signalling_bits_per_frame"] < 112
    assert 13 < changes["signalling_bits_per_frame"] < 22
    lossy = lab.compare(cell, rows=rows, frames=200, receiver=lab.ReceiverOptions(loss=0.02))
    plain, changes = lossy.records()
    assert plain["missed"] == changes["missed"] == pytest.approx(0.02 * plain["sent"], rel=0.25)
    # A mobile is in step if it has had every frame since the refresh.
    searching = 1 - sum(0.98**since for since in range(20)) / 20
    assert plain["attempts_per_mobile_frame"] < 0.5
    assert changes["attempts_per_mobile_frame"] == pytest.approx(55 * searching + 0.33, rel=0.15)
    assert not any("Do not use" in sentence for sentence in lab.findings(lossy))


@pytest.mark.parametrize("scheme", NEW)
@pytest.mark.parametrize(("n", "k", "frames"), [(14, 6, 25), (250, 50, 4)])
def test_from_chips(scheme, n, k, frames):
    settings = lab.cell_of([(n, k)]).changed(air="chips", rates=["full", "half"], scheme=scheme)
    options = lab.ReceiverOptions(ebn0_db=float("inf"))
    counts = lab.simulate(lab.Experiment(settings, lab.Voice(0.4, 0, 5), frames, options)).counts
    assert counts["delivered"] == counts["sent"] > 50
    assert counts["false_alarms"] == counts["control_losses"] == 0


def test_bisection_is_refused_or_left_out_where_no_crc_names_the_owner():
    settings = lab.cell_of([(6, 3)]).changed(air="chips")
    with pytest.raises(lab.InputError, match=r"quarter rate.*--rates full"):
        lab.compare(settings, rows=["ordered-blind"], frames=1)
    result = lab.compare(settings, rows="all", frames=1)
    assert list(result.left_out) == ["ordered-blind"]
    assert any(s.startswith("Left out: ordered-blind") for s in lab.findings(result))


def test_a_lost_grant_can_fall_back_too():
    settings = lab.cell_of([(8, 4)]).changed(air="chips", rates="full", scheme="bitmap")
    plain, helped = (
        lab.simulate(
            lab.Experiment(
                settings, lab.Voice(1.0), 60, lab.ReceiverOptions(ebn0_db=1, fallback=on)
            )
        ).counts
        for on in (False, True)
    )
    assert helped["missed"] < plain["missed"]
    assert helped["decode_attempts"] > plain["decode_attempts"]


@pytest.mark.parametrize("scheme", NEW)
def test_a_client_that_cannot_follow_is_told_so(scheme):
    caller = Caller(Station(cell(scheme=scheme)), "old")
    for request in ((wire.Attach, (4,)), (wire.Observe, True, "")):
        (refusal,) = caller.request(*request)
        assert (refusal.reason, "upgrade" in refusal.detail) == ("client_too_old", True)
    assert isinstance(caller.request(wire.Attach, (4,), SCHEMES[scheme].level)[0], wire.Attached)


@pytest.mark.parametrize("scheme", NEW)
def test_our_clients_are_served_at_their_first_request(scheme):
    rig, codec = Rig(cell(scheme=scheme)), Codec()
    rig.mobile(4)
    with patch.object(rig.station, "receive", wraps=rig.station.receive) as receive:
        rig.run(1)
    requests = [type(codec.decode(call.args[0])) for call in receive.call_args_list]
    assert (requests.count(wire.Attach), requests.count(wire.Observe)) == (1, 1)
    assert (rig.station.observed, list(rig.station.roster.holders)) == (True, [4])


def test_released_schemes_keep_their_fields():
    caller = Caller(Station(cell({"users": "1-10", "codes": "8-12", "seed": 5})), "old")
    (attached,) = caller.request(wire.Attach, (4,))
    assert len(msgpack.unpackb(caller.sent[-1])) == 5
    assert len(msgpack.unpackb(Codec().encode(attached))[-1]) == 14
