"""The chips of a carrier: every served user, the grants and the pilot, spread and summed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from protocol.air import coding, walsh
from protocol.air.arrays import Samples
from protocol.air.formats import (
    BASE_FACTOR,
    CHIPS_PER_FRAME,
    PILOT_AMPLITUDE,
    block_format,
)
from protocol.air.framings import Block, framing_of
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


def mean_power(chips: Samples) -> float:
    return float(np.square(chips).mean(dtype=np.float64))


def traffic_chips(
    layout: Layout,
    frame: int,
    slots: dict[int, int],
    rates: list[int],
    powers: Mapping[int, float] | None = None,
) -> Samples:
    """`rates` has one entry for each of `slots`, in its order. `powers` is by identity."""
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
            own = coding.to_symbols(payloads, some, form, layout.stream, frame, shared)
            symbols.append(at_powers(own, [powers[who] for who in some]) if powers else own)
            rows += [codes[slots[who]].row for who in some]
        chips += walsh.spread(np.concatenate(symbols), rows, factor)
    return chips


def control_chips(layout: Layout, frame: int, bits: Bits) -> Samples:
    return block_chips(layout, frame, framing_of(layout).write(bits))


def block_chips(
    layout: Layout, frame: int, blocks: Sequence[Block], powers: Sequence[float] = ()
) -> Samples:
    """Each block goes on the next control code."""
    rows = []
    for form, group in groupby(blocks, lambda block: block.form):
        data = [block.data for block in group]
        identities = [coding.CONTROL_IDENTITY] * len(data)
        rows.append(coding.to_symbols(data, identities, form, layout.stream, frame))
    symbols = at_powers(np.concatenate(rows), powers) if powers else np.concatenate(rows)
    return walsh.spread(symbols, layout.control_codes[: len(symbols)], BASE_FACTOR)


def filler_chips(frame: int, rows: Sequence[int], power: float) -> Samples:
    """Random symbols on these codes of factor 64, which stand for the rest of a busy cell."""
    shape = len(rows), CHIPS_PER_FRAME // BASE_FACTOR
    signs = np.random.default_rng(frame).integers(0, 2, shape).astype(np.float32) * 2 - 1
    return walsh.spread(at_powers(signs, [power / len(rows)] * len(rows)), rows, BASE_FACTOR)


def at_powers(symbols: Samples, powers: Sequence[float]) -> Samples:
    return np.asarray(np.sign(symbols) * np.sqrt(powers)[:, None], np.float32)
