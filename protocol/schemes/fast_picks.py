"""`hinted:1` through the C kernel: the same hints as `PickSearch`, and the slots that they mean."""

from collections.abc import Collection
from functools import cache, lru_cache

from protocol.schemes import _picks as kernel
from protocol.schemes import pick_search
from protocol.schemes.picks import shuffles
from protocol.schemes.row_finder import SharedFrame
from protocol.schemes.rows_scheme import RowsFromBits, RowsScheme
from protocol.schemes.scheme import Proposals, Signal
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout
from protocol.wire.observation import pack_words


@lru_cache(maxsize=16)
def _family(seed: int, n: int, k: int) -> tuple[bytes, int, int, int]:
    return pick_search.all_shuffles(seed, n, k).tobytes(), n, k, shuffles(k)


class FastPicks:
    def __init__(self, layout: Layout) -> None:
        self._family = _family(layout.seed, layout.n, layout.k)

    def search(self, served: bytes, limits: pick_search.Limits) -> Bits | None:
        table, n, k, count = self._family
        found = kernel.search(table, n, k, count, served, *limits)
        return None if found is None else Bits.from_bytes(*found)

    def slots(self, hint: Bits, identities: bytes) -> bytes | None:
        return kernel.slots(*self._family, hint.to_bytes(), hint.length, identities)


def proposed_picks(layout: Layout, pools: int, most_bits: int) -> Proposals:
    """Propose the kernel's hint, with the slots that a mobile would read from it."""
    picks, everyone = FastPicks(layout), pack_words(range(1, layout.n + 1))
    limits = cache(pick_search.PickSearch(layout, pools, most_bits).limits)

    def propose(served: bytes) -> list[tuple[Signal, bytes]]:
        hint = picks.search(served, limits(len(served) // 2))
        if hint is None or not (rows := picks.slots(hint, everyone)):
            return []
        return [(Signal(hint), rows)]

    return propose


class PickedRows(RowsFromBits):
    def __init__(self, scheme: RowsScheme, layout: Layout, identities: Collection[int]) -> None:
        super().__init__(scheme, identities)
        self._picks, self._identities = FastPicks(layout), pack_words(identities)

    def rows(self, frame: SharedFrame) -> bytes | None:
        return self._picks.slots(frame.bits, self._identities) or super().rows(frame)
