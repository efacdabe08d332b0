"""The fast path for many mobiles of one pool at code level: all their checks in one kernel call.

It gives the hits and counts of their `Receiver`s, whose state it borrows between frames.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from ms_client.detect.detection import Hit, Work, candidates_of
from ms_client.detect.packed_hits import PackedHits
from ms_client.detect.slot_view import SharedSlotView
from ms_client.mobile.receiver import Receiver
from protocol.frame import slots
from protocol.schemes import SCHEMES, Rows, RowsScheme
from protocol.schemes.hinted import Dealt
from protocol.schemes.perfect_hash import PerfectHash
from protocol.support.kernels import is_built
from protocol.wire.messages import Layout
from protocol.wire.observation import NO_SLOT, pack_rows, pack_words, unpack_words
from protocol.wire.serial import wrapped

if slots.HAS_KERNEL:
    from protocol.frame import _slots as kernel

SMALLEST_BATCH = 8


def can_batch(layout: Layout, early_stop: bool) -> bool:
    scheme = SCHEMES[layout.scheme]
    return slots.HAS_KERNEL and (isinstance(scheme, RowsScheme) or not scheme.seeker(layout, 1))


@lru_cache(maxsize=64)
def _one_copy(rows: bytes) -> bytes:
    """Pools with the same table then share it in the processor's cache."""
    return rows


class BatchReceiver:
    def __init__(self, layout: Layout, receivers: Iterable[Receiver]) -> None:
        self._layout, self._scheme = layout, SCHEMES[layout.scheme]
        self._receivers = list(receivers)
        self._place_of = {r.identity: place for place, r in enumerate(self._receivers)}
        self._identities = pack_words(self._place_of)
        self._rows = [  # by frame of the period
            _one_copy(pack_rows([row.slots for row in rows], layout.k))
            for rows in zip(*(receiver.rows for receiver in self._receivers), strict=True)
        ]
        self._hinted_rows: dict[Rows, bytes] = {}
        self._picks = None
        if type(self._scheme) is PerfectHash and is_built("protocol.schemes._picks"):
            from protocol.schemes.fast_picks import FastPicks  # NumPy is slow to import

            self._picks = FastPicks(layout)
        self._signals = self._scheme.signals
        self._stops_early = self._receivers[0].early_stop and not self._scheme.grants
        self._borrowed = False
        self._last_hits = bytearray()
        self._held: list[int] = []
        self._next_frame = -1

    def hear(self, view: SharedSlotView, work: Work) -> Sequence[Hit]:
        if not (slots.HAS_KERNEL and self._has_state_for(view.number)):
            self.hand_back()
            return [hit for receiver in self._receivers if (hit := receiver.hear(view))]
        rows = self._rows[view.number % len(self._rows)]
        if self._signals:
            mobiles = len(self._receivers)
            work.control_reads += mobiles
            work.control_bits_read += mobiles * view.bits.length
            work.control_codes_read += mobiles * view.control_codes
            rows = self._granted(view) if self._scheme.grants else self._hinted(view) or rows
        owners, hits, damaged, attempts = kernel.find(
            view.data, self._layout.k, view.pad, self._identities, rows, self._last_hits
        )
        work.decode_attempts += attempts
        return PackedHits(view, owners, hits, not damaged)

    def hand_back(self) -> None:
        """Call before the receivers are used on their own."""
        if not self._borrowed:
            return
        self._borrowed = False
        for receiver, slot in zip(self._receivers, unpack_words(self._last_hits), strict=False):
            receiver.last_hit = None if slot == NO_SLOT else slot
        if self._layout.refresh > 1:
            for receiver, slot in zip(self._receivers, self._held, strict=True):
                receiver.held = None if slot == NO_SLOT else candidates_of((slot,))
                receiver.newest = wrapped(self._next_frame - 1)

    def _has_state_for(self, frame: int) -> bool:
        """Where only changes are granted, all must be in step and have had the last frame."""
        follows_changes = self._layout.refresh > 1
        if not self._borrowed:
            receivers, last_frame = self._receivers, wrapped(frame - 1)
            if follows_changes and not all(r.in_step and r.newest == last_frame for r in receivers):
                return False
            if self._stops_early:
                last = [NO_SLOT if r.last_hit is None else r.last_hit for r in receivers]
                self._last_hits = bytearray(pack_words(last))
            if follows_changes:
                self._held = [r.held.slots[0] if r.held else NO_SLOT for r in receivers]
            self._borrowed, self._next_frame = True, frame
        return not follows_changes or frame == self._next_frame

    def _granted(self, view: SharedSlotView) -> bytes:
        if view.number % self._layout.refresh == 0:
            self._held = [NO_SLOT] * len(self._receivers)
        turn, self._next_frame = view.number % len(self._rows), wrapped(view.number + 1)
        for identity, choice in view.choices.items():
            if (place := self._place_of.get(identity)) is not None:
                row = self._receivers[place].rows[turn].slots
                if choice < len(row):
                    self._held[place] = row[choice]
        return pack_words(self._held)

    def _hinted(self, view: SharedSlotView) -> bytes | None:
        if self._picks and (own := self._picks.slots(view.bits, self._identities)):
            return own
        assert isinstance(self._scheme, RowsScheme)
        if (rows := view.parsed(self._scheme.rows)) is None:
            return None
        if not (packed := self._hinted_rows.get(rows)):
            packed = rows.array[[who - 1 for who in self._place_of]].astype(">u2").tobytes()
            if isinstance(rows, Dealt) and len(self._hinted_rows) < 64:  # these come again
                self._hinted_rows[rows] = packed
        return packed
