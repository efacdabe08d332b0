"""Bodies larger than a datagram travel in numbered parts."""

from collections.abc import Callable

from protocol.support import limits
from protocol.wire.codec import Codec
from protocol.wire.messages import Part
from protocol.wire.schema import Malformed

_MOST_UNFINISHED = 32


def split(
    codec: Codec, message: Callable[[int, int, bytes], Part], body: bytes, max_datagram: int
) -> list[bytes]:
    """Encode `message(part, parts, piece)` for as many pieces as `body` needs."""
    if len(body) < max_datagram:
        whole = codec.encode(message(0, 1, body))
        if len(whole) <= max_datagram:
            return [whole]
    # An empty body has a length prefix one byte shorter than a full one.
    envelope = len(codec.encode(message(limits.MAX_PARTS, limits.MAX_PARTS, b""))) + 1
    room = max_datagram - envelope
    starts = range(0, len(body), room)
    return [
        codec.encode(message(part, len(starts), body[start : start + room]))
        for part, start in enumerate(starts)
    ]


class Assembler:
    """Joins the parts of one stream in any order, forgetting the oldest unfinished body."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[int, int], dict[int, bytes]] = {}

    def add(self, message: Part) -> bytes | None:
        _, number, part, parts, piece = message
        if part >= parts or len(piece) * (parts - 1) > limits.MAX_BODY_BYTES:
            raise Malformed("bad part")
        if parts == 1:
            return piece
        pieces = self._unfinished.setdefault((number, parts), {})
        pieces[part] = piece
        if len(pieces) == parts:
            del self._unfinished[number, parts]
            return b"".join([pieces[index] for index in range(parts)])
        if len(self._unfinished) > _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None
