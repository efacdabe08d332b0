"""Frames that found no code, and wait for one. The scheduler sees only who is active now.

Each user has a queue, and gets at most one frame at a time. A frame that is wanted at t may be sent
up to t + `max_wait`, and is blocked then. A queue gains at most one frame in each frame, so it
never holds more than `max_wait`.
"""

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


_ALL_SENT = Settled()


class _Cohort(NamedTuple):
    """The frames that were wanted at one time, and still wait."""

    wanted_at: int
    users: set[int]
    wanted: Due  # a frame keeps its size and its rate, or waiting would be a way to shrink it


class Backlog:
    """The frames that wait in one pool. In each frame `Service` calls `due`, and then `settle`.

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
        self.waiting = 0  # frames
        self._cohorts: list[_Cohort] = []  # the oldest first; none is empty
        self._now = 0  # unlike a frame's number, it never wraps
        self._wanted = self._due = Due(b"")

    def due(self, wanted: Due) -> Due:
        """Queue the newly wanted frames, and return each user's oldest."""
        self._now += 1
        self._wanted = self._due = wanted
        if not self._cohorts:
            return wanted
        sizes, rates, ages = dict(wanted.sizes), dict(wanted.rates), dict[int, int]()
        for wanted_at, users, then in reversed(self._cohorts):
            ages.update(dict.fromkeys(users, self._now - wanted_at))
            if then.sizes:
                sizes.update({user: then.sizes[user] for user in users})
            if then.rates:
                rates.update({user: then.rates[user] for user in users})
        active = sorted(ages.keys() | unpack_words(wanted.active))
        self._due = Due(pack_words(active), sizes, rates, ages)
        return self._due

    def settle(self, unserved: Sequence[int]) -> Settled:
        """Take every frame that was due for sent, except those of the `unserved`."""
        if not (unserved or self._cohorts):
            return _ALL_SENT
        if not self.max_wait:
            return Settled(unserved)
        new = _Cohort(self._now, set(unpack_words(self._wanted.active)), self._wanted)
        served, waits = set(unpack_words(self._due.active)).difference(unserved), []
        for wanted_at, users, _ in self._cohorts:
            sent = served & users
            users -= sent
            served -= sent
            waits += [self._now - wanted_at] * len(sent)
        new.users.difference_update(served)
        self._cohorts.append(new)
        expired = {user for cohort in self._remove_expired() for user in cohort.users}
        return Settled([user for user in unserved if user in expired] if expired else [], waits)

    def skip(self, frames: int) -> int:
        """Let so many frames pass with nothing sent, and return how many ran out of time."""
        self._now += frames
        return sum(len(cohort.users) for cohort in self._remove_expired())

    def withdraw(self, identity: int) -> int:
        """Drop the waiting frames of a mobile that has left, and return their number."""
        before = self.waiting
        for cohort in self._cohorts:
            cohort.users.discard(identity)
        self._remove_expired()
        return before - self.waiting

    def _remove_expired(self) -> list[_Cohort]:
        last = self._now - self.max_wait
        expired = [cohort for cohort in self._cohorts if cohort.wanted_at <= last]
        self._cohorts = [cohort for cohort in self._cohorts[len(expired) :] if cohort.users]
        self.waiting = sum([len(cohort.users) for cohort in self._cohorts])
        return expired
