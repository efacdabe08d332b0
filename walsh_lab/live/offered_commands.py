"""The commands that `watch` offers, complete enough to be pasted into another terminal."""

import os
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from protocol.plugins import LOADED
from walsh_lab.simulation.observer import Pool

_MOST_SOCKETS = 200  # few enough for any limit on open files, and for one core to feed


@contextmanager
def key_file_for_others(given: Path | None, key: bytes | None) -> Iterator[Path | None]:
    """Yield a path at which this user's other programs can read the key, if there is one.

    Another terminal has neither our environment nor our pipes. A key from those is held in memory
    that only this user can open, and that goes with this process.
    """
    if key is None:
        yield None
    elif given and given.resolve().is_file():
        yield given.resolve()
    elif sys.platform == "linux":
        with open(os.memfd_create("key"), "wb", buffering=0) as memory:
            memory.write(key)
            yield Path(f"/proc/{os.getpid()}/fd/{memory.fileno()}")
    else:
        yield None


def crowd_words(server: str, pools: Collection[Pool], key_file: Path | None) -> list[str]:
    """Return the command that brings all of a daemon's users for a minute."""
    words = [*_program("walsh-lab"), "load", "--server", server, "--seconds", "60"]
    if any(pool.layout.has_power_budget for pool in pools):
        words += ["--geometry", "hex"]
    if sum(pool.layout.n for pool in pools) > _MOST_SOCKETS:
        words += ["--sockets", str(_MOST_SOCKETS)]
    for plugin in LOADED:
        words += ["--plugin", str(plugin)]
    return words + _key_flag(key_file)


def daemon_words(server: str, key_file: Path | None) -> list[str]:
    """Return the command that starts a daemon for `watch` to find."""
    size = ["-n", "110", "-k", "55"]
    return [*_program("bs-daemon"), *size, "--listen", server, *_key_flag(key_file)]


def shell_lines(words: Sequence[str], width: int) -> list[str]:
    r"""Return a command as lines of at most `width`, which a shell joins again.

    >>> print(*shell_lines(["cat", "my key", "/a/rather/long/path"], 16), sep="\n")
    cat 'my key' \
    /a/rather/long\
    /path
    """
    room, lines = max(8, width - 2), [""]
    for word in words:
        if lines[-1]:
            fits = len(lines[-1]) + 1 + len(shlex.quote(word)) <= room
            lines[-1] += " "
            if not fits:
                lines.append("")
        piece = ""
        for letter in word:
            if len(shlex.quote(piece + letter)) > room:
                lines[-1] += shlex.quote(piece)
                lines.append("")
                piece = ""
            piece += letter
        lines[-1] += shlex.quote(piece)
    return [f"{line}\\" for line in lines[:-1]] + lines[-1:]


def _program(name: str) -> list[str]:
    """Return how to run one of our programs. Its virtual environment may not be activated."""
    if shutil.which(name):
        return [name]
    if beside_python := shutil.which(name, path=Path(sys.executable).parent):
        return [beside_python]
    return [sys.executable, "-m", name.replace("-", "_")]


def _key_flag(key_file: Path | None) -> list[str]:
    return ["--key-file", str(key_file)] if key_file else []
