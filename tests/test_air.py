import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from bs_daemon.cell.settings import read_settings
from bs_daemon.station import transmitter
from ms_client.detect.channel import Channel
from ms_client.detect.detection import ReceiverOptions
from ms_client.detect.rate_search import decode_at_rate, energies
from ms_client.mobile.traffic import Voice
from processes import ROOT
from protocol.air import control, convolutional, viterbi, walsh
from protocol.air.chips import read_chips, write_chips
from protocol.air.code_tree import CodeTree
from protocol.air.coding import interleaver
from protocol.air.crc import crc
from protocol.air.formats import CHIP_FACTORS, CHIPS_PER_FRAME, block_format
from protocol.schemes import SCHEMES, grant_format
from rig import cell
from walsh_lab.bench.peers import komm_decoder
from walsh_lab.simulation.cells import cell_of
from walsh_lab.simulation.experiment import Experiment, simulate


def run(settings, frames, activity=0.5, **options):
    experiment = Experiment(settings, Voice(activity), frames, ReceiverOptions(**options))
    return simulate(experiment).counts


def chips(n, k, **keys):
    return cell_of([(n, k)]).changed(air="chips", **keys)


@pytest.mark.parametrize("factor", CHIP_FACTORS)
def test_codes_are_hadamard_rows_and_both_despreaders_agree(factor):
    hadamard = scipy.linalg.hadamard(factor)
    assert (walsh.walsh_codes(factor) == hadamard).all()
    signal = np.random.default_rng(0).standard_normal(factor * 6, np.float32)
    for method in (walsh.correlate, walsh.transform):
        expected = signal.reshape(6, factor) @ hadamard[[3, 1]].T
        assert method(signal, [3, 1], factor) == pytest.approx(expected, abs=1e-3)


@given(st.integers(1, 5), st.integers(1, 5), st.data())
def test_code_tree_agrees_with_correlation(first, second, data):
    codes = [(2**level, data.draw(st.integers(0, 2**level - 1))) for level in (first, second)]
    tree = CodeTree()
    tree.take(*codes[0], "owner")
    short, long = (scipy.linalg.hadamard(factor)[row] for factor, row in sorted(codes))
    assert bool(tree.clash(*codes[1])) == (long.reshape(-1, len(short)) @ short).any()


@pytest.mark.parametrize(("width", "check"), [(8, 0xDA), (12, 0xD4D), (16, 0x4C06)])
def test_crc_check_values(width, check):
    text = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert int("".join(map(str, crc(text[None], width)[0])), 2) == check


def test_block_formats_and_interleaver():
    sizes = [block_format(64, rate)[:4] for rate in range(4)]
    assert sizes == [(172, 12, 1, 384), (80, 8, 2, 384), (40, 0, 4, 384), (16, 0, 8, 384)]
    for factor in CHIP_FACTORS:
        assert sorted(interleaver(CHIPS_PER_FRAME // factor)) == list(
            range(CHIPS_PER_FRAME // factor)
        )


def test_decoder_agrees_with_komm():
    dice = np.random.default_rng(1)
    blocks = dice.integers(0, 2, (100, 192), np.uint8)
    blocks[:, -8:] = 0
    noisy = 1.0 - 2 * convolutional.encode(blocks) + dice.normal(0, 0.9, (100, 384))
    soft = np.rint(24 * noisy).clip(-127, 127).astype(np.int8)
    ours, metrics = viterbi.decode(soft)
    theirs = np.pad(komm_decoder(192)(soft), ((0, 0), (0, 8)))
    assert (
        metrics == (soft * (1 - 2 * convolutional.encode(theirs).astype(int))).sum(axis=1)
    ).all()
    assert (ours == theirs).all(axis=1).sum() >= 98  # the rest are ties
    assert (ours != blocks).any(axis=1).sum() > 10


@pytest.mark.parametrize("users", [1, 2, 55])
@pytest.mark.parametrize("rate", [0, 3])
def test_the_wire_keeps_a_users_power(users, rate):
    layout = cell({"users": "1-110", "codes": "1-55"}, air="chips").pools[0].layout
    slots = {identity: identity - 1 for identity in range(1, users + 1)}
    sent = transmitter.pilot() + transmitter.traffic_chips(layout, 0, slots, [rate] * users)
    amplitude = np.abs(
        walsh.despread(read_chips(write_chips(sent)), range(1, users + 1), 64)
    ).mean()
    assert amplitude / 8 == pytest.approx(block_format(64, rate).amplitude, rel=1e-3)


def test_noise_is_white_of_the_stated_power_and_each_mobiles_own():
    silence = np.zeros(20 * CHIPS_PER_FRAME, np.float32)
    first, again, other = (Channel(ReceiverOptions(ebn0_db=3), u)(silence)[0] for u in (1, 1, 2))
    assert first.var() == pytest.approx(64 / 10**0.3, rel=0.01)
    assert (first == again).all()
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.01
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.01


@pytest.mark.parametrize(("ebn0", "reference"), [(1.0, 0.282), (2.0, 0.0362)])
def test_frame_error_rate_through_the_whole_chain(ebn0, reference):
    counts = run(chips(1, 1, rates="full"), 2500, 1.0, ebn0_db=ebn0, gates=False)
    assert binomtest(counts["missed"], counts["sent"], reference).pvalue > 0.01


def test_false_alarms_without_gates_are_those_of_the_crc():
    counts = run(chips(110, 55, rates="full", scheme="full-blind"), 25, 0.0, gates=False)
    assert counts["decodes"] == counts["decode_attempts"] == 55 * 110 * 25
    chance = 1 - (1 - 2**-12) ** 55
    assert binomtest(counts["false_alarms"], counts["mobile_frames"], chance).pvalue > 0.01
    assert counts["misdelivered"] == 0


def test_without_gates_a_rate_with_no_crc_accepts_anything():
    noise = np.random.default_rng(0).standard_normal((9, 384), np.float32)
    accepted, decodes = decode_at_rate(noise, energies(noise), block_format(64, 3), 1, None)
    assert len(accepted) == decodes == 9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("ebn0", [7, float("inf")])
def test_every_rate_is_found_blind(scheme, ebn0):
    counts = run(chips(30, 15, scheme=scheme), 25, ebn0_db=ebn0)
    assert counts["delivered"] == counts["sent"] > 200
    assert counts["false_alarms"] == counts["wrong_rates"] == 0


@pytest.mark.parametrize("factor", CHIP_FACTORS)
def test_every_spreading_factor_carries_its_frames(factor):
    planned = cell({"users": "1-5", "codes": "1-3", "spreading_factor": factor}, air="chips")
    counts = run(planned.settings, 12, 0.7, ebn0_db=10)
    assert counts["delivered"] == counts["sent"] > 20
    assert counts["false_alarms"] == 0


@pytest.mark.parametrize("name", ["is95", "mixed"])
def test_example_cells(name):
    settings = read_settings(ROOT / "examples" / f"{name}.toml").changed(scheme="full-signalled")
    counts = run(settings, 5)
    assert counts["delivered"] == counts["sent"] > 100


def test_fading_follows_the_outage_of_a_rayleigh_channel():
    counts = run(chips(1, 1, rates="full"), 1500, 1.0, ebn0_db=10, fading=True, gates=False)
    # A frame is lost about when the gain takes it below 0.6 dB, where half of all frames fail.
    assert counts["missed"] / counts["sent"] == pytest.approx(1 - np.exp(-(10**-0.94)), rel=0.25)


def test_grants_can_be_lost():
    blind, signalled = (
        run(chips(20, 10, rates="full", scheme=scheme), 60, ebn0_db=1.5)
        for scheme in ("pooled-blind", "pooled-signalled")
    )
    assert signalled["control_losses"] > 0 == blind["control_losses"]
    assert signalled["missed"] > 1.3 * blind["missed"]


@pytest.mark.parametrize(("scheme", "survivors"), [("full-signalled", 191), ("bitmap", 82)])
def test_a_lost_control_block_takes_no_more_than_it_must(scheme, survivors):
    plan = cell({"users": "1-400", "codes": "1-200", "spreading_factor": 256}, scheme=scheme).pools[
        0
    ]
    layout, grants = plan.layout, grant_format(plan.layout)
    choices = {2 * rank + 1: rank for rank in range(200)}
    blocks = control.write_blocks(layout, grants.write(layout, choices).bits)
    assert control.read_blocks(layout, [*blocks, None]) == (
        grants.write(layout, choices).bits,
        True,
    )
    blocks[1] = None
    bits, complete = control.read_blocks(layout, blocks)
    assert not complete
    assert len(grants.read(layout, bits)) == survivors
    assert grants.read(layout, bits).items() <= choices.items()


def test_the_slow_path_counts_the_same(monkeypatch):
    experiment = Experiment(chips(6, 3), Voice(0.6), 6, ReceiverOptions(ebn0_db=2))
    fast = simulate(experiment).counts
    monkeypatch.setattr(viterbi, "DECODER", "numpy")
    assert simulate(experiment).counts | {"cpu_ns": 0} == fast | {"cpu_ns": 0}
