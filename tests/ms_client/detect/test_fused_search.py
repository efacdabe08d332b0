"""The chip-level kernel against NumPy."""

import numpy as np
import pytest

from ms_client.detect import rate_search
from ms_client.detect.channel import Channel, FusedChannel
from ms_client.detect.detection import ReceiverOptions
from protocol.air import coding, viterbi, walsh
from protocol.air.formats import CHIPS_PER_FRAME, PILOT_AMPLITUDE, block_format, rates_at

pytestmark = pytest.mark.kernel


@pytest.fixture
def fused():
    from ms_client.detect import fused_search

    return fused_search


@pytest.mark.parametrize("ebn0", [-3, 7, float("inf")])
def test_the_noise_is_the_same_in_every_frame(ebn0):
    options = ReceiverOptions(ebn0_db=ebn0, seed=3)
    plain, fast = Channel(options, 9), FusedChannel(options, 9)
    for chips in np.random.default_rng(0).normal(size=(3, CHIPS_PER_FRAME)).astype(np.float32):
        assert (plain(chips) == fast(chips)).all()


@pytest.mark.parametrize("gates", [False, True])
@pytest.mark.parametrize("ebn0", [2, 9])
@pytest.mark.parametrize("factor", [4, 16, 64, 128, 512])
def test_the_same_blocks_pass(fused, factor, ebn0, gates):
    dice, forms = (
        np.random.default_rng(factor),
        tuple(block_format(factor, r) for r in range(rates_at(factor))),
    )
    rows = dice.permutation([row for row in range(factor) if row % 64])[:11].tolist()
    own = 0
    for frame in range(len(forms)):
        chips = np.full(CHIPS_PER_FRAME, PILOT_AMPLITUDE, np.float32)
        for who, row in enumerate(rows[:7], 1):
            form = forms[(who + frame) % len(forms)]
            data = dice.bytes((form.information_bits + 7) // 8)
            chips += walsh.spread(coding.to_symbols([data], [who], form, 5, frame), [row], factor)
        (received,) = Channel(ReceiverOptions(ebn0_db=ebn0), frame)(chips)
        noise = rate_search.pilot_noise(received)
        assert fused.pilot_noise(received) == pytest.approx(noise, rel=1e-4)
        job = received, factor, rows[::-1], (5, frame, 2), forms, noise if gates else None
        expected, decodes = rate_search.search_codes(*job)
        own += sum(block[1] == len(rows) - 2 for block in expected)
        for portable in (False, True):
            found, runs = fused.search_codes(*job, portable)
            assert runs == decodes
            pairs = zip(
                *(sorted(some, key=lambda b: (b[1], b[3])) for some in (found, expected)),
                strict=True,
            )
            for ours, theirs in pairs:
                assert ours[0] == pytest.approx(theirs[0], rel=1e-3, abs=0.2)
                # A soft bit may round the other way, and pick another of the paths that fit noise.
                assert ours[1:] == theirs[1:] or theirs[0] < rate_search.LEAST_SIGNIFICANCE
    assert own or (factor, ebn0) == (512, 2)  # so short a block is not significant


def test_the_kernel_checks_its_arrays(fused):
    chips, forms = np.zeros(CHIPS_PER_FRAME, np.float32), (block_format(64, 0),)
    state, levels = np.zeros(4, np.uint64), np.zeros(2**16, np.float32)
    for call in [
        lambda: fused.search_codes(chips[1:], 64, [1], (0, 0, 0), forms, None),
        lambda: fused.search_codes(chips, 32, [1], (0, 0, 0), forms, None),
        lambda: fused.search_codes(chips, 64, [64], (0, 0, 0), forms, None),
        lambda: fused.search_codes(
            chips, 64, [1], (0, 0, 0), (forms[0]._replace(crc_bits=1),), None
        ),
        lambda: fused.pilot_noise(chips[1:]),
        lambda: viterbi.kernel.add_noise(chips, state[1:], levels, chips.copy()),
        lambda: viterbi.kernel.add_noise(chips, state, levels[1:], chips.copy()),
        lambda: viterbi.kernel.add_noise(chips, state, levels, chips[4:].copy()),
    ]:
        with pytest.raises(ValueError, match="do not fit"):
            call()
