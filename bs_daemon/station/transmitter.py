"""The chips of a carrier: every served user, the grants and the pilot, spread and summed."""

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
from protocol.frame.payload import payload
from protocol.schemes import SCHEMES
from protocol.wire.bits import Bits, unpack_set
from protocol.wire.messages import Layout


def pilot() -> Samples:
    """Walsh code 0, unmodulated, is a constant."""
    return np.full(CHIPS_PER_FRAME, PILOT_AMPLITUDE, np.float32)


def energy(chips: Samples) -> int:
    return round(float(np.square(chips).sum(dtype=np.float64)))


def traffic_chips(layout: Layout, frame: int, slots: dict[int, int], rates: list[int]) -> Samples:
    """`rates` has one entry for each of `slots`, in its order."""
    codes, shared = unpack_set(layout.codes), SCHEMES[layout.scheme].reads_others
    rows: list[int] = []
    symbols = []
    for rate in set(rates):
        form = block_format(layout.spreading_factor, rate)
        users = [who for who, own in zip(slots, rates, strict=True) if own == rate]
        payloads = [payload(layout, frame, who, form.information_bits) for who in users]
        symbols.append(coding.to_symbols(payloads, users, form, layout.stream, frame, shared))
        rows += [codes[slots[who]] for who in users]
    if not rows:
        return np.zeros(CHIPS_PER_FRAME, np.float32)
    return walsh.spread(np.concatenate(symbols), rows, layout.spreading_factor)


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
