"""Ending a run early, at a signal or the loss of a job, so that it keeps what it has counted."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from protocol.support.stop_signals import STOP_SIGNALS, at_a_stop_signal

# Once set, runs end with what they have counted, and no more jobs start.
stopping = threading.Event()
LOOK_EVERY_S = 0.05
_ECHO_S = 0.3  # `timeout` and make signal the process, and then its group
_put_off: list[Exception] | None = None


@contextmanager
def stopping_at_a_signal() -> Iterator[None]:
    """Ctrl-C or SIGTERM sets `stopping`, and a second one interrupts as usual.

    `give_up` sets it too. Its error is raised at the end, when the results have been given.
    """
    global _put_off
    times: list[float] = []

    def stop() -> None:
        times.append(time.monotonic())
        if times[-1] - times[0] > _ECHO_S:
            raise KeyboardInterrupt
        stopping.set()

    errors: list[Exception] = []
    _put_off = errors
    try:
        with at_a_stop_signal(stop):
            yield
    except KeyboardInterrupt:  # which is also how a study says that it has counted nothing
        if not errors:
            raise
    finally:
        _put_off = None
    if errors:
        raise errors[0]


def give_up(error: Exception) -> None:
    """Fail for a cause that leaves the other jobs' counts sound: at once, unless they are kept."""
    if _put_off is None:
        raise error
    _put_off.append(error)
    stopping.set()


def leave_signals_to_the_parent() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
