"""Detection at chip level, from one mobile's own noisy samples."""

from collections.abc import Callable, Hashable, Sequence
from itertools import groupby

import numpy as np

from ms_client.detect.detection import Candidates, Hit, T, Work, parsed
from ms_client.detect.rate_search import Accepted, Noise, decode_any_owner, decode_at_rate, energies
from protocol.air import control
from protocol.air.arrays import Samples
from protocol.air.code_tree import slot_codes
from protocol.air.coding import CONTROL_IDENTITY, SHARED_SCRAMBLER, unscramble
from protocol.air.formats import BASE_FACTOR, CONTROL_FORMAT, PILOT_CODE, block_format
from protocol.air.walsh import despread
from protocol.frame.payload import payload
from protocol.schemes import grant_format
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


class ChipView:
    def __init__(self, layout: Layout, number: int, received: Samples, gates: bool) -> None:
        self.number = number
        self._layout = layout
        self._chips = received[0]
        if len(received) > 1:
            # All other codes sum to zero, so the mean is the pilot times the channel's gain.
            gain = received.mean(axis=1)
            self._chips = gain / max(float(np.hypot(*gain)), 1e-20) @ received
        self._noise = self._pilot_noise() if gates else None

    def _pilot_noise(self) -> Noise:
        pilot = despread(self._chips, [PILOT_CODE], BASE_FACTOR).ravel()
        pilot -= pilot.sum() / len(pilot)
        return Noise(float(pilot @ pilot) / (len(pilot) - 1), len(pilot) - 1)

    def control(self, work: Work, parse: Callable[..., T], known: tuple[Hashable, ...]) -> T | None:
        """Each block's size is found blindly, from the smallest up."""
        layout, bits = self._layout, Bits()
        symbols = self._symbols(layout.control_codes, BASE_FACTOR, CONTROL_IDENTITY, work)
        for row in symbols[:, None]:
            for form in control.short_formats(layout):
                accepted, decodes = decode_at_rate(
                    row, energies(row), form, CONTROL_IDENTITY, self._noise
                )
                work.control_decodes += decodes
                if accepted:
                    bits = bits.then(Bits.from_bytes(accepted[0].payload, form.information_bits))
                    break
            if not accepted or form != CONTROL_FORMAT:
                break
        found = parsed(layout, bits, parse, known)
        work.control_codes_read += len(symbols)
        work.control_bits_read += bits.length
        work.control_losses += not bits.length or (found is None and not known)
        return found

    def owner(self, identity: int, slot: int, work: Work) -> tuple[int | None, Hit | None]:
        """The CRC is spent on naming the owner, so the gates are always on."""
        layout, factor = self._layout, self._layout.spreading_factor
        self._noise = self._noise or self._pilot_noise()
        symbols = self._symbols([slot_codes(layout)[slot].row], factor, SHARED_SCRAMBLER, work)
        work.decode_attempts += 1
        found = []
        for rate in layout.rates:
            form = block_format(factor, rate)
            blocks, decodes = decode_any_owner(symbols, energies(symbols), form, self._noise)
            work.decodes += decodes
            found += [(block, rate, owner) for block, owner in blocks]
        if not found:
            return None, None
        block, rate, owner = max(found)
        return owner, self._hit(identity, slot, rate, block) if owner == identity else None

    def grant(self, identity: int, work: Work) -> tuple[int | None, bool]:
        layout = self._layout
        symbols = self._symbols(layout.control_codes, BASE_FACTOR, CONTROL_IDENTITY, work)
        accepted, decodes = decode_at_rate(
            symbols, energies(symbols), CONTROL_FORMAT, CONTROL_IDENTITY, self._noise
        )
        blocks = {block.candidate: block.payload for block in accepted}
        bits, complete = control.read_blocks(layout, [blocks.get(i) for i in range(len(symbols))])
        work.control_codes_read += len(symbols)
        work.control_decodes += decodes
        work.control_bits_read += bits.length
        work.control_losses += not complete
        return grant_format(layout).find(layout, bits, identity), complete

    def search(
        self, identity: int, candidates: Candidates, early_stop: bool, work: Work
    ) -> Hit | None:
        slots = candidates.slots
        if early_stop:
            # After the first, one batch is faster than one at a time; all of it is counted.
            return self._best(identity, slots[:1], work) or self._best(identity, slots[1:], work)
        return self._best(identity, slots, work)

    def _best(self, identity: int, slots: Sequence[int], work: Work) -> Hit | None:
        """The most significant block that passes, over these slots and all the pool's rates."""
        layout, codes, found = self._layout, slot_codes(self._layout), []
        work.decode_attempts += len(slots)
        for factor, group in groupby(slots, lambda slot: codes[slot].factor):
            some = list(group)
            symbols = self._symbols([codes[slot].row for slot in some], factor, identity, work)
            energy = energies(symbols)
            for rate in layout.rates:
                form = block_format(factor, rate)
                accepted, decodes = decode_at_rate(symbols, energy, form, identity, self._noise)
                work.decodes += decodes
                found += [(block, rate, some[block.candidate]) for block in accepted]
        if not found:
            return None
        block, rate, slot = max(found)
        return self._hit(identity, slot, rate, block)

    def _hit(self, identity: int, slot: int, rate: int, block: Accepted) -> Hit:
        bits = block_format(slot_codes(self._layout)[slot].factor, rate).information_bits
        sent = payload(self._layout, self.number, identity, bits)
        return Hit(identity, slot, rate, block.payload, block.payload == sent)

    def _symbols(self, rows: Sequence[int], factor: int, identity: int, work: Work) -> Samples:
        work.correlations += len(rows)
        symbols = despread(self._chips, rows, factor)
        return unscramble(symbols, self._layout.stream, self.number, identity)
