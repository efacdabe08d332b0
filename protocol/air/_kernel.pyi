import numpy as np
from numpy.typing import NDArray

from protocol.air.arrays import BitArray, Metrics, Samples, SoftBits

HAS_AVX2: int

def decode(soft: SoftBits, bits: BitArray, metrics: Metrics, steps: int, portable: bool, /) -> None:
    """As `convolutional.decode`, into `bits` and `metrics`."""

def add_noise(
    chips: Samples, state: NDArray[np.uint64], levels: Samples, received: Samples, /
) -> None:
    """As `Channel` without fading, into `received`. It advances this SFC64 `state`."""

def fill_noise(state: NDArray[np.uint64], levels: Samples, noise: Samples, /) -> None:
    """As `Channel.noise`, into `noise`. It advances this SFC64 `state`."""

def add_echoes(
    received: Samples,
    chips: Samples,
    cover: Samples,
    delays: bytes,
    gains: NDArray[np.complex64],
    portable: bool,
    /,
) -> None:
    """As `rake.add_echoes_plainly`. `delays` are 16-bit words."""

def combine(
    received: Samples, cover: Samples, delays: bytes, chips: Samples, portable: bool, /
) -> None:
    """As `rake.combine_plainly`, into `chips`."""

def join_antennas(one: Samples, other: Samples, chips: Samples, portable: bool, /) -> None:
    """As `rake.join_antennas_plainly`, into `chips`."""

def pilot_variance(chips: Samples, /) -> float:
    """Of the despread pilot."""

def search(
    chips: Samples,
    factor: int,
    rows: bytes,
    scrambler: bytes,
    order: bytes,
    forms: bytes,
    noise: float,
    portable: bool,
    /,
) -> tuple[list[tuple[float, int, bytes, int, int]], int]:
    """As `rate_search.search_codes`. `rows` and the interleaver's `order` are 16-bit words."""
