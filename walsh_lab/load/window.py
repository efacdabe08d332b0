"""The station's frames that a load test counts."""

from typing import NamedTuple

from protocol.wire.serial import frames_after

MOST_STRETCHES = 64


class Window(NamedTuple):
    origin: int
    frames: int
    stride: int = 1  # the frames of a stretch, which stays the same if the window is cut short

    def holds(self, frame: int) -> bool:
        return 0 <= frames_after(frame, self.origin) < self.frames

    def stretch_of(self, frame: int) -> int:
        return frames_after(frame, self.origin) // self.stride
