"""The chips of a carrier: every served user, the grants and the pilot, spread and summed."""

from collections import defaultdict

import numpy as np

from protocol.air import coding, control, walsh
from protocol.air.arrays import Samples
from protocol.air.formats import (
    BASE_FACTOR,
    CHIPS_PER_FRAME,
    CONTROL_FORMAT,
    PILOT_AMPLITUDE,
    block_format,
)
from protocol.codes import codes_of
from protocol.frame.payload import payload
from protocol.schemes import SCHEMES
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


def pilot() -> Samples:
    """Walsh code 0, unmodulated, is a constant."""
    return np.full(CHIPS_PER_FRAME, PILOT_AMPLITUDE, np.float32)


def energy(chips: Samples) -> int:
    return round(float(np.square(chips).sum(dtype=np.float64)))


def traffic_chips(layout: Layout, frame: int, slots: dict[int, int], rates: list[int]) -> Samples:
    """`rates` has one entry for each of `slots`, in its order."""
    codes, shared = codes_of(layout).walsh, SCHEMES[layout.scheme].reads_others
    users: defaultdict[int, defaultdict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for (who, slot), rate in zip(slots.items(), rates, strict=True):
        users[codes[slot].factor][rate].append(who)
    chips = np.zeros(CHIPS_PER_FRAME, np.float32)
    for factor, by_rate in users.items():
        symbols, rows = [], []
        for rate, some in sorted(by_rate.items()):
            form = block_format(factor, rate)
            payloads = [payload(layout, frame, who, form.information_bits) for who in some]
            symbols.append(coding.to_symbols(payloads, some, form, layout.stream, frame, shared))
            rows += [codes[slots[who]].row for who in some]
        chips += walsh.spread(np.concatenate(symbols), rows, factor)
    return chips


def control_chips(layout: Layout, frame: int, bits: Bits) -> Samples:
    if SCHEMES[layout.scheme].grants:
        by_format = [(CONTROL_FORMAT, control.write_blocks(layout, bits))]
    else:
        by_format = [(form, [block]) for form, block in control.write_short_blocks(bits)]
    symbols = np.concatenate(
        [
            coding.to_symbols(
                blocks, [coding.CONTROL_IDENTITY] * len(blocks), form, layout.stream, frame
            )
            for form, blocks in by_format
        ]
    )
    return walsh.spread(symbols, layout.control_codes[: len(symbols)], BASE_FACTOR)
