"""Ctrl-C and SIGTERM. One is enough to stop a program, even if a plugin never returns."""

import atexit
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from types import FrameType

from protocol.support.errors import printable
from protocol.support.users_code import PLUGIN_PATHS, their_place

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
INTERRUPTED_STATUS = 130
_GRACE_S, _FORCE_S = 2, 5


class StillRunning(BaseException):
    """Raised inside a plugin that holds up a stop. Its `except Exception` does not catch this."""


@contextmanager
def at_a_stop_signal(
    stop: Callable[[], object], numbers: Iterable[int] = STOP_SIGNALS
) -> Iterator[None]:
    """Call `stop` at each of these signals, between any two lines of the main thread."""

    def handle(*_: object) -> None:
        if PLUGIN_PATHS and hasattr(signal, "setitimer"):
            _hurry_plugins()
        stop()

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@cache
def _hurry_plugins() -> None:
    """From `_GRACE_S` on, interrupt their code. From `_FORCE_S` on, end whatever still runs it."""
    import multiprocessing

    seconds = count(_GRACE_S)

    def look(_: int, frame: FrameType | None) -> None:
        waited_s = next(seconds)
        place = their_place(reversed(list(traceback.walk_stack(frame))))
        if waited_s >= _FORCE_S:
            for worker in multiprocessing.active_children():
                assert worker.pid
                os.kill(worker.pid, signal.SIGKILL)  # loky's processes have no `kill`
            if place:  # it catches everything
                print(printable(f"Interrupted in {place}."), file=sys.stderr, flush=True)
                os._exit(INTERRUPTED_STATUS)
        if place:
            raise StillRunning(f"it had not returned {waited_s} s after the signal to stop")

    signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, _GRACE_S, 1)
    atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)
