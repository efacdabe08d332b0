"""Detection at code level: an attempt is one slot's CRC, checked against the mobile's identity."""

from binascii import crc_hqx
from collections.abc import Iterable, Sequence

from ms_client.detection import Candidates, Hit, Work
from protocol import limits
from protocol.messages import Layout
from protocol.schemes import grant_format
from protocol.slots import CRC_START, PAYLOAD_BYTES, SLOT_BYTES, read_body, residue, slot_pad

_RESIDUES = [residue(identity) for identity in range(limits.MAX_POOL_USERS + 1)]
_SPANS = [slice(s * SLOT_BYTES, (s + 1) * SLOT_BYTES) for s in range(limits.MAX_POOL_CODES)]


class SlotView:
    """If `shared`, several mobiles use one view, and the CRC arithmetic is done once.

    Each still makes, and is charged for, its own check of each of its candidates.
    """

    __slots__ = ("_all", "_bits", "_granted", "_layout", "_pad", "_slots", "_work", "number")

    def __init__(self, layout: Layout, number: int, body: bytes, work: Work, shared: bool) -> None:
        self.number = number
        self._layout, self._work = layout, work
        self._bits, self._slots = read_body(layout, body)
        self._pad = slot_pad(layout, number)
        self._all = tuple(self._residues(range(layout.k))) if shared else None
        self._granted = (
            grant_format(layout).read(layout, self._bits) if shared and self._bits.length else None
        )

    def grant(self, identity: int) -> tuple[int | None, bool]:
        self._work.control_bits_read += self._bits.length
        if self._granted is not None:
            return self._granted.get(identity), True
        return grant_format(self._layout).find(self._layout, self._bits, identity), True

    def search(self, identity: int, candidates: Candidates, early_stop: bool) -> Hit | None:
        mine = _RESIDUES[identity]
        residues = candidates.pick(self._all) if self._all else self._residues(candidates.slots)
        checked: Sequence[int]
        if early_stop:
            checked = []
            for value in residues:
                checked.append(value)
                if value == mine:
                    break
        else:
            checked = tuple(residues)
        self._work.decode_attempts += len(checked)
        if not checked.count(mine):
            return None
        slot = candidates.slots[checked.index(mine)]
        start = slot * SLOT_BYTES
        data = self._slots[start : start + PAYLOAD_BYTES]
        return Hit(identity, slot, 0, data, self._pad.startswith(data, identity))

    def _residues(self, slots: Iterable[int]) -> Iterable[int]:
        data = self._slots
        return (crc_hqx(data[_SPANS[slot]], CRC_START) for slot in slots)
