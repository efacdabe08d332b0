"""Walsh codes (Sylvester-Hadamard rows), spreading and despreading."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from protocol.air.arrays import Samples

# Codes from which the transform is faster than correlators: see `walsh-lab bench despread`.
TRANSFORM_FROM = 64


@cache
def walsh_codes(factor: int) -> Samples:
    """Chip c of row w is -1 if w AND c has an odd number of ones."""
    index = np.arange(factor)
    codes = np.where(np.bitwise_count(index[:, None] & index) & 1, -1, 1).astype(np.float32)
    codes.flags.writeable = False
    return codes


def spread(symbols: Samples, rows: Sequence[int], factor: int) -> Samples:
    """The sum of the chips of `symbols[i]` on code `rows[i]`."""
    codes = walsh_codes(factor).take(rows, axis=0)
    # A matrix product would add the users in an order that depends on the processor, and one seed
    # would then give other datagrams on another machine.
    chips: Samples = np.einsum("us,uc->sc", symbols, codes)
    return chips.ravel()


def correlate(chips: Samples, rows: Sequence[int], factor: int) -> Samples:
    """A column of symbols for each code, from one correlator each."""
    return chips.reshape(-1, factor) @ walsh_codes(factor).take(rows, axis=1)


def transform(chips: Samples, rows: Sequence[int], factor: int) -> Samples:
    """The same from a fast Walsh-Hadamard transform, in two stages: H(ab) = H(a) x H(b).

    Two wide stages run as matrix products, which beats log2(factor) butterfly passes in NumPy.
    """
    inner = 1 << factor.bit_length() // 2
    first = (chips.reshape(-1, inner) @ walsh_codes(inner)).reshape(-1, factor // inner, inner)
    return (walsh_codes(factor // inner) @ first).reshape(-1, factor).take(rows, axis=1)


def despread(chips: Samples, rows: Sequence[int], factor: int) -> Samples:
    """A column of symbols for each code, scaled so that white noise keeps its variance."""
    method = transform if len(rows) >= TRANSFORM_FROM else correlate
    symbols = method(chips, rows, factor)
    symbols *= factor**-0.5
    return symbols
