"""The user's own Python: knowing its frames, and making one line of whatever it raises."""

import os
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

from protocol.support.errors import CutShort, InputError, PluginError, RunError
from protocol.support.inputs import OUR_FOLDERS

#: The files and package folders of the plugins that this process has run, or begun to.
PLUGIN_PATHS: set[str] = set()
_STDLIB = os.path.join(sysconfig.get_path("stdlib"), "")


def _is_theirs(file: str) -> bool:
    if not os.path.isabs(file):  # frozen, generated or Cython code
        return file == "<dynamic-code>"  # cloudpickle's name for a function sent to a worker
    is_library = file.startswith((*OUR_FOLDERS, _STDLIB)) or f"-packages{os.sep}" in file
    return not is_library or file.startswith(tuple(PLUGIN_PATHS))


def their_place(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The last line of theirs among these frames, outermost first, or "" if there is none.

    The script that called us does not count.
    """
    place, is_called_by_us = "", False
    for frame, line in frames:
        file = frame.f_code.co_filename
        if is_called_by_us and _is_theirs(file):
            place = f"{file}, line {line}"
        is_called_by_us |= file.startswith(OUR_FOLDERS)
    return place


def raised_at(error: BaseException) -> str:
    """The last line of theirs that led to the error, or "" if none did."""
    return their_place(traceback.walk_tb(error.__traceback__))


def failure_text(error: BaseException) -> str:
    """What went wrong and where, in one line."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    if isinstance(error, SystemExit):
        parts = [f"it tried to end the program, with exit({error.code or 0!r})"]
    else:
        parts = [type(error).__name__, " ".join(str(error).split())]
    return ": ".join(filter(None, [raised_at(error), *parts]))


@contextmanager
def blaming_plugins() -> Iterator[None]:
    """Turn whatever their code raises, even `SystemExit`, into an error that names their line."""
    try:
        yield
    except (InputError, RunError, KeyboardInterrupt):
        raise
    except BaseException as error:
        if not raised_at(error):
            raise
        kind = PluginError if isinstance(error, Exception) else CutShort
        raise kind(f"a plugin failed: {failure_text(error)}") from error


@cache
def catch_hard_exits() -> None:
    """Make `os._exit` in their code raise `SystemExit`, since it would end a run without a word."""
    hard_exit, process = os._exit, os.getpid()

    def _exit(status: int) -> None:
        # A child that their code has forked must still end.
        if os.getpid() == process and _is_theirs(sys._getframe(1).f_code.co_filename):
            raise SystemExit(status)
        hard_exit(status)

    os._exit = _exit  # type: ignore[assignment]
