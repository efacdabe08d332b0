"""Decode despread candidates at one rate, and judge each. docs/air.md derives the gates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocol.air import viterbi
from protocol.air.arrays import Samples
from protocol.air.coding import check_bits, unscramble
from protocol.air.formats import BASE_FACTOR, PILOT_CODE, BlockFormat
from protocol.air.walsh import despread

# The energy and fit gates are ratios of variances, set this many standard deviations above 1.
_ENERGY_SIGMAS = 2.5
_FIT_SIGMAS = 4.0
# Without noise the fit would be judged against nothing but rounding.
FIT_SLACK = 0.02
LEAST_SIGNIFICANCE = math.log(1e6)
_SOFT_RMS = 32
_TINY = 1e-12


class Noise(NamedTuple):
    variance: float
    samples: int


class Accepted(NamedTuple):
    significance: float
    candidate: int
    payload: bytes


Scrambling = tuple[int, int, int]  # stream, frame and identity
Found = tuple[float, int, bytes, int, int]  # as `Accepted`; then its form, and its CRC's mask


def _ratio(sigmas: float, samples: int, reference_samples: int) -> float:
    return math.exp(sigmas * math.sqrt(2 / samples + 2 / reference_samples))


def energy_floor(form: BlockFormat, noise_samples: int) -> float:
    """The first gate: as a multiple of the noise variance or, with copies, of the row's energy."""
    count = form.symbols // form.copies
    if form.copies == 1:
        return count * _ratio(_ENERGY_SIGMAS, count, noise_samples)
    # Copies add up only under the right scrambler; their scatter stands for the noise.
    spare = form.symbols - count
    margin = count / spare * _ratio(_ENERGY_SIGMAS, count, spare)
    return margin / (1 + margin)


def misfit_ceiling(form: BlockFormat, noise_samples: int) -> float:
    """What a decoded block may leave unexplained, as a multiple of the noise variance."""
    return form.symbols * _ratio(_FIT_SIGMAS, form.symbols, noise_samples)


def pilot_noise(chips: Samples) -> Noise:
    pilot = despread(chips, [PILOT_CODE], BASE_FACTOR).ravel()
    pilot -= pilot.sum() / len(pilot)
    return Noise(float(pilot @ pilot) / (len(pilot) - 1), len(pilot) - 1)


def search_codes(
    chips: Samples,
    factor: int,
    rows: Sequence[int],
    scrambling: Scrambling,
    forms: tuple[BlockFormat, ...],
    noise: Noise | None,
) -> tuple[list[Found], int]:
    """The blocks on these Walsh codes that pass the gates in any form; and the decoder's runs."""
    symbols = unscramble(despread(chips, rows, factor), *scrambling)
    energy, found, runs = energies(symbols), [], 0
    for index, form in enumerate(forms):
        blocks, decodes = decode_any_owner(symbols, energy, form, noise)
        found += [(*block, index, mask) for block, mask in blocks]
        runs += decodes
    return found, runs


def energies(symbols: Samples) -> Samples:
    return np.asarray(np.vecdot(symbols, symbols))


def decode_any_owner(
    symbols: Samples, energy: Samples, form: BlockFormat, noise: Noise | None
) -> tuple[list[tuple[Accepted, int]], int]:
    """The rows that pass the gates, each with what its CRC is masked with."""
    count = form.symbols // form.copies
    combined, combined_energy = symbols, energy
    if form.copies > 1:
        weights = np.full(form.copies, form.copies**-0.5, np.float32)
        combined = (symbols.reshape(-1, form.copies) @ weights).reshape(-1, count)
        combined_energy = energies(combined)

    if noise is None:
        rows = np.arange(len(symbols))
    else:
        unit = noise.variance if form.copies == 1 else energy
        rows = (combined_energy > unit * energy_floor(form, noise.samples)).nonzero()[0]
    if not len(rows):
        return [], 0

    scale = _SOFT_RMS * count**0.5 / np.sqrt(combined_energy[rows] + _TINY)
    scaled = combined.take(rows, axis=0)
    scaled *= scale[:, None]
    soft = np.rint(scaled, out=scaled).clip(-127, 127, out=scaled).astype(np.int8)
    blocks, metrics = viterbi.decode(soft)
    total = energy[rows] + _TINY
    unexplained = np.maximum(1 - (metrics / scale) ** 2 / (count * total), _TINY)
    # Minus the log of a bound on the chance that some valid block fits noise this well.
    significance = -form.symbols / 2 * np.log(unexplained) - form.information_bits * math.log(2)

    passed = np.arange(len(rows))
    if noise:
        allowed = noise.variance * misfit_ceiling(form, noise.samples)
        fits = (unexplained - FIT_SLACK) * total < allowed
        passed = (fits & (significance > LEAST_SIGNIFICANCE)).nonzero()[0]
        if not len(passed):
            return [], len(rows)
    end, width = form.information_bits, form.crc_bits
    information, checks = blocks[passed, :end], blocks[passed, end : end + width]
    masks = (check_bits(information, [0], width) ^ checks) @ (1 << np.arange(width)[::-1])
    payloads = map(bytes, np.packbits(information, axis=1))
    found = map(Accepted, significance[passed].tolist(), rows[passed].tolist(), payloads)
    return list(zip(found, masks.tolist(), strict=True)), len(rows)
