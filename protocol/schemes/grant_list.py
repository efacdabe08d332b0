"""One grant for each served user: who, then which of its candidates."""

from collections.abc import Mapping

from protocol.codes import codes_of
from protocol.schemes.scheme import Signal
from protocol.wire.bits import Bits, width
from protocol.wire.messages import Layout

GRANT_BITS_A_CODE = 163  # what a control code holds in a frame, after its block's header


class GrantList:
    positional = False

    def unit_bits(self, layout: Layout) -> int:
        # A pool of one user and one code still needs a bit to say that the user is served.
        return max(1, width(layout.n) + width(layout.l))

    def most_bits(self, layout: Layout) -> int:
        return codes_of(layout).most_served * self.unit_bits(layout)

    def write(self, layout: Layout, choices: Mapping[int, int]) -> Signal:
        unit, code_bits = self.unit_bits(layout), width(layout.l)
        value = 0
        for identity in sorted(choices):
            value = value << unit | identity - 1 << code_bits | choices[identity]
        return Signal(Bits(value, unit * len(choices)), (unit - code_bits) * len(choices))

    def read(self, layout: Layout, bits: Bits) -> dict[int, int]:
        unit, code_bits = self.unit_bits(layout), width(layout.l)
        value, unit_mask, code_mask = bits.value, (1 << unit) - 1, (1 << code_bits) - 1
        grants = [value >> shift & unit_mask for shift in range(bits.length - unit, -1, -unit)]
        return {(grant >> code_bits) + 1: grant & code_mask for grant in grants}

    def find(self, layout: Layout, bits: Bits, identity: int) -> int | None:
        unit, code_bits = self.unit_bits(layout), width(layout.l)
        low, high = 0, bits.length // unit
        while low < high:
            middle = (low + high) // 2
            grant = bits.value >> bits.length - unit * (middle + 1) & (1 << unit) - 1
            if grant >> code_bits == identity - 1:
                return grant & (1 << code_bits) - 1
            low, high = (middle + 1, high) if grant >> code_bits < identity else (low, middle)
        return None
