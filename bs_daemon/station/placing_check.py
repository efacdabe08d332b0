"""The check on a scheme that places users in its own way. It reads the bits as a mobile would."""

from collections.abc import Sequence
from contextlib import suppress

from bs_daemon.tables.check import Fault
from protocol.schemes import RowsScheme, Scheme, Signal
from protocol.wire.bits import BitReader, CutShort
from protocol.wire.messages import Layout


def placing_fault(
    scheme: Scheme, layout: Layout, served: Sequence[int], slots: dict[int, int], signal: Signal
) -> Fault | None:
    if slots.keys() != set(served):
        who = min(slots.keys() ^ set(served))
        return Fault(who, "was placed without asking" if who in slots else "was blocked within k")
    if len(set(slots.values())) < len(slots):
        owners = {slot: who for who, slot in slots.items()}
        who = next(who for who, slot in slots.items() if owners[slot] != who)
        return Fault(who, f"was given slot {slots[who]}, which another user has too")
    if not isinstance(scheme, RowsScheme):
        outside = [who for who, slot in slots.items() if not 0 <= slot < layout.k]
    else:
        outside = list(slots)
        with suppress(CutShort):
            outside = scheme.rows(layout, BitReader(signal.bits)).lacking(slots)
    for who in outside:
        return Fault(who, f"was given slot {slots[who]}, which is not in its row")
    return None
