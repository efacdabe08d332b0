"""The chip-level frame on the wire: a float32 step, then one signed byte for each chip."""

import struct
from functools import cache

import numpy as np

from protocol.air.arrays import Samples
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.wire.schema import Malformed

_STEP = struct.Struct(">f")
LARGEST_CHIP = 1e6


@cache
def _dither() -> Samples:
    """Plain rounding would change the power of a signal that has only a few levels."""
    evenly_spread = np.random.PCG64(0).random_raw(CHIPS_PER_FRAME) / 2.0**64 - 0.5
    return np.asarray(0.999 * evenly_spread, np.float32)


def write_chips(chips: Samples) -> bytes:
    """The step follows the frame's peak, so nothing is clipped."""
    step = float(np.abs(chips).max()) / 127
    return _STEP.pack(step) + np.asarray(np.rint(chips / step + _dither()), np.int8).tobytes()


def read_chips(body: bytes) -> Samples:
    if len(body) != _STEP.size + CHIPS_PER_FRAME:
        raise Malformed("a frame of the wrong size")
    (step,) = _STEP.unpack_from(body)
    if not 1 / LARGEST_CHIP < step < LARGEST_CHIP / 127:
        raise Malformed("a chip step out of range")
    return np.frombuffer(body, np.int8, offset=_STEP.size).astype(np.float32) * np.float32(step)
