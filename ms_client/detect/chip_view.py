"""Detection at chip level, from one mobile's own noisy samples."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ms_client.detect.detection import Candidates, Hit, Work
from ms_client.detect.rate_search import Noise, decode_at_rate, energies
from protocol.air import control
from protocol.air.arrays import Samples
from protocol.air.coding import CONTROL_IDENTITY, unscramble
from protocol.air.formats import BASE_FACTOR, CONTROL_FORMAT, PILOT_CODE, block_format
from protocol.air.walsh import despread
from protocol.frame.payload import payload
from protocol.schemes import grant_format
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout

_walsh_rows = lru_cache(maxsize=1024)(unpack_set)


class ChipView:
    def __init__(self, layout: Layout, number: int, received: Samples, gates: bool) -> None:
        self.number = number
        self._layout = layout
        self._chips = received[0]
        if len(received) > 1:
            # All other codes sum to zero, so the mean is the pilot times the channel's gain.
            gain = received.mean(axis=1)
            self._chips = gain / max(float(np.hypot(*gain)), 1e-20) @ received
        self._noise = None
        if gates:
            pilot = despread(self._chips, [PILOT_CODE], BASE_FACTOR).ravel()
            pilot -= pilot.sum() / len(pilot)
            self._noise = Noise(float(pilot @ pilot) / (len(pilot) - 1), len(pilot) - 1)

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
        if not slots:
            return None
        layout, factor = self._layout, self._layout.spreading_factor
        codes = _walsh_rows(layout.codes)
        symbols = self._symbols([codes[slot] for slot in slots], factor, identity, work)
        energy = energies(symbols)
        work.decode_attempts += len(slots)
        found = []
        for rate in layout.rates:
            form = block_format(factor, rate)
            accepted, decodes = decode_at_rate(symbols, energy, form, identity, self._noise)
            work.decodes += decodes
            found += [(block, rate) for block in accepted]
        if not found:
            return None
        block, rate = max(found)
        sent = payload(layout, self.number, identity, block_format(factor, rate).information_bits)
        return Hit(identity, slots[block.candidate], rate, block.payload, block.payload == sent)

    def _symbols(self, rows: Sequence[int], factor: int, identity: int, work: Work) -> Samples:
        work.correlations += len(rows)
        symbols = despread(self._chips, rows, factor)
        return unscramble(symbols, self._layout.stream, self.number, identity)
