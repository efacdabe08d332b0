"""Blind detection from noisy chips, through the whole chain."""

import numpy as np
import pytest
from scipy.stats import binomtest

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.settings import read_settings
from ms_client.detect.channel import Channel
from ms_client.detect.detection import ReceiverOptions
from ms_client.detect.rate_search import decode_any_owner, energies
from ms_client.mobile.traffic import Voice
from processes import ROOT
from protocol.air import viterbi
from protocol.air.formats import CHIP_FACTORS, CHIPS_PER_FRAME, block_format
from protocol.schemes import SCHEMES
from rig import cell
from walsh_lab.simulation.experiment import Experiment, simulate


def run(settings, frames, activity=0.5, **options):
    experiment = Experiment(settings, Voice(activity), frames, ReceiverOptions(**options))
    return simulate(experiment).counts


def chips(n, k, **keys):
    return cell_of([(n, k)]).changed(air="chips", **keys)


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
    accepted, decodes = decode_any_owner(noise, energies(noise), block_format(64, 3), None)
    assert len(accepted) == decodes == 9


@pytest.mark.parametrize(
    "scheme", [name for name, scheme in SCHEMES.items() if not scheme.reads_others]
)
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


def test_the_slow_path_counts_the_same(monkeypatch):
    experiment = Experiment(chips(6, 3), Voice(0.6), 6, ReceiverOptions(ebn0_db=2))
    fast = simulate(experiment).counts
    monkeypatch.setattr(viterbi, "DECODER", "numpy")
    assert simulate(experiment).counts | {"cpu_ns": 0} == fast | {"cpu_ns": 0}
