"""A mobile's own radio channel: its noise, and the profile that the frame passes through."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ms_client.detect.detection import ReceiverOptions
from protocol.air import viterbi
from protocol.air.arrays import Samples
from protocol.air.formats import BIT_ENERGY, CHIPS_PER_FRAME
from protocol.support.plain import checked_seed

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
        self.dice = np.random.Generator(np.random.SFC64([checked_seed(options.seed), user]))
        self.profile = options.channel
        self._levels = _noise_levels(options.ebn0_db)
        self._path_gain: np.float32 | None = None

    def stand_at(self, geometry_db: float) -> None:
        """Let a geometry set the noise, for chips in which the station's full power is 1."""
        # The signal is scaled and not the noise, so that all mobiles share one table of levels.
        self._levels = _gaussian_levels()
        self._path_gain = np.float32((2 * 10 ** (geometry_db / 10)) ** 0.5)

    def noise(self, rows: int, length: int) -> Samples:
        picks = self.dice.bit_generator.random_raw(rows * length // 4)
        return self._levels.take(picks.view(np.uint16), mode="clip").reshape(rows, -1)

    def __call__(self, chips: Samples) -> Samples:
        return self._propagate(chips if self._path_gain is None else chips * self._path_gain)

    def _propagate(self, chips: Samples) -> Samples:
        return self.profile.propagate(chips, self)


class FusedChannel(Channel):
    """The same samples from the kernel, for whole frames under a profile that only adds noise."""

    def __init__(self, options: ReceiverOptions, user: int) -> None:
        super().__init__(options, user)
        self._state = np.array(self.dice.bit_generator.state["state"]["state"], np.uint64)

    def _propagate(self, chips: Samples) -> Samples:
        received = np.empty((self.profile.antennas, CHIPS_PER_FRAME), np.float32)
        clean = np.ascontiguousarray(chips, np.float32)
        for samples in received:
            viterbi.kernel.add_noise(clean, self._state, self._levels, samples)
        return received


class KernelNoiseChannel(Channel):
    """The same samples under any profile, with only the noise from the kernel."""

    def noise(self, rows: int, length: int) -> Samples:
        generator, samples = self.dice.bit_generator, np.empty((rows, length), np.float32)
        state = generator.state  # a copy, which the kernel advances
        viterbi.kernel.fill_noise(state["state"]["state"], self._levels, samples)
        generator.state = state
        return samples


def fastest_channel(options: ReceiverOptions, user: int) -> Channel:
    if viterbi.DECODER == "numpy":
        return Channel(options, user)
    return (FusedChannel if options.channel.only_adds_noise else KernelNoiseChannel)(options, user)
