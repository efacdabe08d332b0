"""The fast path for many mobiles of one pool at code level: all their checks in one array.

It gives the hits and counts of their `Receiver`s, for the cases in which those keep no state.
"""

from collections.abc import Iterable
from functools import partial
from itertools import repeat

import numpy as np

from ms_client.detect.detection import Hit, Work
from ms_client.detect.slot_view import RESIDUES, SharedSlotView
from ms_client.mobile.receiver import Receiver
from protocol.frame.slots import PAYLOAD_BYTES
from protocol.schemes import SCHEMES, RowsScheme
from protocol.wire.messages import Layout

SMALLEST_BATCH = 16
_NO_RESIDUE = -1
_new_hit = partial(tuple.__new__, Hit)


def can_batch(layout: Layout, early_stop: bool) -> bool:
    scheme = SCHEMES[layout.scheme]
    if scheme.seeker(layout, 1) and not isinstance(scheme, RowsScheme):
        return False
    return layout.refresh == 1 if scheme.grants else not early_stop


class BatchReceiver:
    def __init__(self, layout: Layout, receivers: Iterable[Receiver]) -> None:
        self._rows = {receiver.identity: receiver.rows for receiver in receivers}
        self._scheme, self._k = SCHEMES[layout.scheme], layout.k
        self._identities = np.array(list(self._rows))
        self._mine = np.array([RESIDUES[identity] for identity in self._rows], np.int32)[:, None]
        # By frame of the period, mobile and candidate; short rows are filled with slot k.
        period = len(next(iter(self._rows.values())))
        self._slots = np.full((period, len(self._rows), layout.l), layout.k)
        for mobile, rows in enumerate(self._rows.values()):
            for turn, row in enumerate(rows):
                self._slots[turn, mobile, : len(row.slots)] = row.slots
        self._real_candidates = (self._slots < layout.k).sum(axis=(1, 2)).tolist()

    def hear(self, view: SharedSlotView, work: Work) -> list[Hit]:
        turn = view.number % len(self._slots)
        find = self._check_granted if self._scheme.grants else self._check_all
        identities, slots = find(view, turn, work)
        payloads = [view.slots[slot][:PAYLOAD_BYTES] for slot in slots]
        intact = map(view.pad.startswith, payloads, identities)
        return list(map(_new_hit, zip(identities, slots, repeat(0), payloads, intact)))

    def _check_all(
        self, view: SharedSlotView, turn: int, work: Work
    ) -> tuple[list[int], list[int]]:
        slots, attempts = self._slots[turn], self._real_candidates[turn]
        if isinstance(self._scheme, RowsScheme):
            self._count_control(view, work)
            if rows := view.parsed(self._scheme.rows):
                slots = rows.array.take(self._identities - 1, axis=0)
                attempts = int(np.count_nonzero(slots < self._k))
        passed = np.array((*view.residues, _NO_RESIDUE), np.int32).take(slots) == self._mine
        work.decode_attempts += attempts
        places = passed.ravel().nonzero()[0]
        return self._identities.take(places // slots.shape[1]).tolist(), slots.take(places).tolist()

    def _check_granted(
        self, view: SharedSlotView, turn: int, work: Work
    ) -> tuple[list[int], list[int]]:
        self._count_control(view, work)
        tried = {
            who: row[choice]
            for who, choice in view.choices.items()
            if who in self._rows and choice < len(row := self._rows[who][turn].slots)
        }
        work.decode_attempts += len(tried)
        identities = [who for who, slot in tried.items() if view.residues[slot] == RESIDUES[who]]
        return identities, list(map(tried.__getitem__, identities))

    def _count_control(self, view: SharedSlotView, work: Work) -> None:
        work.control_reads += len(self._rows)
        work.control_bits_read += len(self._rows) * view.bits.length
        work.control_codes_read += len(self._rows) * view.control_codes
