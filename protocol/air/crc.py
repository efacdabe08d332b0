"""The cdma2000 frame CRCs over blocks of any bit length: all-ones start, no reflection."""

from functools import cache

import numpy as np

from protocol.air.arrays import BitArray, Samples

POLYNOMIALS = {8: 0x9B, 12: 0xF13, 16: 0xC867}


def crc(blocks: BitArray, width: int) -> BitArray:
    """The `width` check bits of each row of `blocks`.

    >>> text = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    >>> "".join(map(str, crc(text[None], 12)[0])) == format(0xD4D, "012b")
    True
    """
    weights, start = _linear_map(blocks.shape[1], width)
    sums = (blocks.astype(np.float32) @ weights + start).astype(np.int32)
    return np.bitwise_and(sums, 1).astype(np.uint8)


def number_bits(numbers: list[int], width: int) -> BitArray:
    """The low `width` bits of each number, most significant first."""
    return np.asarray(np.array(numbers)[:, None] >> np.arange(width - 1, -1, -1) & 1, np.uint8)


@cache
def _linear_map(length: int, width: int) -> tuple[Samples, Samples]:
    """A CRC is affine in its input, so a batch of blocks takes one matrix product."""
    mask = (1 << width) - 1

    def shifted(register: int) -> int:
        return register << 1 & mask ^ (POLYNOMIALS[width] if register >> width - 1 else 0)

    responses, response, start = [], POLYNOMIALS[width], mask
    for _ in range(length):
        responses.append(response)
        response, start = shifted(response), shifted(start)
    rows = number_bits([*reversed(responses), start], width).astype(np.float32)
    return rows[:-1], rows[-1]
