"""Single key presses from a terminal, without waiting for Enter."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def key_presses() -> Iterator[Callable[[], str] | None]:
    """Gives a function that returns what has been typed since; None if nobody can type."""
    if not _stdin_is_our_terminal():
        yield None
        return
    import termios
    import tty

    descriptor = sys.stdin.fileno()

    def typed() -> str:
        ready, _, _ = select.select([descriptor], [], [], 0)
        return os.read(descriptor, 1024).decode(errors="replace") if ready else ""

    before = termios.tcgetattr(descriptor)
    try:
        tty.setcbreak(descriptor)
        yield typed
    finally:
        termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)


def _stdin_is_our_terminal() -> bool:
    """A background job that touched its terminal would be stopped."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # it is not our controlling terminal, so no job control applies
        return True
