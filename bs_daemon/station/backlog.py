"""Frames that found no code, and wait for one. The scheduler sees only who is active now.

Each user has a queue, and gets at most one frame at a time. A frame that is wanted at t may be sent
up to t + `max_wait`, and is blocked then. A queue gains at most one frame in each frame, so it
never holds more than `max_wait`.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from protocol.wire.observation import pack_words, unpack_words


class Due(NamedTuple):
    """The frames that ask to be sent now, at most one for each user. Mappings are by identity."""

    active: bytes  # the identities in ascending order, as 16-bit words
    sizes: Mapping[int, int] = {}  # in a tree pool
    rates: Mapping[int, int] = {}  # with a power budget
    ages: Mapping[int, int] = {}  # of those that have waited already


class Settled(NamedTuple):
    """What became of the frames that were due."""

    blocked: Sequence[int] = ()  # the identities whose time ran out, in the scheduler's order
    waits: Sequence[int] = ()  # of each sent frame that had to wait


class _Held(NamedTuple):
    """A frame keeps its size and its rate, or else waiting would be a way to shrink it."""

    wanted_at: int
    size: int | None
    rate: int | None


class Backlog:
    """In each frame call `due`, have the scheduler place those, and then call `settle`.

    >>> backlog = Backlog(max_wait=1)
    >>> _ = backlog.due(Due(pack_words([3, 5])))
    >>> backlog.settle(unserved=[5]), backlog.waiting
    (Settled(blocked=[], waits=[]), 1)
    >>> backlog.due(Due(pack_words([2]))).ages
    {5: 1}
    >>> backlog.settle(unserved=[5]), backlog.waiting
    (Settled(blocked=[5], waits=[]), 0)
    """

    def __init__(self, max_wait: int) -> None:
        self.max_wait = max_wait
        self.waiting = 0  # the frames in all queues
        self._queues: dict[int, deque[_Held]] = {}  # none is empty
        self._now = 0  # unlike a frame's number, it never wraps
        self._wanted = Due(b"")

    def due(self, wanted: Due) -> Due:
        """From the frames that are newly wanted. A user's oldest frame goes first."""
        self._now += 1
        self._wanted = wanted
        if not self._queues:
            return wanted
        new = unpack_words(wanted.active)
        for identity in self._queues.keys() & new:
            self._hold(identity)
        sizes, rates, ages = dict(wanted.sizes), dict(wanted.rates), {}
        for identity, queue in self._queues.items():
            wanted_at, size, rate = queue[0]
            ages[identity] = self._now - wanted_at
            if size is not None:
                sizes[identity] = size
            if rate is not None:
                rates[identity] = rate
        return Due(pack_words(sorted(self._queues.keys() | new)), sizes, rates, ages)

    def settle(self, unserved: Sequence[int]) -> Settled:
        """All the other frames that were due have been sent."""
        if not self.max_wait:
            return Settled(unserved)
        served = self._queues.keys() - unserved
        waits = [self._now - self._take_oldest(identity) for identity in sorted(served)]
        blocked = []
        for identity in unserved:
            if identity not in self._queues:
                self._hold(identity)
            elif self._now - self._queues[identity][0].wanted_at >= self.max_wait:
                self._take_oldest(identity)
                blocked.append(identity)
        return Settled(blocked, waits)

    def skip(self, frames: int) -> int:
        """So many frames pass with nothing sent. Gives how many ran out of time in them."""
        self._now += frames
        before, last_expired = self.waiting, self._now - self.max_wait
        for identity, queue in list(self._queues.items()):
            while queue and queue[0].wanted_at <= last_expired:
                self._take_oldest(identity)
        return before - self.waiting

    def withdraw(self, identity: int) -> int:
        """The mobile has left. Gives how many of its frames were waiting."""
        frames = len(self._queues.pop(identity, ()))
        self.waiting -= frames
        return frames

    def _hold(self, identity: int) -> None:
        wanted = self._wanted
        frame = _Held(self._now, wanted.sizes.get(identity), wanted.rates.get(identity))
        self._queues.setdefault(identity, deque()).append(frame)
        self.waiting += 1

    def _take_oldest(self, identity: int) -> int:
        """Gives the time at which it was wanted."""
        queue = self._queues[identity]
        frame = queue.popleft()
        if not queue:
            del self._queues[identity]
        self.waiting -= 1
        return frame.wanted_at
