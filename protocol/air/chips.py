"""The chip-level frame on the wire: a float32 step, then a signed number for each chip.

A chip has 8 bits, or 16 under power control, where one user's signal can be 25 dB below another's.
"""

import struct
from functools import cache

import numpy as np

from protocol.air.arrays import Samples
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.wire.schema import Malformed

_STEP = struct.Struct(">f")
LARGEST_CHIP = 1e6
NARROW, WIDE = np.dtype("i1"), np.dtype(">i2")
_KINDS = {_STEP.size + CHIPS_PER_FRAME * kind.itemsize: kind for kind in (NARROW, WIDE)}


@cache
def _dither() -> Samples:
    """Return what to add before rounding, which alone changes the power of a few-level signal."""
    evenly_spread = np.random.PCG64(0).random_raw(CHIPS_PER_FRAME) / 2.0**64 - 0.5
    return np.asarray(0.999 * evenly_spread, np.float32)


def write_chips(chips: Samples, kind: np.dtype[np.signedinteger] = NARROW) -> bytes:
    """The step follows the frame's peak, so nothing is clipped."""
    step = float(np.abs(chips).max()) / np.iinfo(kind).max
    steps = np.rint(chips / step + _dither())
    if kind != NARROW:  # at 16 bits, float32 can round the peak up by a whole step
        steps = steps.clip(-np.iinfo(kind).max, np.iinfo(kind).max)
    return _STEP.pack(step) + steps.astype(kind).tobytes()


def read_chips(body: bytes) -> Samples:
    if (kind := _KINDS.get(len(body))) is None:
        raise Malformed("a frame of the wrong size")
    (step,) = _STEP.unpack_from(body)
    if not 127 / LARGEST_CHIP < step * np.iinfo(kind).max < LARGEST_CHIP:
        raise Malformed("a chip step out of range")
    return np.frombuffer(body, kind, offset=_STEP.size).astype(np.float32) * np.float32(step)
