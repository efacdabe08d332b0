"""Ending a run early at Ctrl-C or SIGTERM, so that it keeps what it has counted."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Once set, runs end with what they have counted, and no more jobs start.
stopping = threading.Event()
LOOK_EVERY_S = 0.05
_ECHO_S = 0.3  # `timeout` and make signal the process, and then its group


@contextmanager
def stopping_at_a_signal() -> Iterator[None]:
    """Ctrl-C or SIGTERM sets `stopping`. A second one interrupts as usual."""

    times: list[float] = []

    def stop(number: int, _: object) -> None:
        times.append(time.monotonic())
        if times[-1] - times[0] > _ECHO_S:
            raise KeyboardInterrupt
        stopping.set()

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def leave_signals_to_the_parent() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
