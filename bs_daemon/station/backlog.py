"""Frames that found no code, and wait for one. The scheduler sees only who is active now.

Each user has a queue, and gets at most one frame at a time. A frame that is wanted at t has the
deadline t + `max_wait`, and is blocked if it is not sent by then. A queue gains at most one frame
in each frame, so it never holds more than `max_wait`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bs_daemon.cell.classes import PoolClass
from protocol.support import limits
from protocol.wire.observation import pack_words, unpack_words


class Due(NamedTuple):
    """The frames that ask to be sent now, at most one for each user. Mappings are by identity."""

    active: bytes  # the identities in ascending order, as 16-bit words
    sizes: Mapping[int, int] = {}  # in a tree pool
    rates: Mapping[int, int] = {}  # with a power budget
    urgency: Mapping[int, int] = {}  # the higher goes first. It is 0 with the most time left


class Settled(NamedTuple):
    """What became of the frames that were due."""

    blocked: Sequence[int] = ()  # the identities whose time ran out, in the scheduler's order
    waits: Sequence[int] = ()  # of each sent frame that had to wait


_ALL_SENT = Settled()


class _Cohort(NamedTuple):
    """The frames that were wanted at one time under one limit, and still wait."""

    deadline: int
    limit: int
    users: set[int]
    wanted: Due  # a frame keeps its size and its rate, or waiting would be a way to shrink it


class Backlog:
    """The frames that wait in one pool. In each frame `Service` calls `due`, and then `settle`.

    `max_wait` is the longest limit, which any of the `classes` may shorten for its users.

    >>> backlog = Backlog(max_wait=1)
    >>> _ = backlog.due(Due(pack_words([3, 5])))
    >>> backlog.settle(unserved=[5]), backlog.waiting
    (Settled(blocked=[], waits=[]), 1)
    >>> list(backlog.due(Due(pack_words([2]))).urgency)
    [5]
    >>> backlog.settle(unserved=[5]), backlog.waiting
    (Settled(blocked=[5], waits=[]), 0)
    """

    def __init__(self, max_wait: int, classes: Sequence[PoolClass] = ()) -> None:
        self._max_wait, self._has_classes = max_wait, bool(classes)
        self._shorter: defaultdict[int, set[int]] = defaultdict(set)  # identities, by their limit
        for own in classes:
            if own.max_wait < max_wait:
                self._shorter[own.max_wait].update(own.identities)
        self._urgency_if_new = {
            identity: self.urgency(limit, limit)
            for limit, identities in self._shorter.items()
            for identity in identities
        }
        self.waiting = 0  # frames
        self._cohorts: list[_Cohort] = []  # the oldest first; none is empty
        self._now = 0  # unlike a frame's number, it never wraps
        self._wanted = self._due = Due(b"")

    def urgency(self, time_left: int, limit: int) -> int:
        """The least time left goes first, and on a tie the class with the shorter limit."""
        on_a_tie = self._max_wait - limit if self._has_classes else 0
        return (self._max_wait - time_left) * (limits.MAX_WAIT + 1) + on_a_tie

    def due(self, wanted: Due) -> Due:
        """Queue the newly wanted frames, and return each user's oldest."""
        self._now += 1
        self._wanted = self._due = wanted
        if not self._cohorts:
            return wanted._replace(urgency=self._urgency_if_new) if self._shorter else wanted
        sizes, rates, urgency = dict(wanted.sizes), dict(wanted.rates), dict[int, int]()
        for deadline, limit, users, then in reversed(self._cohorts):
            urgency.update(dict.fromkeys(users, self.urgency(deadline - self._now, limit)))
            if then.sizes:
                sizes.update({user: then.sizes[user] for user in users})
            if then.rates:
                rates.update({user: then.rates[user] for user in users})
        active = sorted(urgency.keys() | unpack_words(wanted.active))
        self._due = Due(pack_words(active), sizes, rates, self._urgency_if_new | urgency)
        return self._due

    def settle(self, unserved: Sequence[int]) -> Settled:
        """Take every frame that was due for sent, except those of the `unserved`."""
        if not (unserved or self._cohorts):
            return _ALL_SENT
        if not self._max_wait:
            return Settled(unserved)
        served, waits = set(unpack_words(self._due.active)).difference(unserved), []
        for deadline, limit, users, _ in self._cohorts:
            sent = served & users
            users -= sent
            served -= sent
            waits += [limit - (deadline - self._now)] * len(sent)
        new = set(unpack_words(self._wanted.active)) - served
        for limit, identities in self._shorter.items():
            self._cohorts.append(_Cohort(self._now + limit, limit, new & identities, self._wanted))
            new -= identities
        self._cohorts.append(_Cohort(self._now + self._max_wait, self._max_wait, new, self._wanted))
        expired = set(self._remove_expired())
        return Settled([user for user in unserved if user in expired] if expired else [], waits)

    def skip(self, frames: int) -> list[int]:
        """Let so many frames pass with nothing sent. Return whose frames ran out of time."""
        self._now += frames
        return self._remove_expired()

    def withdraw(self, identity: int) -> list[int]:
        """Drop the waiting frames of a mobile that has left. Return its identity for each."""
        before = self.waiting
        for cohort in self._cohorts:
            cohort.users.discard(identity)
        self._remove_expired()
        return [identity] * (before - self.waiting)

    def waiting_users(self) -> list[int]:
        """Return an identity for each frame that waits."""
        return _users_of(self._cohorts)

    def _remove_expired(self) -> list[int]:
        expired = _users_of(cohort for cohort in self._cohorts if cohort.deadline <= self._now)
        self._cohorts = [own for own in self._cohorts if own.users and own.deadline > self._now]
        self.waiting = sum([len(cohort.users) for cohort in self._cohorts])
        return expired


def _users_of(cohorts: Iterable[_Cohort]) -> list[int]:
    return [user for cohort in cohorts for user in cohort.users]
