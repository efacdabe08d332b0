"""The share of the station's full power that a block needs, under slow power control.

The station knows a mobile's geometry and the profile's mean powers, but not the taps of a frame.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocol.air.formats import BIT_ENERGY, CONTROL_FORMAT, BlockFormat
from protocol.radio.taps import Taps

FRAME_ERRORS = 0.01  # what the powers are set for
Floats = NDArray[np.float64]

# In white noise a block is decoded if Eb/N0 passes a threshold that is close to normal in dB.
# These are its median and standard deviation, fitted to our receiver with its gates on, by the
# block's information bits and the copies of each symbol. Copies do not matter to a large block.
_THRESHOLDS_DB = {
    (8, 8): (-0.43, 1.24),
    (16, 1): (2.54, 1.09),
    (16, 2): (1.50, 1.18),
    (16, 4): (0.77, 1.09),
    (16, 8): (0.51, 1.06),
    (32, 4): (-0.62, 1.04),
    (40, 1): (1.37, 0.85),
    (40, 2): (0.39, 0.88),
    (40, 4): (-0.09, 0.90),
    (40, 8): (-0.30, 0.94),
    (80, 1): (0.31, 0.82),
    (80, 2): (-0.04, 0.95),
    (80, 4): (-0.05, 0.95),
    (80, 8): (-0.09, 0.97),
    (172, 1): (0.52, 0.85),
    (360, 1): (0.95, 0.76),
    (744, 1): (1.30, 0.69),
    (1512, 1): (1.50, 0.72),
    (3048, 1): (1.95, 0.61),
}
_FRAMES = 1 << 18  # these put the share for 1% of errors within 0.1 dB
_DRAWS = 8  # their taps are drawn in so many lots, to bound the memory
_STEP_DB = 2  # the share is smooth in the geometry, and is interpolated between these steps


def energy_and_leak(
    delays: tuple[int, ...], gains: NDArray[np.complex128]
) -> tuple[Floats, Floats]:
    """For each row of tap gains: the energy that a Rake collects, and the part of the station's
    power that the echoes leak into every code. A row has the taps of each antenna in turn.
    """
    energy = np.sum(np.abs(gains) ** 2, axis=-1)
    pairs_by_lag = defaultdict(list)
    for early, late in combinations(range(len(delays)), 2):
        for first in range(0, gains.shape[-1], len(delays)):
            pairs_by_lag[delays[late] - delays[early]].append((first + early, first + late))
    leak = np.zeros_like(energy)
    for pairs in pairs_by_lag.values():
        correlation = sum(gains[..., late] * gains[..., early].conj() for early, late in pairs)
        leak += 2 * np.abs(correlation) ** 2
    return energy, leak / energy**2


def rake_ebn0(share: float, geometry_db: float, energy: Floats, leak: Floats) -> Floats:
    """Theory: the Eb/N0 of a full-rate user with this share of a station at full power.

    >>> ebn0 = rake_ebn0(1 / 40, 3.0103, *energy_and_leak((0, 2), np.array([0.8, 0.6j])))
    >>> round(float(10 * np.log10(ebn0)), 2)
    5.23
    """
    return BIT_ENERGY * share / (leak + 10 ** (-geometry_db / 10) / energy)


def threshold_db(form: BlockFormat) -> tuple[float, float]:
    is_large = form.information_bits >= CONTROL_FORMAT.information_bits
    return _THRESHOLDS_DB[form.information_bits, 1 if is_large else form.copies]


def shares_needed(
    taps: Taps, form: BlockFormat, geometries_db: ArrayLike, antennas: int = 1
) -> Floats:
    """At each geometry, the share with which 1% of these blocks are lost. It may be above 1."""
    wanted = np.asarray(geometries_db, float)
    first, last = (int(end // _STEP_DB) * _STEP_DB for end in (wanted.min(), wanted.max()))
    steps = range(first, last + 2 * _STEP_DB, _STEP_DB)
    shares_db = [_full_rate_share_db(taps, antennas, threshold_db(form), step) for step in steps]
    return np.asarray(10 ** (np.interp(wanted, steps, shares_db) / 10) * form.amplitude**2)


@lru_cache(maxsize=4096)
def _full_rate_share_db(
    taps: Taps, antennas: int, threshold: tuple[float, float], geometry_db: int
) -> float:
    energy, leak, _ = _frames(taps, antennas)
    just_enough = _thresholds(taps, antennas, threshold) / rake_ebn0(1, geometry_db, energy, leak)
    place = round((1 - FRAME_ERRORS) * _FRAMES)
    just_enough.partition(place)
    return float(10 * np.log10(just_enough[place]))


@lru_cache(maxsize=1)
def _thresholds(taps: Taps, antennas: int, threshold: tuple[float, float]) -> Floats:
    median, deviation = threshold
    return np.asarray(10 ** ((median + deviation * _frames(taps, antennas)[2]) / 10))


@lru_cache(maxsize=2)
def _frames(taps: Taps, antennas: int) -> tuple[Floats, Floats, Floats]:
    """Each frame's energy and leak, and the luck of its decoder."""
    dice = np.random.default_rng(0)
    luck = dice.standard_normal(_FRAMES)
    some = _FRAMES // _DRAWS
    draws = (taps.draw(dice, some * antennas).reshape(some, -1) for _ in range(_DRAWS))
    energy, leak = np.concatenate([energy_and_leak(taps.delays, gains) for gains in draws], axis=1)
    return energy, leak, luck
