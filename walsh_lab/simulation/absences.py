"""In which frames each mobile that left was away."""

from collections import defaultdict, deque

from protocol.wire.serial import frames_after

_SPELLS_KEPT = 16  # more than fit in the frames that wait to be scored


class Absences:
    def __init__(self) -> None:
        self._since: dict[int, int] = {}
        self._spells = defaultdict[int, deque[tuple[int, int]]](lambda: deque(maxlen=_SPELLS_KEPT))

    def leave(self, user: int, frame: int) -> None:
        self._since.setdefault(user, frame)

    def come_back(self, user: int, frame: int) -> None:
        if user in self._since:
            self._spells[user].append((self._since.pop(user), frame))

    def covers(self, user: int, frame: int) -> bool:
        if user in self._since and frames_after(frame, self._since[user]) >= 0:
            return True
        return any(
            0 <= frames_after(frame, first) <= frames_after(last, first)
            for first, last in self._spells.get(user, ())
        )
