"""A capped hint in a pool whose frames wait: the table is chosen for the most urgent."""

from functools import lru_cache

from bs_daemon.station.placer import Demand, Placement, Placer
from bs_daemon.station.placing_check import placing_fault
from protocol.schemes import SCHEMES
from protocol.schemes.matching import match_in_order
from protocol.schemes.scheme import Proposals
from protocol.wire.messages import Layout
from protocol.wire.observation import pack_words, unpack_words


@lru_cache(maxsize=128)
def _by_identity(rows: bytes, n: int, k: int) -> list[list[int]]:
    """Unpack a proposal's rows, without the filler of the short ones."""
    words, width = unpack_words(rows), len(rows) // 2 // n
    cut = [words[start : start + width] for start in range(0, len(words), width)]
    return [[], *([slot for slot in row if slot < k] for row in cut)]


class HintForTheOldest(Placer):
    """If `placer` leaves a code idle and a user out, all the active are matched to each table.

    The table that serves the most of the oldest frames wins, then of the next oldest, and so on.
    """

    writes_signal = True

    def __init__(self, placer: Placer, layout: Layout, proposals: Proposals) -> None:
        self._placer, self._layout, self._proposals = placer, layout, proposals

    def place(self, demand: Demand, previous: Placement) -> Placement:
        placed, layout = self._placer.place(demand, previous), self._layout
        if placed.fault or not placed.blocked or len(placed.slot_of()) == layout.k:
            return placed
        users, urgency = demand.users(), demand.urgency()
        # Those left out come most urgent first, so the lower list is the better one.
        least = [urgency[user] for user in placed.blocked]
        unbeatable = [urgency[user] for user in users[min(layout.k, len(users) - 1) :]]
        slots, signal = placed.slot_of(), placed.signal
        for hint, packed in self._proposals(pack_words(users[: layout.k])):
            if least == unbeatable:
                break
            rows = _by_identity(packed, layout.n, layout.k)
            matched = match_in_order({user: rows[user] for user in users}, layout.k)
            if (left_out := [urgency[user] for user in users if user not in matched]) < least:
                least, slots, signal = left_out, matched, hint
        if fault := placing_fault(SCHEMES[layout.scheme], layout, users, slots, signal):
            slots, signal = placed.slot_of(), placed.signal
        return previous.then(slots, users, signal, fault)
