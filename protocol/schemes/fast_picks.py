"""`hinted:1` through the C kernel: the same hints as `PickSearch`, and the slots that they mean."""

from functools import lru_cache

from protocol.schemes import _picks as kernel
from protocol.schemes import pick_search
from protocol.schemes.perfect_hash import shuffles
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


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
