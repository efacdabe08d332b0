"""Newcomers are served in the time that the attached mobiles leave over, and otherwise wait.

Every mobile that attaches adds to the work of each later frame. Admission therefore slows down as
the spare time shrinks, and stops while some is still left.
"""

from collections import deque
from typing import Any, NamedTuple

MOST_LOAD = 0.85
# Sending frames costs the same whoever talks. All other work grows by up to this much when the
# mobiles that have attached begin to talk.
_GROWTH = 1.5
_FRAMES_JUDGED = 20
# So that a stall of the machine is not taken for load, the slowest of those frames are left out,
# and no frame counts for more than one that is full of work.
_STALLS_FORGIVEN = 2
_MOST_WAITING = 4096
_LONGEST_WAIT_NS = 1_000_000_000
# What follows the array header of a version 1 `attach`. Decoding a crowd's retries costs too much.
_ATTACH = b"\x01\xa6attach"


def is_attach(datagram: bytes) -> bool:
    return datagram.startswith(_ATTACH, 1)


class Waiting(NamedTuple):
    datagram: bytes
    address: Any
    since_frame: int


class Admission:
    """The newcomers that wait, and the time to spare. The server says how long each job took."""

    def __init__(self, period_ns: int) -> None:
        self.load = 0.0  # the share of a frame's time that the attached mobiles may need
        self.turned_away = 0  # requests dropped unanswered; their senders ask again
        self._period_ns = period_ns
        self._patience_frames = max(2, _LONGEST_WAIT_NS // period_ns)
        self._recent_ns = deque([0.0] * _FRAMES_JUDGED, maxlen=_FRAMES_JUDGED)
        self._waiting: deque[Waiting] = deque()
        self._frames, self._work_ns = 0, 0.0
        self._spare_ns = MOST_LOAD * period_ns

    @property
    def overloaded(self) -> bool:
        return self.load >= MOST_LOAD

    @property
    def can_admit_at_once(self) -> bool:
        return self._spare_ns > 0 and not self._waiting

    @property
    def can_admit_waiting(self) -> bool:
        return self._spare_ns > 0 and bool(self._waiting)

    def keep_waiting(self, datagram: bytes, address: Any) -> None:
        if len(self._waiting) == _MOST_WAITING:
            self._turn_oldest_away()
        self._waiting.append(Waiting(datagram, address, self._frames))

    def next_waiting(self) -> Waiting:
        """The newest goes first, because the older ones are mostly requests that it repeats."""
        return self._waiting.pop()

    def count_work(self, spent_ns: int) -> None:
        self._work_ns += _GROWTH * spent_ns

    def count_sending(self, spent_ns: int) -> None:
        self._work_ns += spent_ns

    def count_newcomer(self, spent_ns: int) -> None:
        self._spare_ns -= spent_ns

    def end_frame(self, anyone_attached: bool) -> None:
        self._frames += 1
        self._recent_ns.append(min(self._work_ns, _GROWTH * self._period_ns))
        self._work_ns = 0
        usual = sorted(self._recent_ns)[:-_STALLS_FORGIVEN]
        self.load = sum(usual) / len(usual) / self._period_ns
        # In an empty cell there is nobody to protect, however slow its frames are.
        spare = MOST_LOAD - self.load if anyone_attached else MOST_LOAD
        self._spare_ns = spare * self._period_ns
        while self._waiting and self._frames - self._waiting[0].since_frame > self._patience_frames:
            self._turn_oldest_away()

    def _turn_oldest_away(self) -> None:
        self._waiting.popleft()
        self.turned_away += 1
