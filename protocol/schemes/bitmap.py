"""One bit for each user of the pool; a served user's rank among the served is its slot."""

from collections.abc import Mapping

from protocol.schemes.scheme import Signal
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


class Bitmap:
    positional = True

    def unit_bits(self, layout: Layout) -> int:
        return 1

    def most_bits(self, layout: Layout) -> int:
        return layout.n

    def write(self, layout: Layout, choices: Mapping[int, int]) -> Signal:
        value = sum([1 << layout.n - identity for identity in choices])
        return Signal(Bits(value, layout.n), layout.n)

    def read(self, layout: Layout, bits: Bits) -> dict[int, int]:
        digits = format(bits.value, f"0{bits.length}b")
        served = [identity for identity, digit in enumerate(digits, 1) if digit == "1"]
        return {identity: rank for rank, identity in enumerate(served)}

    def find(self, layout: Layout, bits: Bits, identity: int) -> int | None:
        up_to_own = bits.value >> bits.length - identity if identity <= bits.length else 0
        return up_to_own.bit_count() - 1 if up_to_own & 1 else None
