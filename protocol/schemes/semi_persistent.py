"""`semi-persistent`: a grant starts a talk spurt, and the user keeps its code until the spurt ends.

The control channel holds only so many grants, and a start that finds no room is not served. Spare
room repeats standing grants in turn, which mends a lost one. Nothing signals a spurt's end, so a
mobile goes on trying the last code that it was granted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

from protocol.schemes.grant_list import GRANT_BITS_A_CODE, GrantList
from protocol.schemes.row_finder import RowFinder, SharedFrame
from protocol.schemes.scheme import AssigningRule, RowOf, Scheme, Search, Seeker, Signal
from protocol.wire.messages import Layout
from protocol.wire.observation import pack_words
from protocol.wire.serial import frames_after, wrapped


@dataclass(frozen=True)
class FewGrants(GrantList):
    """No more grants in a frame than so many control codes hold."""

    control_codes: int

    def most_grants(self, layout: Layout) -> int:
        on_a_code = GRANT_BITS_A_CODE // self.unit_bits(layout)
        return min(self.control_codes * on_a_code, layout.k, layout.n)

    def most_bits(self, layout: Layout) -> int:
        return self.most_grants(layout) * self.unit_bits(layout)


def _assign(
    layout: Layout, grants: FewGrants, users: Sequence[int], frame: int, previous: Mapping[int, int]
) -> tuple[dict[int, int], Signal]:
    standing = {user: previous[user] for user in sorted(previous.keys() & users)}
    free = sorted(set(range(layout.k)).difference(standing.values()))
    room = grants.most_grants(layout)
    starting = [user for user in users if user not in standing]
    granted = dict(zip(starting[:room], free, strict=False))
    # Where a block shrinks to fit its grants there is no spare room: each repeat costs power.
    step = 1 if layout.short_blocks else room
    holders = list(standing)
    first = frame * step % max(1, len(holders))
    repeated = (holders[first:] + holders[:first])[: max(0, step - len(granted))]
    signal = grants.write(layout, granted | {user: standing[user] for user in repeated})
    return standing | granted, signal


class _Holder:
    """One mobile. It remembers the newest frame that it got, and the slot that it holds."""

    def __init__(self, layout: Layout) -> None:
        self._k = layout.k
        self.newest: int | None = None
        self.slot: int | None = None

    def __call__(self, search: Search) -> None:
        step = 1 if self.newest is None else frames_after(search.number, self.newest)
        granted, complete = search.grant()
        if granted is not None and granted < self._k:
            slot: int | None = granted
            search.attempt((granted,))
        elif search.falls_back and (step > 1 or not complete):
            found = search.attempt(None)
            slot = self.slot if found is None else found
        else:
            slot = self.slot
            search.attempt(() if slot is None else (slot,))
        if step > 0:  # a frame that was overtaken says nothing about the present
            self.newest, self.slot = search.number, slot


class _HoldingTogether(RowFinder):
    """The slots that many mobiles hold, while all of them have had the previous frame."""

    may_stop_early = False

    def __init__(self, layout: Layout, holders: Mapping[int, _Holder]) -> None:
        self._k, self._holders = layout.k, holders
        self._slots: dict[int, int] = {}
        self._next_frame: int | None = None  # None unless their memory is borrowed

    def take_over(self, number: int) -> bool:
        last_frame, holders = wrapped(number - 1), self._holders
        if self._next_frame is None and all(h.newest == last_frame for h in holders.values()):
            self._slots = {who: self._k if h.slot is None else h.slot for who, h in holders.items()}
            self._next_frame = number
        return number == self._next_frame

    def rows(self, frame: SharedFrame) -> bytes:
        self._next_frame = wrapped(frame.number + 1)
        for identity, slot in frame.choices.items():
            if identity in self._slots and slot < self._k:
                self._slots[identity] = slot
        return pack_words(self._slots.values())

    def hand_back(self) -> None:
        if self._next_frame is not None:
            for identity, holder in self._holders.items():
                slot = self._slots[identity]
                holder.newest = wrapped(self._next_frame - 1)
                holder.slot = slot if slot < self._k else None
        self._next_frame = None


@dataclass(frozen=True)
class SemiPersistent(Scheme):
    pooled: bool = False
    grants: FewGrants = FewGrants(1)
    can_stick: bool = False
    level = 4
    may_block = True
    needs_earlier_frames = True

    def attempts_needed(self, layout: Layout) -> int:
        return 1

    def assigner(self, layout: Layout, row_of: RowOf) -> AssigningRule:
        return partial(_assign, layout, self.grants)

    def most_starts(self, layout: Layout) -> int:
        return self.grants.most_grants(layout)

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        return _Holder(layout)

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder:
        return _HoldingTogether(layout, cast("Mapping[int, _Holder]", seekers))
