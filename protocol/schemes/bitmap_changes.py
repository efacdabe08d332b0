"""`bitmap-changes`: only who stopped and who started, and the whole set at each refresh.

A served user's slot is its rank. A mobile that has missed a frame cannot know that, and tries
every slot until the whole set comes again.
"""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import comb
from typing import cast

from protocol.schemes import enumerated
from protocol.schemes.enumerated import read_set, slot_by_rank, subset_at, subset_rank, write_set
from protocol.schemes.row_finder import RowFinder, SharedFrame
from protocol.schemes.scheme import Scheme, Search, Seeker, Signal, StationHalf, by_rank
from protocol.wire.bits import BitReader, Bits, CutShort, width
from protocol.wire.messages import Layout
from protocol.wire.serial import frames_after

Served = tuple[int, ...]
_ESCAPE = 5  # zeros, in place of the first count: the whole set follows


def _low_bits(layout: Layout) -> int:
    """Return the parameter of the counts' Rice code, which suits one change in 64 codes."""
    return max(0, width(layout.k) - 6)


def _write_changes(layout: Layout, before: Sequence[int], served: Sequence[int]) -> Bits | None:
    now, then, low = set(served), set(before), _low_bits(layout)
    stopped = [rank for rank, who in enumerate(before) if who not in now]
    started = [who - 1 - bisect_left(before, who) for who in served if who not in then]
    if len(stopped) >> low >= _ESCAPE:
        return None
    bits = Bits()
    for count in (len(stopped), len(started)):
        bits = bits.then(Bits(1, (count >> low) + 1)).then(Bits(count % (1 << low), low))
    ways_to_start = comb(layout.n - len(before), len(started))
    both = subset_rank(stopped) * ways_to_start + subset_rank(started)
    return bits.then(Bits(both, width(comb(len(before), len(stopped)) * ways_to_start)))


def _place(
    layout: Layout, served: Sequence[int], frame: int, before: Mapping[int, int]
) -> tuple[dict[int, int], Signal]:
    bits = write_set(layout, served)
    if frame % layout.refresh:
        bits, changes = Bits(0, _ESCAPE).then(bits), _write_changes(layout, sorted(before), served)
        bits = changes if changes and changes.length < bits.length else bits
    return by_rank(served), Signal(bits, address_bits=bits.length)


def _read(layout: Layout, reader: BitReader, refresh: bool, before: Served | None) -> Served | None:
    if refresh or (high := reader.zeros(_ESCAPE)) == _ESCAPE:
        return read_set(layout, reader)
    if before is None:
        return None
    low, silent = _low_bits(layout), layout.n - len(before)
    stops = high << low | reader.take(low)
    starts = reader.zeros(layout.k + 1) << low | reader.take(low)
    if stops > len(before) or starts > min(silent, layout.k - len(before) + stops):
        raise CutShort
    ways_to_start = comb(silent, starts)
    both = reader.take(width(comb(len(before), stops) * ways_to_start))
    stopped = set(subset_at(both // ways_to_start, len(before), stops))
    served = [who for rank, who in enumerate(before) if rank not in stopped]
    for place in subset_at(both % ways_to_start, silent, starts):
        # So many served users lie below the silent one at this place.
        below = bisect_left(range(len(before)), place + 1, key=lambda i: before[i] - 1 - i)
        served.append(place + 1 + below)
    return tuple(sorted(served))


@dataclass(frozen=True)
class BitmapChanges(Scheme):
    pooled: bool = False
    can_stick: bool = False
    level = 1
    always_refreshes = True
    signals = True
    can_stop_early = False

    def attempts_needed(self, layout: Layout) -> int:
        return 1

    def most_bits(self, layout: Layout) -> int:
        return _ESCAPE + enumerated.most_set_bits(layout)

    def station_half(self, layout: Layout, sticky: bool, pools: int) -> StationHalf:
        return partial(_place, layout)

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        return _Follower(layout, identity)

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder:
        return _FollowingTogether(layout, cast("Mapping[int, _Follower]", seekers))


class _Follower:
    """One mobile. It remembers the newest frame that it got, and who was served in it."""

    def __init__(self, layout: Layout, identity: int) -> None:
        self._refresh, self._identity = layout.refresh, identity
        self.memory: tuple[int | None, Served | None] = None, None

    def __call__(self, search: Search) -> None:
        served = self.follow(search.number, search.control)
        search.attempt(None if served is None else slot_by_rank(served, self._identity))

    def follow(self, number: int, control: Callable[..., Served | None]) -> Served | None:
        newest, known = self.memory
        step = 2 if newest is None else frames_after(number, newest)
        served = control(_read, number % self._refresh == 0, known if step == 1 else None)
        if step > 0:  # a frame that was overtaken says nothing about the present
            self.memory = number, served
        return served


class _FollowingTogether(RowFinder):
    """The rows of many mobiles, from one that stands for them while all remember the same."""

    def __init__(self, layout: Layout, followers: Mapping[int, _Follower]) -> None:
        self._followers = list(followers.values())
        self._place_of = {identity: place for place, identity in enumerate(followers)}
        self._nobody = layout.k.to_bytes(2) * len(followers)
        self._stand_in: _Follower | None = None

    def take_over(self, number: int) -> bool:
        first = self._followers[0]
        if not self._stand_in and all(other.memory == first.memory for other in self._followers):
            self._stand_in = first
        return self._stand_in is not None

    def rows(self, frame: SharedFrame) -> bytes | None:
        def control(parse: Callable[..., Served | None], *known: Hashable) -> Served | None:
            return frame.parsed(parse, known)

        served = self._followers[0].follow(frame.number, control)
        if served is None:
            return None
        rows = bytearray(self._nobody)
        for slot, identity in enumerate(served):
            if (place := self._place_of.get(identity)) is not None:
                rows[2 * place : 2 * place + 2] = slot.to_bytes(2)
        return bytes(rows)

    def hand_back(self) -> None:
        if self._stand_in:
            for follower in self._followers:
                follower.memory = self._stand_in.memory
        self._stand_in = None
