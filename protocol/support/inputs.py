"""The files that a run reads. Whatever opens one records it here, so none can be forgotten."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGES = ("protocol", "bs_daemon", "ms_client", "walsh_lab")
OUR_FOLDERS = tuple(os.path.join(Path(__file__).parents[2], name, "") for name in _PACKAGES)
Listener = Callable[[Path], None]
_listeners: list[Listener] = []
_in_foreign_code = False
#: Each file that a user's own code has opened, with the digest that it had then.
FOREIGN_READS: dict[Path, str | None] = {}


def record_input(path: Path) -> None:
    for listener in _listeners:
        listener(path)


@contextmanager
def telling_of_inputs(listener: Listener) -> Iterator[None]:
    """Call `listener` with each file that is about to be read. It may refuse, by raising."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextmanager
def recording_foreign_reads() -> Iterator[None]:
    """Record the files and modules that a user's own code opens, apart from installed ones."""
    global _in_foreign_code
    _listen_to_python()
    before, _in_foreign_code = _in_foreign_code, True
    try:
        yield
    finally:
        _in_foreign_code = before


def digest_of(path: Path) -> str | None:
    """The SHA-256 of a file's content. None for a pipe or a missing file, which cannot be known."""
    import hashlib

    if not os.path.isfile(path):
        return None
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def is_users_own(name: str) -> bool:
    """Whether an absolute path is outside Python, its installed packages and this project."""
    return not name.startswith(_installed_folders())


@cache
def _installed_folders() -> tuple[str, ...]:
    import site
    import sysconfig

    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), "/proc", "/sys", "/dev"]
    return tuple(os.path.join(folder, "") for folder in folders) + OUR_FOLDERS


@cache
def _listen_to_python() -> None:
    """Python cannot remove an audit hook, so there is none until a plugin needs it."""
    from importlib.util import source_from_cache

    def opened(event: str, arguments: tuple[Any, ...]) -> None:
        if not (_in_foreign_code and event == "open") or isinstance(arguments[0], int):
            return
        name, flags = os.path.abspath(os.fsdecode(arguments[0])), arguments[2]
        if name.endswith(f".{sys.implementation.cache_tag}.pyc"):
            name = source_from_cache(name)
        is_read = not flags & (os.O_WRONLY | os.O_RDWR)
        if is_read and is_users_own(name) and os.path.isfile(name):
            record_input(path := Path(name))
            if path not in FOREIGN_READS:
                FOREIGN_READS[path] = None  # first, since taking the digest opens it too
                FOREIGN_READS[path] = digest_of(path)

    _installed_folders()
    sys.addaudithook(opened)
