"""What a pool sends on its own codes. A call is never silent, so each has a block or a frame."""

from collections.abc import Collection, Mapping

import numpy as np

from bs_daemon.station import transmitter
from bs_daemon.station.placer import Placement
from protocol.air import coding, walsh
from protocol.air.arrays import Samples
from protocol.air.formats import CHIPS_PER_FRAME
from protocol.codes.own import OWN_FACTOR, own_rows
from protocol.frame.own_blocks import OWN_FORMAT, OwnBlock, frame_block, pointer_block, write_fields
from protocol.schemes import SCHEMES
from protocol.schemes.dedicated import pointers_of
from protocol.wire.messages import Layout


class OwnCodes:
    """The own codes of one pool, in the frame that was last decided. Mappings are by identity."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._sends_pointers = layout, SCHEMES[layout.scheme].sends_pointers
        self.frames: dict[int, OwnBlock] = {}
        self.pointers: dict[int, OwnBlock] = {}
        self.blocked: list[int] = []  # there was no power even for an eighth-rate frame

    def decide(
        self, frame: int, placed: Placement, calls: set[int], with_power: Collection[int]
    ) -> None:
        """Give an eighth-rate frame to each call that `placed` leaves out, silent or blocked."""
        layout, served = self._layout, placed.slot_of()
        others = sorted(calls.difference(served))
        self.frames = {who: frame_block(layout, frame, who) for who in others if who in with_power}
        self.blocked = [who for who in others if who not in self.frames]
        if self._sends_pointers:
            choices = pointers_of(layout, served, placed.signal).items()
            self.pointers = {who: pointer_block(who, choice) for who, choice in choices}

    def fields(self) -> bytes:
        return write_fields(self._layout, self.frames | self.pointers)

    def chips(
        self, frame: int, blocks: Mapping[int, OwnBlock], powers: Mapping[int, float]
    ) -> Samples:
        """Spread these blocks. With no `powers`, each has the Eb of any other block."""
        if not blocks:
            return np.zeros(CHIPS_PER_FRAME, np.float32)
        data, masks = map(list, zip(*blocks.values(), strict=True))
        symbols = coding.to_symbols(data, masks, OWN_FORMAT, self._layout.stream, frame)
        if powers:
            symbols = transmitter.at_powers(symbols, [powers[who] for who in blocks])
        rows = own_rows(self._layout)
        return walsh.spread(symbols, [rows[who - 1] for who in blocks], OWN_FACTOR)
