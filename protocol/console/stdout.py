"""Keeping stdout for the result, whatever a plugin, its C code or a child process prints."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_reserved: TextIO | None = None


def _divert() -> int | None:
    """Point descriptor 1 at stderr, and return a new one for stdout. None if either is closed."""
    if not (sys.stdout and sys.stderr):
        return None
    sys.stdout.flush()
    real = os.dup(1)
    os.dup2(2, 1)
    return real


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    real = _divert()
    try:
        yield
    finally:
        if real is not None:
            sys.stdout.flush()
            os.dup2(real, 1)
            os.close(real)


def reserve_stdout() -> None:
    """Until the process ends, only what is written to `result_stream()` reaches stdout."""
    global _reserved
    if (real := _divert()) is not None:
        _reserved = os.fdopen(real, "w")


def result_stream() -> TextIO:
    return _reserved or sys.stdout
