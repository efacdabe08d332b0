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
from protocol.schemes import SCHEMES
from protocol.schemes.row_finder import RowFinder, SharedFrame
from protocol.wire.messages import Layout
from protocol.wire.observation import NO_SLOT, pack_rows, pack_words, unpack_words
from protocol.wire.serial import wrapped

if slots.HAS_KERNEL:
    from protocol.frame import _slots as kernel

SMALLEST_BATCH = 8


@lru_cache(maxsize=64)
def _one_copy(rows: bytes) -> bytes:
    """Pools with the same table then share it in the processor's cache."""
    return rows


class BatchReceiver:
    def __init__(self, layout: Layout, receivers: Iterable[Receiver]) -> None:
        self._k, self._signals = layout.k, SCHEMES[layout.scheme].signals
        self._receivers = list(receivers)
        self._identities = pack_words([receiver.identity for receiver in self._receivers])
        self._rows = [  # by frame of the period
            _one_copy(pack_rows([row.slots for row in rows], layout.k))
            for rows in zip(*(receiver.blind_rows for receiver in self._receivers), strict=True)
        ]
        self._finder = _row_finder(layout, self._receivers)
        self._last_hits = bytearray()  # empty unless the mobiles stop early, and it is borrowed

    def hear(self, view: SharedSlotView, work: Work) -> Sequence[Hit]:
        finder, receivers = self._finder, self._receivers
        if not (slots.HAS_KERNEL and finder and finder.take_over(view.number)):
            self.hand_back()
            return [hit for receiver in receivers if (hit := receiver.hear(view))]
        if receivers[0].early_stop and finder.may_stop_early and not self._last_hits:
            last = [NO_SLOT if r.last_hit is None else r.last_hit for r in receivers]
            self._last_hits = bytearray(pack_words(last))
        if self._signals:
            work.control_reads += len(receivers)
            work.control_bits_read += len(receivers) * view.bits.length
            work.control_codes_read += len(receivers) * view.control_codes
        rows = finder.rows(view) or self._rows[view.number % len(self._rows)]
        spread = work.attempts_spread.frames
        owners, hits, damaged, attempts = kernel.find(
            view.data, self._k, view.pad, self._identities, rows, self._last_hits, spread
        )
        work.decode_attempts += attempts
        return PackedHits(view, owners, hits, not damaged)

    def hand_back(self) -> None:
        """Return the borrowed state to the receivers. Call it before they are used on their own."""
        for receiver, slot in zip(self._receivers, unpack_words(self._last_hits), strict=False):
            receiver.last_hit = None if slot == NO_SLOT else slot
        self._last_hits = bytearray()
        if self._finder:
            self._finder.hand_back()


def _row_finder(layout: Layout, receivers: list[Receiver]) -> RowFinder | None:
    scheme = SCHEMES[layout.scheme]
    if layout.own_codes:  # the kernel reads no own code
        return None
    if seekers := {r.identity: r.seeker for r in receivers if r.seeker}:
        return scheme.row_finder(layout, seekers) if len(seekers) == len(receivers) else None
    return _GrantedRows(layout, receivers) if scheme.grants else _UsualRows()


class _UsualRows(RowFinder):
    def rows(self, frame: SharedFrame) -> None:
        return None


class _GrantedRows(RowFinder):
    may_stop_early = False

    def __init__(self, layout: Layout, receivers: list[Receiver]) -> None:
        self._refresh, self._receivers = layout.refresh, receivers
        self._place_of = {r.identity: place for place, r in enumerate(receivers)}
        self._held: list[int] = []
        self._next_frame: int | None = None  # None unless the mobiles' memory is borrowed

    def take_over(self, number: int) -> bool:
        """Where only changes are granted, all must be in step and have had the last frame."""
        if self._refresh == 1:
            return True
        last_frame, receivers = wrapped(number - 1), self._receivers
        if self._next_frame is None and all(
            r.in_step and r.newest == last_frame for r in receivers
        ):
            self._held = [r.held.slots[0] if r.held else NO_SLOT for r in receivers]
            self._next_frame = number
        return number == self._next_frame

    def rows(self, frame: SharedFrame) -> bytes:
        if frame.number % self._refresh == 0:
            self._held = [NO_SLOT] * len(self._receivers)
        if self._refresh > 1:
            self._next_frame = wrapped(frame.number + 1)
        turn = frame.number % len(self._receivers[0].rows)
        for identity, choice in frame.choices.items():
            if (place := self._place_of.get(identity)) is not None:
                row = self._receivers[place].rows[turn].slots
                if choice < len(row):
                    self._held[place] = row[choice]
        return pack_words(self._held)

    def hand_back(self) -> None:
        if self._next_frame is not None:
            for receiver, slot in zip(self._receivers, self._held, strict=True):
                receiver.held = None if slot == NO_SLOT else candidates_of((slot,))
                receiver.newest = wrapped(self._next_frame - 1)
        self._next_frame = None
