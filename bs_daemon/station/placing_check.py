"""The check on a scheme that places users in its own way. It reads the bits as a mobile would."""

from collections.abc import Sequence

from bs_daemon.tables.check import Fault
from protocol.schemes import Scheme, Signal
from protocol.wire.messages import Layout


def placing_fault(
    scheme: Scheme, layout: Layout, served: Sequence[int], slots: dict[int, int], signal: Signal
) -> Fault | None:
    if strangers := slots.keys() - set(served):
        return Fault(min(strangers), "was placed without asking")
    if len(slots) < len(served) and not scheme.blocks_by_itself(layout):
        cause = "was blocked within k, by a scheme that does not declare `may_block = True`"
        return Fault(min(set(served) - slots.keys()), cause)
    if len(set(slots.values())) < len(slots):
        owners = {slot: who for who, slot in slots.items()}
        who = next(who for who, slot in slots.items() if owners[slot] != who)
        return Fault(who, f"was given slot {slots[who]}, which another user has too")
    if outside := scheme.misplaced(layout, slots, signal):
        return Fault(outside[0], f"was given slot {slots[outside[0]]}, which is not in its row")
    return None
