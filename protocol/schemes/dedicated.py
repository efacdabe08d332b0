"""Signalling on a dedicated channel: a served user's idle own code carries a *pointer*.

A pointer is the position of the user's code among its candidates. It needs no address and no
control code. The pool's `Signal` is its pointers end to end, in order of identity.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from protocol.schemes.scheme import Floor, Scheme, Signal
from protocol.schemes.traits import Signalling
from protocol.wire.bits import BitReader, Bits, width
from protocol.wire.messages import Layout


def write_pointers(layout: Layout, choices: Mapping[int, int]) -> Signal:
    value, bits = 0, width(layout.l)
    for identity in sorted(choices):
        value = value << bits | choices[identity]
    return Signal(Bits(value, bits * len(choices)))


def pointers_of(layout: Layout, served: Iterable[int], signal: Signal) -> dict[int, int]:
    """Return each served identity's piece of the signal, to be sent on its own code."""
    reader, bits = BitReader(signal.bits), width(layout.l)
    return {identity: reader.take(bits) for identity in sorted(served)}


@dataclass(frozen=True)
class Dedicated(Scheme):
    level = 5
    sends_pointers = True
    signalling = Signalling.POINTERS

    @property
    def can_stop_early(self) -> bool:
        return False

    def most_bits(self, layout: Layout) -> int:
        return min(layout.n, layout.k) * width(layout.l)

    def attempts_needed(self, layout: Layout) -> int:
        return 1

    def attempts_limit(self, layout: Layout, fallback: bool, hint_fallback: bool) -> int:
        return min(layout.l, layout.max_attempts or layout.l) if hint_fallback else 1

    def floor(self, layout: Layout) -> Floor:
        return Floor(same_if_sticky=True)

    def objection(self, layout: Layout) -> str | None:
        if layout.own_codes:
            return None
        return "it signals on each user's own code, so add --own-codes, or own_codes = true"
