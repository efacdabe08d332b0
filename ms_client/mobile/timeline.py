"""Where the station's frame numbers stand, against local time and against the traffic."""

from collections.abc import Mapping
from typing import NamedTuple

from protocol.support import limits
from protocol.wire.serial import frames_after, wrapped

_START_LEAD_FRAMES = 2
_ENDLESS = 2**63


class WarmUp(NamedTuple):
    """The frames just before the traffic's frame 0. Mobiles follow them, and count nothing."""

    frames: int = 0
    wants: Mapping[int, int] = {}  # by user: a bit for each of those frames, the earliest first

    def window(self, user: int, first: int, length: int) -> int:
        """As a `Talker`'s, with `first` counted from the traffic's frame 0."""
        wants, offset = self.wants.get(user, 0), first + self.frames
        bits = wants >> offset if offset >= 0 else wants << min(-offset, length)
        return bits & (1 << length) - 1


COLD = WarmUp()


class Timeline:
    """Traffic starts as soon as the station is heard, or, if `held`, when it is scheduled."""

    def __init__(self, held: bool) -> None:
        self.period_ns = 20_000_000
        self._held = held
        self._origin = self._warm_up_frames = 0
        self._length = 0 if held else _ENDLESS
        self._frame = self._at_ns = 0
        self._position: int | None = None  # in the traffic, of station frame `_frame`
        self._synchronised = False

    def synchronise(self, frame: int, now_ns: int) -> bool:
        """The station said that `frame` is its next. True if plans made so far missed by much."""
        error = frames_after(frame, self.plan(now_ns)[0]) if self._synchronised else 0
        if self._position is None:
            self._position = None if self._held else -_START_LEAD_FRAMES
        elif self._synchronised:
            self._position += frames_after(frame, self._frame)
        else:  # a new station counts afresh, while the traffic has gone on
            self._position += (now_ns - self._at_ns) // self.period_ns
            self._origin = wrapped(frame - self._position)
        self._frame, self._at_ns, self._synchronised = frame, now_ns, True
        return abs(error) > limits.DEMAND_FRAMES // 2

    def lose_station(self) -> None:
        self._synchronised = False

    def schedule(self, origin: int, length: int | None, warm_up_frames: int) -> None:
        """Put the traffic's frame 0 at station frame `origin`; silence after `length` frames."""
        self._position = frames_after(self._frame, origin)
        self._origin, self._warm_up_frames = origin, warm_up_frames
        self._length = _ENDLESS if length is None else length

    def covers(self, frame: int) -> bool:
        position = frames_after(frame, self._origin)
        return not self._held or -self._warm_up_frames <= position < self._length

    def warms_up(self, frame: int) -> bool:
        """Whether a frame that it covers belongs to the warm-up."""
        return bool(self._warm_up_frames) and frames_after(frame, self._origin) < 0

    def plan(self, now_ns: int) -> tuple[int, int, int]:
        """The next demand's first station frame, its place in the traffic, and its length."""
        elapsed = (now_ns - self._at_ns) // self.period_ns
        first = wrapped(self._frame + elapsed)
        if self._position is None:
            return first, 0, 0
        position = self._position + elapsed
        return first, position, max(0, min(limits.DEMAND_FRAMES, self._length - position))

    @property
    def renewal_ns(self) -> int:
        return min(limits.RENEW_MS * 1_000_000, limits.DEMAND_FRAMES * self.period_ns // 4)
