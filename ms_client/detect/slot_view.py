"""Detection at code level: an attempt is one slot's CRC, checked against the mobile's identity."""

from binascii import crc_hqx
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, cached_property, lru_cache
from itertools import repeat
from struct import Struct
from typing import Any, cast

from ms_client.detect.detection import Candidates, Hit, T, Work, parsed
from protocol.air.control import blocks_needed
from protocol.frame.own_blocks import OwnBlock, read_field
from protocol.frame.payload import CRC_START
from protocol.frame.slots import PAYLOAD_BYTES, SLOT_BYTES, read_body, residue, slot_pad
from protocol.schemes import grant_format
from protocol.support import limits
from protocol.wire.messages import Layout

RESIDUES = [residue(identity) for identity in range(limits.MAX_POOL_USERS + 1)]
_OWNERS = {value: identity for identity, value in enumerate(RESIDUES)}
_reserved = lru_cache(maxsize=1024)(blocks_needed)
_STARTS = repeat(CRC_START)


@cache
def _slot_cutter(k: int) -> Struct:
    return Struct(f"{SLOT_BYTES}s" * k)


class SlotView:
    """A frame as a lone mobile reads it: no CRC but those of its own candidates."""

    def __init__(self, layout: Layout, number: int, body: bytes) -> None:
        self.number = number
        self.layout = layout
        self.bits, self.data = read_body(layout, body)
        self.pad = slot_pad(layout, number)

    @cached_property
    def slots(self) -> tuple[bytes, ...]:
        return _slot_cutter(self.layout.k).unpack_from(self.data)

    @property
    def control_codes(self) -> int:
        return _reserved(self.layout)

    def grant(self, identity: int, work: Work) -> tuple[int | None, bool]:
        work.control_bits_read += self.bits.length
        work.control_codes_read += self.control_codes
        return self._choice(identity), True

    def search(
        self, identity: int, candidates: Candidates, early_stop: bool, work: Work
    ) -> Hit | None:
        mine = RESIDUES[identity]
        checked: Sequence[int]
        if early_stop:
            checked = []
            for value in self._residues(candidates):
                checked.append(value)
                if value == mine:
                    break
        else:
            checked = tuple(self._residues(candidates))
        work.decode_attempts += len(checked)
        if mine not in checked:
            return None
        return self.hit(identity, candidates.slots[checked.index(mine)])

    def control(self, work: Work, parse: Callable[..., T], known: tuple[Hashable, ...]) -> T | None:
        work.control_bits_read += self.bits.length
        work.control_codes_read += self.control_codes
        return self.parsed(parse, known)

    def parsed(self, parse: Callable[..., T], known: tuple[Hashable, ...] = ()) -> T | None:
        return parsed(self.layout, self.bits, parse, known)

    def owner(self, identity: int, slot: int, work: Work) -> tuple[int | None, Hit | None]:
        work.decode_attempts += 1
        owner = _OWNERS.get(crc_hqx(self.slots[slot], CRC_START))
        return owner or None, self.hit(identity, slot) if owner == identity else None

    def own_block(self, identity: int, masks: tuple[int, ...], work: Work) -> OwnBlock | None:
        block = read_field(self.data, self.layout.k * SLOT_BYTES, identity)
        return block if block.mask in masks else None

    def hit(self, identity: int, slot: int) -> Hit:
        data = self.data[slot * SLOT_BYTES : slot * SLOT_BYTES + PAYLOAD_BYTES]
        return Hit(identity, slot, 0, data, self.pad.startswith(data, identity))

    def _choice(self, identity: int) -> int | None:
        return grant_format(self.layout).find(self.layout, self.bits, identity)

    def _residues(self, candidates: Candidates) -> Iterable[int]:
        return map(crc_hqx, candidates.pick(self.slots), _STARTS)


class SharedSlotView(SlotView):
    """For many mobiles in one process: the CRC arithmetic and the grants are worked out once.

    Each mobile still makes, and is charged for, its own check of each of its candidates.
    """

    def __init__(self, layout: Layout, number: int, body: bytes) -> None:
        super().__init__(layout, number, body)
        self._parsed: dict[Hashable, Any] = {}

    def parsed(self, parse: Callable[..., T], known: tuple[Hashable, ...] = ()) -> T | None:
        if known not in self._parsed:  # a pool has one scheme, and so one way to parse
            self._parsed[known] = super().parsed(parse, known)
        return cast("T | None", self._parsed[known])

    @cached_property
    def residues(self) -> tuple[int, ...]:
        return tuple(map(crc_hqx, self.slots, _STARTS))

    @property
    def owners(self) -> list[int]:
        return [_OWNERS.get(value, 0) for value in self.residues]

    @cached_property
    def choices(self) -> dict[int, int]:
        return grant_format(self.layout).read(self.layout, self.bits)

    def _choice(self, identity: int) -> int | None:
        return self.choices.get(identity)

    def _residues(self, candidates: Candidates) -> Iterable[int]:
        return candidates.pick(self.residues)


shared_view = lru_cache(maxsize=256)(SharedSlotView)
