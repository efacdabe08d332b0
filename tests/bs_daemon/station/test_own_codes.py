"""Own codes, and the schemes that signal on them, from the plan to the mobiles' counts."""

import math
from binascii import crc_hqx

import numpy as np
import pytest
from scipy.linalg import hadamard

import walsh_lab as lab
from bs_daemon.station.core import Station
from bs_daemon.station.own_codes import OwnCodes
from protocol.codes.own import own_rows
from protocol.frame import own_blocks
from protocol.frame.layout import check_layout
from protocol.wire import messages as wire
from protocol.wire.bits import pack_set
from protocol.wire.schema import Malformed
from rig import Caller, Rig, cell

DEDICATED = ["full-dedicated", "pooled-dedicated"]
VARIANTS = [*lab.SCHEMES, "full-signalled+sticky", "pooled-blind+early-stop", "sparse:2+wait:2"]
# One pool is often overloaded, and the other has fewer users than codes.
POOLS = [{"users": "1-19", "codes": "20, 8-14"}, {"users": "41-43", "codes": "30-34"}]
SHARED = [{"users": "1-19", "codes": "20, 8-11"}, {"users": "41-43", "codes": "30-33"}]
PERFECT = lab.ReceiverOptions(ebn0_db=math.inf)


def counts_of(scheme, pools=POOLS, frames=150, receiver=PERFECT, own_codes=True, **keys):
    settings = lab.parse_settings({"pool": pools}).changed(own_codes=own_codes, **keys)
    run = lab.Experiment(settings.changed(scheme=scheme), lab.Voice(0.3, 1, 5), frames, receiver)
    return lab.simulate(run).counts


@pytest.mark.parametrize(
    ("n", "factor", "numbering", "k"),
    [(1, 64, "hadamard", 9), (8, 64, "ovsf", 9), (9, 64, "ovsf", 8), (72, 64, "hadamard", 1),
     (33, 16, "hadamard", 8), (9, 128, "ovsf", 7), (5, 256, "hadamard", 7)],
)  # fmt: skip
def test_own_codes_come_out_of_the_pool_and_are_orthogonal_to_all(n, factor, numbering, k):
    keys = {"spreading_factor": factor, "numbering": numbering, "own_codes": True}
    (plan,) = cell({"users": f"1-{n}", "codes": "3-12", **keys}).pools
    assert plan.layout.k == plan.table.k == k
    shared = np.tile(hadamard(factor)[list(plan.codes)], 512 // factor)
    own = hadamard(512)[list(own_rows(plan.layout))]
    assert np.array_equal(own @ own.T, 512 * np.eye(n))
    # A shared code changes its symbol after each `factor` chips, so each stretch must cancel.
    stretches = (own[:, None] * shared).reshape(n, k, -1, factor).sum(axis=3)
    assert not stretches.any()


@pytest.mark.parametrize(
    ("pool", "station", "cause"),
    [
        ({"users": "1-33", "own_codes": True}, {}, "leave no code to share.* 33 users take 5"),
        ({"spreading_factor": 512, "own_codes": True}, {}, "must be 256 or less"),
        ({"factors": [64, 32], "own_codes": True}, {}, "or 'factors', not both"),
        ({}, {"scheme": "full-dedicated"}, "add --own-codes"),
    ],
)
def test_a_setting_that_cannot_work_names_its_cause(pool, station, cause):
    with pytest.raises(lab.InputError, match=f"pool 'voice': .*{cause}"):
        cell({"name": "voice", "users": "1-10", "codes": "8-12"} | pool, **station)


@pytest.mark.parametrize("scheme", VARIANTS)
def test_own_codes_change_no_assignment_and_fill_every_silence(scheme):
    ours, plain = counts_of(scheme), counts_of(scheme, SHARED, own_codes=False)
    for name in ("sent", "blocked", "delivered", "signalling_bits", "code_changes"):
        assert ours[name] == plain[name]
    assert ours["blocked"] > 0
    assert ours["own_frames_sent"] + ours["sent"] == ours["own_codes_read"] == 22 * 150
    assert ours["own_frames_missed"] == ours["own_frames_blocked"] == ours["missed"] == 0
    assert ours["decode_attempts"] <= plain["decode_attempts"]
    assert ours["control_codes_read"] <= plain["control_codes_read"]


def test_a_blind_mobile_searches_only_when_it_is_served():
    counts = counts_of("full-blind", POOLS[:1])
    assert counts["decode_attempts"] == 5 * counts["sent"]
    assert counts["codes_read_limit"] == 6


@pytest.mark.parametrize("air", ["codes", "chips"])
@pytest.mark.parametrize(
    ("scheme", "bits"),
    [("full-dedicated", 3), ("pooled-dedicated/sparse:3", 2), ("pooled-dedicated/fixed", 0),
     ("pooled-dedicated/lte-hash:2+sticky+wait:1", 1)],
)  # fmt: skip
def test_a_pointer_is_all_the_signalling(scheme, bits, air):
    counts = counts_of(scheme, POOLS[:1], frames=12, air=air)
    assert counts["signalling_bits"] == counts["control_bits_read"] == bits * counts["sent"]
    assert counts["address_bits"] == counts["control_codes_read"] == 0
    assert counts["decode_attempts"] == counts["delivered"] == counts["sent"] > 0


def test_the_fields_at_code_level_are_as_the_protocol_says():
    rig = Rig(cell({"users": "1-3", "codes": "8-12", "own_codes": True}, scheme="full-dedicated"))
    rig.mobile(1, activity=0.0), rig.mobile(2)
    rig.run(10)
    (pool,) = rig.station.roster.pools
    body, slot = pool.body(rig.station.last_frame), pool.scheduler.latest.slot_of()[2]
    assert (body[:2], len(body)) == (bytes(2), 2 + 4 * 24 + 3 * 4)
    fields = [body[start : start + 4] for start in range(2 + 4 * 24, len(body), 4)]
    masks = [crc_hqx(field[:2], 0xFFFF) ^ int.from_bytes(field[2:]) for field in fields]
    assert masks == [1, 0x8002, 0]  # a frame, a pointer, and a user that has not attached
    assert int.from_bytes(fields[1][:2]) == slot


@pytest.mark.parametrize("scheme", [*VARIANTS, *DEDICATED])
def test_on_noiseless_chips_every_frame_of_both_kinds_arrives(scheme):
    counts = counts_of(scheme, frames=4, air="chips")
    assert counts["delivered"] + counts["own_frames_sent"] == 22 * 4
    assert counts["own_frames_missed"] == counts["false_alarms"] == 0


def test_own_codes_are_gated_even_where_traffic_is_not():
    receiver = lab.ReceiverOptions(gates=False)
    assert counts_of("pooled-blind", frames=10, receiver=receiver, air="chips")["missed"] == 0


def test_a_mobile_that_loses_its_pointer_searches_its_row():
    searching, barred = (
        counts_of("pooled-dedicated", frames=40, air="chips", receiver=receiver)
        for on in (True, False)
        for receiver in [lab.ReceiverOptions(ebn0_db=3.5, hint_fallback=on)]
    )
    assert searching["control_losses"] > 50
    assert searching["missed"] < barred["missed"] / 10
    assert (searching["codes_read_limit"], barred["codes_read_limit"]) == (5, 2)


@pytest.mark.parametrize("scheme", ["full-signalled+sticky", "bitmap-changes", "semi-persistent"])
def test_a_mobile_keeps_in_step_through_its_silences(scheme):
    counts = counts_of(scheme, POOLS[:1], frames=400)
    assert counts["decode_attempts"] == counts["sent"]


def powered(scheme, profile="three-path", geometry="hex", frames=96, fill=None, **keys):
    settings = lab.parse_settings({"pool": POOLS}).changed(own_codes=True, scheme=scheme, **keys)
    settings = settings.with_power(geometry=geometry, profile=profile, fill=fill)
    return lab.simulate(lab.Experiment(settings, lab.Voice(0.3, 1, 5), frames)).counts


def test_each_own_code_block_takes_a_fifth_of_a_full_rate_blocks_power():
    blind, dedicated = (powered(s, "static", "5") for s in ("full-blind", "full-dedicated"))
    block = dedicated["control_power"] / dedicated["sent"]
    full_rate = (blind["traffic_power"] - block * blind["own_frames_sent"]) / blind["sent"]
    assert block / full_rate == pytest.approx(0.21, abs=0.02)
    assert (blind["control_power"], blind["traffic_power"]) == (0, dedicated["traffic_power"])


@pytest.mark.parametrize("scheme", ["full-blind", "bitmap", "full-dedicated+wait:2"])
def test_eighth_rate_frames_that_no_power_can_carry_are_counted(scheme):
    counts = powered(scheme, "flat" if scheme != "bitmap" else "two-path", "-3")
    assert counts["own_frames_blocked"] > 0
    assert counts["own_frames_blocked"] + counts["own_frames_sent"] + counts["sent"] == 22 * 96


@pytest.mark.parametrize("scheme", ["pooled-blind", "pooled-dedicated"])
def test_on_chips_the_planned_power_loses_about_one_in_a_hundred(scheme):
    counts = powered(scheme, geometry="8", frames=200, air="chips", fill=True)
    assert 0.004 < counts["own_frames_missed"] / counts["own_frames_sent"] < 0.02
    assert counts["missed"] / counts["sent"] < 0.02


def test_an_older_client_is_refused():
    caller = Caller(Station(cell({"users": "1-10", "codes": "8-12", "own_codes": True})), "old")
    for request in ((wire.Attach, (4,), 4), (wire.Observe, True, "", 4)):
        (refusal,) = caller.request(*request)
        assert (refusal.reason, "revision 5: upgrade" in refusal.detail) == ("client_too_old", True)


@pytest.mark.parametrize("parents", [[], [12], [10, 11], [11, 12, 13], [11, 64]])
def test_a_mobile_refuses_own_codes_that_do_not_fit(parents):
    pool = {"users": "1-10", "codes": "8-12", "own_codes": True}
    layout = cell(pool, scheme="full-dedicated").pools[0].layout
    check_layout(layout)
    with pytest.raises(Malformed, match="own codes"):
        check_layout(layout._replace(own_codes=pack_set(parents, 128) if parents else b""))


def test_a_call_that_is_left_without_a_frame_ends_the_run(monkeypatch):
    decide = OwnCodes.decide
    monkeypatch.setattr(
        OwnCodes, "decide", lambda own, f, placed, calls, _: decide(own, f, placed, calls, {2, 3})
    )
    with pytest.raises(lab.RunError, match="each of 19 calls needs one frame"):
        counts_of("pooled-blind")


def test_a_frame_that_is_not_on_its_own_code_ends_the_run(monkeypatch):
    def without_the_first(own):
        return own_blocks.write_fields(own._layout, dict(list(own.frames.items())[1:]))

    monkeypatch.setattr(OwnCodes, "fields", without_the_first)
    with pytest.raises(lab.RunError, match="missed the frame on its own code"):
        counts_of("pooled-blind")
