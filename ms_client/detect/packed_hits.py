"""The hits of many mobiles in one code-level frame, made into `Hit`s only if someone looks."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from ms_client.detect.detection import Hit
from ms_client.detect.slot_view import SlotView
from protocol.wire.observation import unpack_words


class PackedHits(Sequence[Hit]):
    """`owners` has a word for each slot: the identity that accepted it, or 0."""

    def __init__(self, view: SlotView, owners: bytes, count: int, intact: bool) -> None:
        self._view, self.owners, self._count, self.intact = view, owners, count, intact

    @cached_property
    def _hits(self) -> list[Hit]:
        owners = enumerate(unpack_words(self.owners))
        return sorted([self._view.hit(identity, slot) for slot, identity in owners if identity])

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._hits[index]

    def __iter__(self) -> Iterator[Hit]:
        return iter(self._hits)
