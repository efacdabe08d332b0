"""Several antennas: the Rake on chips, the power plan, and the flag in each program."""

from signal import SIGTERM

import numpy as np
import pytest

import walsh_lab as lab
from bs_daemon.cell.pool_plan import plan_cell
from bs_daemon.station.core import Station
from ms_client.detect.channel import Channel, fastest_channel
from processes import once_served
from protocol.air import rake, viterbi
from protocol.air.formats import CHIPS_PER_FRAME, block_format
from protocol.radio.link_budget import energy_and_leak, rake_ebn0, shares_needed
from protocol.radio.taps import NAMED_TAPS
from protocol.wire import messages as wire
from rig import Caller

CHIPS = np.random.default_rng(0).standard_normal(CHIPS_PER_FRAME, np.float32) + 0.5


def test_the_formula_sums_energy_and_correlation_over_the_antennas():
    ebn0 = rake_ebn0(1 / 40, 3.0103, *energy_and_leak((0, 2), np.array([0.8, 0.6j, 0.3j, 0.9])))
    assert 10 * np.log10(ebn0) == pytest.approx(10.47, abs=0.01)


@pytest.mark.parametrize(
    ("profile", "shares_db"),
    [("three-path", [-14.4, -22.0]), ("flat", [-9.1, -24.1]), ("static", [-18.6, -33.6])],
)
def test_the_shares_with_two_antennas(profile, shares_db):
    shares = shares_needed(NAMED_TAPS[profile], block_format(64, 0), [-3, 12], antennas=2)
    assert 10 * np.log10(shares) == pytest.approx(shares_db, abs=0.15)


@pytest.mark.parametrize("antennas", [2, 3])
def test_the_antennas_together_are_one_rake_over_all_their_fingers(antennas):
    channel = fastest_channel(lab.ReceiverOptions(profile="three-path", antennas=antennas), 1)
    received, (i, q) = channel(CHIPS), rake.cover()
    fingers = np.array(
        [
            (samples[0] + 1j * samples[1])[delay : delay + CHIPS_PER_FRAME] * (i - 1j * q)
            for samples in received
            for delay in NAMED_TAPS["three-path"].delays
        ]
    )
    gains = fingers.mean(axis=1)
    expected = (gains.conj() @ fingers).real / np.linalg.norm(gains)
    assert np.allclose(channel.profile.front_end(received), expected, atol=1e-3 * expected.std())


@pytest.mark.kernel
@pytest.mark.parametrize("portable", [False, True])
def test_the_kernel_joins_antennas_as_the_plain_path_does(portable):
    other, fast = CHIPS[::-1] - 0.3, np.empty_like(CHIPS)
    viterbi.kernel.join_antennas(CHIPS, other, fast, portable)
    assert np.allclose(fast, rake.join_antennas_plainly(CHIPS, other), atol=1e-5)
    with pytest.raises(ValueError, match="fit"):
        viterbi.kernel.join_antennas(CHIPS, other[1:], fast, portable)


@pytest.mark.parametrize("profile", NAMED_TAPS)
def test_each_antenna_has_its_own_noise_on_the_fast_and_the_plain_path(profile):
    options = lab.ReceiverOptions(profile=profile, antennas=2)
    fast, plain = (
        np.reshape(make(options, 1)(CHIPS), (2, -1)) for make in (fastest_channel, Channel)
    )
    assert np.allclose(fast, plain, atol=1e-3)
    assert abs(np.corrcoef(fast)[0, 1]) < 0.2


@pytest.mark.parametrize(
    ("profile", "geometry", "antennas"),
    [("three-path", "-3", 2), ("three-path", "12", 2), ("flat", "0", 2), ("static", "5", 4)],
)
def test_a_mobile_with_its_planned_power_loses_about_one_frame_in_a_hundred(
    profile, geometry, antennas
):
    cell = lab.cell_of([(8, 40)], construction="nr-hash", l=1).changed(air="chips")
    cell = cell.with_power(geometry=geometry, profile=profile, antennas=antennas, fill=True)
    counts = lab.simulate(lab.Experiment(cell, lab.Voice(1.0), 350)).counts
    assert 0.005 < counts["missed"] / counts["sent"] < 0.02


def test_the_flag_reaches_the_power_plan_and_the_conditions(processes):
    flags = "compare", "--scheme", "full-blind", "--frames", 48, "--geometry", "hex", "--json"
    one, two = (
        processes.run("walsh-lab", *flags, "--profile", "three-path", *more)
        for more in ((), ("--antennas", 2))
    )
    assert "antennas 2" in two["conditions"]
    assert two["schemes"]["full-blind"]["blocked"] < one["schemes"]["full-blind"]["blocked"] / 10
    assert "add --air chips" in processes.run("walsh-lab", "compare", "--antennas", 2, code=2)


@pytest.mark.parametrize("antennas", [0, 9])
def test_too_few_or_too_many_are_refused(antennas):
    with pytest.raises(lab.InputError, match="from 1 antenna to the limit of 8"):
        lab.ReceiverOptions(antennas=antennas)
    with pytest.raises(lab.InputError, match=r"\[power\]: antennas: .* limit of 8"):
        lab.cell_of([(4, 2)]).with_power(antennas=antennas)


def test_live_mobiles_take_the_antennas_that_the_powers_are_set_for(processes):
    config = '[station]\nair = "chips"\n[power]\nprofile = "two-path"\nantennas = 2\n'
    _, run = processes.daemon_with_load(config + '[[pool]]\nusers = "1-3"\ncodes = "8-12"', [], 10)
    assert run["rake_fingers"] == 4 * run["mobile_frames"] > 0
    assert "two-path Rayleigh fading on 2 antennas" in run["conditions"]


def test_a_recording_keeps_the_antennas(processes):
    daemon = processes.daemon(
        "--air", "chips", "--geometry", 0, "--antennas", 2, "--record", "call"
    )
    once_served(mobile := processes.mobile(daemon.address, 4))
    mobile.finish(SIGTERM), daemon.finish(SIGTERM)
    replay = processes.run("ms-client", "--recording", "call", "--user", 4, "--json", "--frames", 3)
    assert replay["rake_fingers"] == 2 * 3


def test_an_older_mobile_has_only_one_antenna_and_is_refused():
    cell = lab.cell_of([(4, 2)]).changed(air="chips").with_power(antennas=2)
    (refusal,) = Caller(Station(plan_cell(cell)), "old").request(wire.Attach, (4,), 4)
    assert refusal.reason == "client_too_old"
