"""From payloads to symbols: masked CRC, convolutional code, repetition, interleaving, scrambling.

`unscramble` undoes the last two for the mobile.
"""

import struct
from functools import cache
from hashlib import shake_128

import numpy as np
from numpy.typing import NDArray

from protocol.air import convolutional
from protocol.air.arrays import BitArray, Samples
from protocol.air.crc import crc, number_bits
from protocol.air.formats import TAIL_BITS, BlockFormat

CONTROL_IDENTITY = 0
SHARED_SCRAMBLER = 0xFFFF  # in place of the identity, where mobiles read each other's frames
_INTERLEAVER_ROWS = 6


def check_bits(information: BitArray, identities: list[int], width: int) -> BitArray:
    if not width:
        return information[:, :0]
    return crc(information, width) ^ number_bits(identities, width)


def to_symbols(
    payloads: list[bytes],
    identities: list[int],
    form: BlockFormat,
    stream: int,
    frame: int,
    shared: bool = False,
) -> Samples:
    """One row of symbols, at the rate's chip amplitude, for each payload."""
    data = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    information = np.unpackbits(data, axis=1, count=form.information_bits)
    tail = np.zeros((len(payloads), TAIL_BITS), np.uint8)
    checks = check_bits(information, identities, form.crc_bits)
    coded = convolutional.encode(np.concatenate([information, checks, tail], axis=1))
    sent = coded.repeat(form.copies, axis=1).take(interleaver(form.symbols), axis=1)
    sent ^= scrambler(stream, frame, [SHARED_SCRAMBLER] if shared else identities, form.symbols)
    return _signs(sent) * np.float32(form.amplitude)


def unscramble(symbols: Samples, stream: int, frame: int, identity: int) -> Samples:
    """Each despread column as `identity` would read it: a row in the encoder's order."""
    order = _deinterleaver(len(symbols))
    signs = _signs(scrambler(stream, frame, [identity], len(symbols)).take(order))
    rows = np.ascontiguousarray(symbols.take(order, axis=0).T)
    rows *= signs
    return rows


def scrambler_bytes(stream: int, frame: int, identity: int, symbols: int) -> bytes:
    return shake_128(struct.pack(">IIH", stream, frame, identity)).digest(symbols // 8)


def scrambler(stream: int, frame: int, identities: list[int], symbols: int) -> BitArray:
    data = b"".join([scrambler_bytes(stream, frame, identity, symbols) for identity in identities])
    return np.unpackbits(np.frombuffer(data, np.uint8)).reshape(len(identities), symbols)


@cache
def interleaver(symbols: int) -> NDArray[np.intp]:
    """Output i is input 2^m (i mod 6) + reverse_m(i div 6), where 6 * 2^m = `symbols`."""
    columns = symbols // _INTERLEAVER_ROWS
    column, row = np.divmod(np.arange(symbols), _INTERLEAVER_ROWS)
    m = columns.bit_length() - 1
    reversed_column = sum((column >> bit & 1) << m - 1 - bit for bit in range(m))
    return np.asarray(columns * row + reversed_column, np.intp)


@cache
def _deinterleaver(symbols: int) -> NDArray[np.intp]:
    return np.argsort(interleaver(symbols))


def _signs(bits: BitArray) -> Samples:
    signs: Samples = np.subtract(1, bits + bits, dtype=np.float32)
    return signs
