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
