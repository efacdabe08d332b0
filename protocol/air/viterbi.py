"""The fastest Viterbi decoder that this install has. All of them give the same bits."""

import numpy as np

from protocol.air import convolutional
from protocol.air.arrays import BitArray, Metrics, SoftBits
from protocol.support.kernels import is_built

__all__ = ["DECODER", "SLOW_PATH_NOTICE", "decode", "kernel"]

DECODER = "numpy"
if is_built("protocol.air._kernel"):
    from protocol.air import _kernel as kernel

    DECODER = "c-avx2" if kernel.HAS_AVX2 else "c-portable"

SLOW_PATH_NOTICE = (
    "The C kernel is not built, so decoding is on the slow path (NumPy). Results agree. "
    "Install a C compiler and reinstall for real-time speed."
)


def decode(soft: SoftBits, *, portable: bool = False) -> tuple[BitArray, Metrics]:
    """As `convolutional.decode`. `portable` keeps the kernel from using AVX2."""
    if soft.dtype != np.int8 or soft.ndim != 2 or soft.shape[1] % 2:
        raise ValueError("soft bits are an int8 array with a row of pairs for each block")
    if DECODER == "numpy":
        return convolutional.decode(soft)
    steps = soft.shape[1] // 2
    blocks, metrics = np.empty((len(soft), steps), np.uint8), np.empty(len(soft), np.int32)
    kernel.decode(np.ascontiguousarray(soft), blocks, metrics, steps, portable)
    return blocks, metrics
