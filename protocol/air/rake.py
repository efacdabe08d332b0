"""Echoes, and the Rake receiver that collects them. Samples are a row of I and a row of Q.

Shifted Walsh codes correlate badly, so the whole signal first takes the cell's *cover*: a
pseudo-random QPSK sequence, which is the same in every frame.
"""

from collections.abc import Sequence
from functools import cache
from hashlib import shake_128

import numpy as np
from numpy.typing import NDArray

from protocol.air import viterbi
from protocol.air.arrays import Samples
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.support.limits import MAX_TAP_DELAY
from protocol.wire.observation import pack_words

RECEIVED_CHIPS = CHIPS_PER_FRAME + MAX_TAP_DELAY  # a frame, and the end of its latest echo
Gains = NDArray[np.complex64]


@cache
def cover() -> Samples:
    data = shake_128(b"cover").digest(2 * CHIPS_PER_FRAME // 8)
    bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(2, CHIPS_PER_FRAME)
    return np.asarray((1.0 - 2.0 * bits) / np.sqrt(2), np.float32)


def add_echoes(received: Samples, chips: Samples, delays: Sequence[int], gains: Gains) -> None:
    """Add the covered chips to `received`, once for each tap."""
    if viterbi.DECODER == "numpy":
        add_echoes_plainly(received, chips, delays, gains)
    else:
        clean = np.ascontiguousarray(chips, np.float32)
        viterbi.kernel.add_echoes(received, clean, cover(), pack_words(delays), gains, False)


def combine(received: Samples, delays: Sequence[int]) -> Samples:
    """The chips as a Rake with a finger at each delay sees them, up to a positive factor."""
    if viterbi.DECODER == "numpy":
        return combine_plainly(received, delays)
    chips = np.empty(CHIPS_PER_FRAME, np.float32)
    viterbi.kernel.combine(received, cover(), pack_words(delays), chips, False)
    return chips


def join_antennas(one: Samples, other: Samples) -> Samples:
    """Two antennas' combined chips as one, with maximal-ratio weights.

    Combining keeps the noise's variance, and leaves a mean that is the pilot times the root of the
    energy collected. So this is one Rake over the fingers of both, and can be joined to a third.
    """
    if viterbi.DECODER == "numpy":
        return join_antennas_plainly(one, other)
    chips = np.empty(CHIPS_PER_FRAME, np.float32)
    one, other = np.ascontiguousarray(one, np.float32), np.ascontiguousarray(other, np.float32)
    viterbi.kernel.join_antennas(one, other, chips, False)
    return chips


def join_antennas_plainly(one: Samples, other: Samples) -> Samples:
    gains = np.array([one.mean(), other.mean()])
    weights = gains / max(float(np.linalg.norm(gains)), 1e-20)
    return np.asarray(weights[0] * one + weights[1] * other, np.float32)


def add_echoes_plainly(
    received: Samples, chips: Samples, delays: Sequence[int], gains: Gains
) -> None:
    sent = chips * _complex(cover())
    for delay, gain in zip(delays, gains, strict=True):
        echo = gain * sent
        received[:, delay : delay + CHIPS_PER_FRAME] += echo.real, echo.imag


def combine_plainly(received: Samples, delays: Sequence[int]) -> Samples:
    samples, uncover = _complex(received), _complex(cover()).conj()
    fingers = np.array([samples[delay : delay + CHIPS_PER_FRAME] * uncover for delay in delays])
    # All other codes sum to zero, so a finger's mean is the pilot times its tap's gain.
    gains = fingers.mean(axis=1)
    weights = gains.conj() / max(float(np.linalg.norm(gains)), 1e-20)
    return np.asarray((weights @ fingers).real, np.float32)


def _complex(samples: Samples) -> Gains:
    return np.asarray(samples[0] + 1j * samples[1], np.complex64)
