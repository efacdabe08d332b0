"""A mobile's own radio channel: white noise, and optionally flat Rayleigh fading."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ms_client.detect.detection import ReceiverOptions
from protocol.air.arrays import Samples
from protocol.air.formats import BIT_ENERGY

_LEVELS = 1 << 16


@cache
def _gaussian_levels() -> Samples:
    """Equally likely values: picking one is six times faster than NumPy's normal generator."""
    levels = np.array([NormalDist().inv_cdf((i + 0.5) / _LEVELS) for i in range(_LEVELS)])
    return np.asarray(levels / levels.std(), np.float32)


@cache
def _noise_levels(ebn0_db: float) -> Samples:
    variance = BIT_ENERGY / 2 * 10 ** (-ebn0_db / 10)
    return _gaussian_levels() * np.float32(variance**0.5)


class Channel:
    def __init__(self, options: ReceiverOptions, user: int) -> None:
        self._dice = np.random.Generator(np.random.SFC64([options.seed, user]))
        self._levels = _noise_levels(options.ebn0_db)
        self._fading = options.fading

    def __call__(self, chips: Samples) -> Samples:
        """One row of samples; under fading two, in phase and in quadrature.

        The gain has mean power 1, holds for the frame, and is drawn afresh for the next.
        """
        rows = 2 if self._fading else 1
        picks = self._dice.bit_generator.random_raw(rows * len(chips) // 4).view(np.uint16)
        received = self._levels.take(picks, mode="clip").reshape(rows, -1)
        if self._fading:
            received += self._dice.normal(0, 0.5**0.5, (2, 1)).astype(np.float32) * chips
        else:
            received += chips
        return received
