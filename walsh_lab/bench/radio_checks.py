"""The cell with distances beside its theory: the Rake's gain, and the errors that follow."""

import math
from collections.abc import Iterator

import numpy as np

from bs_daemon.station import transmitter
from ms_client.detect.channel import fastest_channel
from ms_client.detect.detection import ReceiverOptions
from ms_client.detect.profiles.diversity import Diversity
from ms_client.detect.profiles.multipath import Multipath
from protocol.air import rake, walsh
from protocol.air.arrays import Samples
from protocol.air.chips import WIDE, read_chips, write_chips
from protocol.air.formats import BASE_FACTOR, BIT_ENERGY, CHIPS_PER_FRAME
from protocol.radio.link_budget import energy_and_leak, rake_ebn0
from protocol.radio.taps import NAMED_TAPS, Taps
from walsh_lab.bench.timing import Row

_PILOT = 0.2
_ROWS = list(range(1, BASE_FACTOR))
_SYMBOLS = CHIPS_PER_FRAME // BASE_FACTOR
# The delays, the fixed gains of each antenna in turn, the geometry in dB, and the user's share.
RAKE_CASES = [
    ((0, 2), (0.8, 0.6j), 3.0103, 1 / 40),
    ((0, 2, 18), (0.6, -0.5j, 0.3 + 0.3j), -3, 1 / 7),
    ((0, 2, 18), (0.6, -0.5j, 0.3 + 0.3j), 20, 1 / 160),
    ((0, 1, 2, 3), (0.5, 0.5, -0.5, 0.5j), 12, 1 / 100),
    ((0, 2), (0.8, 0.6j, 0.3j, 0.9), 3.0103, 1 / 40),
    ((0, 2, 18), (0.6, -0.5j, 0.3, 0.1j, 0.2, -0.9, 0.4, 0.4j, 0), 12, 1 / 200),
]


def _full_cell(
    frame: int, row: int, share: float, dice: np.random.Generator
) -> tuple[Samples, Samples]:
    """One user's random symbols, and the chips of a station at full power that sends them."""
    symbols = dice.choice(np.array([-1, 1], np.float32), (1, _SYMBOLS))
    others = transmitter.filler_chips(frame, [r for r in _ROWS if r != row], 1 - _PILOT - share)
    chips = walsh.spread(symbols, [row], BASE_FACTOR) * share**0.5 + others + _PILOT**0.5
    return symbols[0], read_chips(write_chips(chips, WIDE))


def measured_ebn0_db(
    delays: tuple[int, ...], gains: rake.Gains, geometry_db: float, share: float, seed: int
) -> float:
    """Measure Eb/N0 from the mean and scatter of the despread symbols, on each code in turn."""
    dice, soft = np.random.default_rng(seed), []
    deviation = (10 ** (-geometry_db / 10) / 2) ** 0.5
    by_antenna = gains.reshape(-1, len(delays))
    receiver = Diversity(Multipath(Taps(delays, (0,) * len(delays))), len(by_antenna))
    for frame, row in enumerate(2 * _ROWS):
        symbols, chips = _full_cell(frame, row, share, dice)
        shape = len(by_antenna), 2, rake.RECEIVED_CHIPS
        received = dice.standard_normal(shape, np.float32) * deviation
        for samples, own in zip(received, by_antenna, strict=True):
            rake.add_echoes(samples, chips, delays, own)
        soft.append(
            walsh.despread(receiver.front_end(received), [row], BASE_FACTOR)[:, 0] * symbols
        )
    # A bit is two symbols, and N0 is twice their variance.
    return 10 * math.log10(np.mean(soft) ** 2 / np.var(soft))


def rake_case(
    delays: tuple[int, ...],
    values: tuple[complex, ...],
    geometry_db: float,
    share: float,
    seed: int,
) -> Row:
    gains = np.array(values, complex)
    theory = rake_ebn0(share, geometry_db, *energy_and_leak(delays, gains))
    return {
        "delays": " ".join(map(str, delays)),
        "antennas": len(values) // len(delays),
        "geometry_db": float(geometry_db),
        "share_db": 10 * math.log10(share),
        "ebn0_db": measured_ebn0_db(delays, gains.astype(np.complex64), geometry_db, share, seed),
        "theory_db": 10 * math.log10(theory),
    }


def rake_gain(seed: int) -> Iterator[Row]:
    return (rake_case(*case, seed) for case in RAKE_CASES)


def combining_errors(taps: Taps, symbol_snr: float) -> float:
    """Theory: BPSK after maximal-ratio combining of Rayleigh taps, by Craig's integral."""
    angles = (np.arange(2000) + 0.5) * math.pi / 4000
    terms = 1 / (1 + np.outer(np.sin(angles) ** -2, taps.powers) * symbol_snr)
    return float(terms.prod(axis=1).mean() / 2)


def measured_errors(profile: str, symbol_snr: float, frames: int, seed: int) -> tuple[float, float]:
    """The share of wrong symbols before decoding, and its standard error.

    The geometry is so low that the noise drowns the leak, which the closed form leaves out.
    """
    geometry_db = -15
    share = symbol_snr / (BIT_ENERGY / 2) / 10 ** (geometry_db / 10)
    channel = fastest_channel(ReceiverOptions(profile=profile, seed=seed), 1)
    channel.stand_at(geometry_db)
    dice, wrong = np.random.default_rng(seed), []
    for frame in range(frames):
        row = _ROWS[frame % len(_ROWS)]
        symbols, chips = _full_cell(frame, row, share, dice)
        combined = channel.profile.front_end(channel(chips))
        wrong.append(np.mean(walsh.despread(combined, [row], BASE_FACTOR)[:, 0] * symbols < 0))
    return float(np.mean(wrong)), float(np.std(wrong)) / frames**0.5


def bit_errors(seed: int) -> Iterator[Row]:
    for profile in ("flat", "two-path", "three-path"):
        for snr_db in (-3, 2):
            symbol_snr = 10 ** (snr_db / 10)
            errors, deviation = measured_errors(profile, symbol_snr, 4000, seed)
            yield {
                "profile": profile,
                "symbol_snr_db": snr_db,
                "errors": errors,
                "within": 1.96 * deviation,
                "theory": combining_errors(NAMED_TAPS[profile], symbol_snr),
            }
