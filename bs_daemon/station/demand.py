"""Who wants service in which frame."""

from collections.abc import Sequence
from itertools import compress

from protocol.support import limits
from protocol.wire.bits import flags
from protocol.wire.observation import pack_words
from protocol.wire.schema import Malformed

_RING = 512  # frames; divides the frame modulus, so wrapping needs no care


class DemandBoard:
    """A byte for each user and coming frame, laid out so that a frame is one strided slice."""

    def __init__(self, n: int) -> None:
        self._cells = bytearray(n * _RING)
        self._identities = range(1, n + 1)
        self._nobody = bytes(n)

    def post(
        self, identity: int, next_frame: int, lead: int, wants: bytes, sizes: bytes = b""
    ) -> None:
        """Replace a user's plan from `lead` frames after `next_frame` on: `wants`, then silence."""
        own, now = slice((identity - 1) * _RING, identity * _RING), next_frame % _RING
        asked = _with_sizes(flags(wants), sizes) if sizes else flags(wants)
        if lead <= 0:
            plan = asked[-lead:]
        else:
            old = bytes(self._cells[own])
            plan = (old[now:] + old[:now])[:lead] + asked
        plan = plan[: 2 * limits.DEMAND_FRAMES].ljust(_RING, b"\0")
        self._cells[own] = plan[_RING - now :] + plan[: _RING - now]

    def withdraw(self, identity: int) -> None:
        self.post(identity, 0, 0, b"")

    def sizes(self, frame: int, sizes: Sequence[int]) -> dict[int, int]:
        """Return the size that each active identity asks for. Call it before `take`."""
        column = enumerate(self._cells[frame % _RING :: _RING] if sizes else b"", 1)
        return {identity: sizes[cell - 1] for identity, cell in column if cell}

    def take(self, frame: int) -> list[int]:
        """The active identities, in ascending order."""
        column = slice(frame % _RING, None, _RING)
        active = list(compress(self._identities, self._cells[column]))
        self._cells[column] = self._nobody
        return active

    def take_words(self, frame: int) -> bytes:
        return pack_words(self.take(frame))

    def discard(self, first: int, count: int) -> None:
        for frame in range(first, first + min(count, _RING)):
            self.take(frame)


def check_sizes(wants: bytes, sizes: bytes, count: int) -> None:
    """A wanted frame must ask for one of the pool's `count` sizes, if it has a choice of any."""
    if count and max(_with_sizes(flags(wants), sizes), default=0) > count:
        raise Malformed("a size that the pool does not have")


def _with_sizes(wanted: bytes, sizes: bytes) -> bytes:
    """A cell is 0 for silence, and otherwise 1 more than the index of the size."""
    digits = sizes.hex().ljust(len(wanted), "0")
    return bytes([want * (1 + int(digit, 16)) for want, digit in zip(wanted, digits, strict=False)])
