"""Detection at chip level, from one mobile's own noisy samples."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ms_client.detect import rate_search
from ms_client.detect.detection import Candidates, Hit, T, Work, parsed
from ms_client.detect.profiles import Profile
from ms_client.detect.rate_search import Found
from protocol.air import control, viterbi
from protocol.air.arrays import Samples
from protocol.air.coding import CONTROL_IDENTITY, SHARED_SCRAMBLER
from protocol.air.formats import BASE_FACTOR, CONTROL_FORMAT, BlockFormat, block_format
from protocol.air.framings import framing_of
from protocol.codes import codes_of
from protocol.codes.own import OWN_FACTOR, own_rows
from protocol.frame.own_blocks import OWN_FORMAT, OwnBlock
from protocol.frame.payload import payload
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout

if viterbi.DECODER != "numpy":
    from ms_client.detect import fused_search


class _Codes(NamedTuple):
    """Candidates of one spreading factor."""

    factor: int
    slots: tuple[int, ...]
    rows: tuple[int, ...]
    forms: tuple[BlockFormat, ...]  # at each of the pool's rates


@lru_cache(maxsize=8192)
def _by_factor(layout: Layout, slots: tuple[int, ...]) -> list[_Codes]:
    codes, found = codes_of(layout).walsh, []
    for factor, group in groupby(slots, lambda slot: codes[slot].factor):
        some, forms = tuple(group), tuple(block_format(factor, rate) for rate in layout.rates)
        found.append(_Codes(factor, some, tuple(codes[slot].row for slot in some), forms))
    return found


class ChipView:
    def __init__(
        self, layout: Layout, number: int, received: Samples, gates: bool, profile: Profile
    ) -> None:
        self.number = number
        self._layout = layout
        self._detector = rate_search if viterbi.DECODER == "numpy" else fused_search
        self._chips = np.ascontiguousarray(profile.front_end(received), np.float32)
        self._noise = self._detector.pilot_noise(self._chips) if gates else None

    def grant(self, identity: int, work: Work) -> tuple[int | None, bool]:
        decode = partial(self._control_blocks, work=work)
        choice, complete, bits_read = framing_of(self._layout).find_grant(identity, decode)
        self._count_control(bits_read, not complete, work)
        return choice, complete

    def control(self, work: Work, parse: Callable[..., T], known: tuple[Hashable, ...]) -> T | None:
        """Decode and parse the control bits, trying each block's sizes from the smallest up."""
        layout, bits = self._layout, Bits()
        for code in layout.control_codes:
            for form in control.short_formats(layout):
                if blocks := self._control_blocks([code], form, work):
                    bits = bits.then(Bits.from_bytes(blocks[0], form.information_bits))
                    break
            if not blocks or form != CONTROL_FORMAT:
                break
        found = parsed(layout, bits, parse, known)
        self._count_control(bits.length, not bits.length or (found is None and not known), work)
        return found

    def search(
        self, identity: int, candidates: Candidates, early_stop: bool, work: Work
    ) -> Hit | None:
        slots = candidates.slots
        if early_stop:
            # After the first, one batch is faster than one at a time; all of it is counted.
            return self._best(identity, slots[:1], work) or self._best(identity, slots[1:], work)
        return self._best(identity, slots, work)

    def owner(self, identity: int, slot: int, work: Work) -> tuple[int | None, Hit | None]:
        """The CRC is spent on naming the owner, so the gates are always on."""
        self._noise = self._noise or self._detector.pilot_noise(self._chips)
        (codes,) = _by_factor(self._layout, (slot,))
        if not (blocks := self._traffic_blocks(codes, SHARED_SCRAMBLER, work)):
            return None, None
        best = max(blocks)
        return best[-1], self._hit(identity, best, codes) if best[-1] == identity else None

    def own_block(self, identity: int, masks: tuple[int, ...], work: Work) -> OwnBlock | None:
        """Such a block has no CRC, so the gates are always on. The most significant one wins."""
        layout, noise = self._layout, self._noise or self._detector.pilot_noise(self._chips)
        row, found = own_rows(layout)[identity - 1], []
        for mask in masks:
            scrambling = layout.stream, self.number, mask
            blocks, decodes = self._detector.search_codes(
                self._chips, OWN_FACTOR, (row,), scrambling, (OWN_FORMAT,), noise
            )
            work.decodes += decodes
            found += [(significance, OwnBlock(data, mask)) for significance, _, data, *_ in blocks]
        work.correlations += 1
        return max(found)[1] if found else None

    def _best(self, identity: int, slots: tuple[int, ...], work: Work) -> Hit | None:
        """The most significant block that passes, over these slots and all the pool's rates."""
        own = [
            (block, codes)
            for codes in _by_factor(self._layout, slots)
            for block in self._traffic_blocks(codes, identity, work)
            if block[-1] == identity % (1 << codes.forms[block[-2]].crc_bits)
        ]
        return self._hit(identity, *max(own)) if own else None

    def _hit(self, identity: int, block: Found, codes: _Codes) -> Hit:
        _, candidate, data, form, _ = block
        sent = payload(self._layout, self.number, identity, codes.forms[form].information_bits)
        return Hit(identity, codes.slots[candidate], self._layout.rates[form], data, data == sent)

    def _traffic_blocks(self, codes: _Codes, scrambler: int, work: Work) -> list[Found]:
        scrambling = self._layout.stream, self.number, scrambler
        blocks, decodes = self._detector.search_codes(
            self._chips, codes.factor, codes.rows, scrambling, codes.forms, self._noise
        )
        work.decode_attempts += len(codes.rows)
        work.correlations += len(codes.rows)
        work.decodes += decodes
        return list(blocks)

    def _control_blocks(
        self, rows: Sequence[int], form: BlockFormat, work: Work
    ) -> dict[int, bytes]:
        scrambling = self._layout.stream, self.number, CONTROL_IDENTITY
        blocks, decodes = self._detector.search_codes(
            self._chips, BASE_FACTOR, rows, scrambling, (form,), self._noise
        )
        work.control_decodes += decodes
        return {place: data for _, place, data, _, mask in blocks if mask == CONTROL_IDENTITY}

    def _count_control(self, bits: int, lost: bool, work: Work) -> None:
        work.correlations += len(self._layout.control_codes)
        work.control_codes_read += len(self._layout.control_codes)
        work.control_bits_read += bits
        if lost:
            work.control_losses += 1
