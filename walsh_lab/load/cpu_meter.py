"""This process's CPU time over the frames of a window, which leaves out start-up."""

import time


class CpuMeter:
    def __init__(self) -> None:
        self._frames = self._first_ns = self._last_ns = 0

    def count_frame(self) -> None:
        self._last_ns = time.process_time_ns()
        self._first_ns = self._first_ns or self._last_ns
        self._frames += 1

    @property
    def ms_per_frame(self) -> float:
        return (self._last_ns - self._first_ns) / max(1, self._frames - 1) / 1e6
