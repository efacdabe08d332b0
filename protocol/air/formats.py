"""Frame sizes for each spreading factor and rate. Rate 0 is full rate; each step halves it."""

from functools import cache
from typing import NamedTuple

CHIPS_PER_FRAME = 24_576
TAIL_BITS = 8
BASE_FACTOR = 64  # of voice, the pilot and the control codes
PILOT_CODE = 0
PILOT_AMPLITUDE = 2.0
CHIP_FACTORS = (4, 8, 16, 32, 64, 128, 256, 512)
RATE_NAMES = ("full", "half", "quarter", "eighth")
# Eb, over all the bits of a block, is the same at every rate and factor.
BIT_ENERGY = 2.0 * BASE_FACTOR

_SMALLEST_BLOCK = 24
_CRC_BITS = {24: 0, 48: 0, 96: 8, 192: 12}


class BlockFormat(NamedTuple):
    information_bits: int
    crc_bits: int
    copies: int
    symbols: int  # in a frame, with the copies
    amplitude: float  # of a chip


def rates_at(factor: int) -> int:
    """How many rates fit: the longest codes have no room for the lowest."""
    full_block = CHIPS_PER_FRAME // factor // 2
    return min(len(RATE_NAMES), (full_block // _SMALLEST_BLOCK).bit_length())


@cache
def block_format(factor: int, rate: int) -> BlockFormat:
    """
    >>> block_format(64, 1)[:4]
    (80, 8, 2, 384)
    """
    symbols, copies = CHIPS_PER_FRAME // factor, 1 << rate
    block = symbols // copies // 2
    crc_bits = _CRC_BITS.get(block, 16)
    amplitude = (BASE_FACTOR / factor / copies) ** 0.5
    return BlockFormat(block - crc_bits - TAIL_BITS, crc_bits, copies, symbols, amplitude)


CONTROL_FORMAT = block_format(BASE_FACTOR, 0)
# For control bits that delimit themselves, smallest first. The two lowest rates have no CRC, and
# give up 8 information bits for one.
SHORT_FORMATS = tuple(
    form if form.crc_bits else form._replace(information_bits=form.information_bits - 8, crc_bits=8)
    for form in (block_format(BASE_FACTOR, rate) for rate in (3, 2, 1, 0))
)
