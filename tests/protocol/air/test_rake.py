"""Echoes and the Rake: the kernel against plain code, and both against theory."""

import random

import numpy as np
import pytest

from ms_client.detect.channel import Channel, fastest_channel
from ms_client.detect.detection import ReceiverOptions
from protocol.air import rake, viterbi, walsh
from protocol.air.chips import NARROW, WIDE, read_chips, write_chips
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.radio.taps import NAMED_TAPS
from protocol.wire.observation import pack_words
from walsh_lab.bench import radio_checks

CHIPS = np.random.default_rng(0).standard_normal(CHIPS_PER_FRAME, np.float32) + 1


@pytest.mark.kernel
@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("delays", [(0,), (0, 2, 18), (0, 1, 255, 256), tuple(range(0, 36, 3))])
def test_the_kernel_is_the_plain_code(delays, portable):
    dice = np.random.default_rng(1)
    gains = dice.standard_normal(2 * len(delays), np.float32).view(np.complex64)
    plain = dice.standard_normal((2, rake.RECEIVED_CHIPS), np.float32)
    fast, combined, words = plain.copy(), np.empty_like(CHIPS), pack_words(delays)
    rake.add_echoes_plainly(plain, CHIPS, delays, gains)
    viterbi.kernel.add_echoes(fast, CHIPS, rake.cover(), words, gains, portable)
    np.testing.assert_allclose(fast, plain, atol=1e-4)
    viterbi.kernel.combine(fast, rake.cover(), words, combined, portable)
    np.testing.assert_allclose(combined, rake.combine_plainly(plain, delays), atol=1e-3)


@pytest.mark.kernel
def test_the_kernel_stays_within_any_arrays():
    dice, refused = random.Random(0), 0

    def about(size):
        return bytearray(size + dice.choice([0] * 9 + [-4, 4]))

    for _ in range(150):
        delays = [dice.choice([0, 7, 256, 256, 257]) for _ in range(dice.choice([0, 1, 2, 13]))]
        received, chips = about(8 * rake.RECEIVED_CHIPS), about(4 * CHIPS_PER_FRAME)
        cover, words = about(8 * CHIPS_PER_FRAME), pack_words(delays)
        try:
            viterbi.kernel.combine(received, cover, words, chips, False)
            viterbi.kernel.add_echoes(
                received, chips, cover, words, about(8 * len(delays) + 4)[4:], True
            )
            viterbi.kernel.fill_noise(about(32), about(4 << 16), received)
        except ValueError:
            refused += 1
    assert 50 < refused < 140


@pytest.mark.kernel
@pytest.mark.parametrize("profile", ["static", "flat", "three-path"])
def test_the_fast_channel_draws_what_the_plain_one_does(profile):
    options = ReceiverOptions(profile=profile, seed=4)
    fast, plain = fastest_channel(options, 2), Channel(options, 2)
    for geometry_db in (None, -3, 20):
        if geometry_db:
            fast.stand_at(geometry_db)
            plain.stand_at(geometry_db)
        np.testing.assert_array_equal(fast(CHIPS), plain(CHIPS))


@pytest.mark.parametrize("case", range(4))
def test_the_rake_gains_what_the_formula_says(case):
    row = radio_checks.rake_case(*radio_checks.RAKE_CASES[case], seed=0)
    assert row["ebn0_db"] == pytest.approx(row["theory_db"], abs=0.2)


def test_the_integral_is_the_closed_form_for_maximal_ratio_combining():
    one = (1 - (3 / 4) ** 0.5) / 2  # each branch has a mean SNR of 3
    assert radio_checks.combining_errors(NAMED_TAPS["flat"], 3) == pytest.approx(one)
    two = one**2 * (1 + 2 * (1 - one))
    assert radio_checks.combining_errors(NAMED_TAPS["two-path"], 6) == pytest.approx(two)


@pytest.mark.parametrize("profile", ["flat", "three-path"])
def test_bit_errors_are_those_of_maximal_ratio_combining(profile):
    errors, deviation = radio_checks.measured_errors(profile, 1.0, 500, 0)
    assert deviation < 0.006
    theory = radio_checks.combining_errors(NAMED_TAPS[profile], 1.0)
    assert errors == pytest.approx(theory, abs=3 * deviation)


def test_a_near_mobiles_signal_survives_the_wire():
    """At a geometry of 30 dB, the noise on a chip has a variance of 1/2,000."""
    symbols = np.random.default_rng(2).choice(np.array([-0.2, 0.2], np.float32), (20, 384))
    chips = walsh.spread(symbols, range(1, 21), 64) + np.float32(0.2**0.5)
    narrow, wide = (np.var(read_chips(write_chips(chips, kind)) - chips) for kind in (NARROW, WIDE))
    assert narrow > 0.2 / 2000
    assert wide < 1e-4 / 2000
