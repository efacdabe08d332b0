"""Bit strings (most significant bit first) and sets packed as bitmaps (least first)."""

from collections.abc import Iterable
from itertools import compress, count
from typing import NamedTuple

_FLAGS = [bytes(byte >> bit & 1 for bit in range(8)) for byte in range(256)]


class Bits(NamedTuple):
    """A string of bits, with the most significant first.

    Parameters:
        value: the bits as an integer.
        length: how many there are, leading zeros included.

    >>> from protocol import Bits
    >>> Bits(0b10, 2).then(Bits(0b011, 3)) == Bits(0b10011, 5)
    True
    """

    value: int = 0
    length: int = 0

    def then(self, other: "Bits") -> "Bits":
        return Bits(self.value << other.length | other.value, self.length + other.length)

    def cut(self, start: int, length: int) -> "Bits":
        """Up to `length` bits from position `start`."""
        length = max(0, min(length, self.length - start))
        shift = max(0, self.length - start - length)
        return Bits(self.value >> shift & (1 << length) - 1, length)

    def to_bytes(self) -> bytes:
        return (self.value << -self.length % 8).to_bytes((self.length + 7) // 8)

    @staticmethod
    def from_bytes(data: bytes, length: int) -> "Bits":
        return Bits(int.from_bytes(data), 8 * len(data)).cut(0, length)


class CutShort(ValueError):
    """A bit string that ends too soon, or says something impossible."""


class BitReader:
    """Reads a string that delimits itself. What follows its end does not matter."""

    def __init__(self, bits: Bits) -> None:
        self._value, self.left = bits

    def take(self, length: int) -> int:
        if length > self.left:
            raise CutShort
        self.left -= length
        return self._value >> self.left & (1 << length) - 1

    def zeros(self, most: int) -> int:
        """How many come before the next 1, which is read too; `most` of them need no 1."""
        return next((count for count in range(most) if self.take(1)), most)


def width(choices: int) -> int:
    """ceil(log2 choices): the bits that name one of `choices` things."""
    return (choices - 1).bit_length()


def pack_set(members: Iterable[int], size: int) -> bytes:
    """Member i sets the bit of value 2 ** (i % 8) in byte i // 8."""
    return sum(1 << member for member in members).to_bytes((size + 7) // 8, "little")


def flags(bitmap: bytes) -> bytes:
    """One byte, 0 or 1, for each bit of a bitmap."""
    return b"".join([_FLAGS[byte] for byte in bitmap])


def unpack_set(bitmap: bytes) -> tuple[int, ...]:
    """
    >>> unpack_set(pack_set([0, 9], 12))
    (0, 9)
    """
    return tuple(compress(count(), flags(bitmap)))
