"""Writing results, so that none is lost and no other file is harmed."""

import errno
import os
import stat
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

from protocol.support.errors import InputError
from protocol.support.inputs import telling_of_inputs


class _Guard:
    """No file is both an input and an output of a command, whichever role it gets first."""

    def __init__(self) -> None:
        self._read: set[Hashable] = set()
        self._written: dict[Hashable, Path] = {}

    def reading(self, path: Path) -> None:
        self._read.add(_identity(path))
        if output := self._written.get(_identity(path)):
            raise _clash(output)

    def writing(self, path: Path) -> None:
        if _identity(path) in self._read:
            raise _clash(path)
        self._written[_identity(path)] = path


_guards: list[_Guard] = []


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """For the length of a command, refuse to write a file that it reads."""
    _guards.append(guard := _Guard())
    try:
        with telling_of_inputs(guard.reading):
            yield
    finally:
        _guards.pop()


def _identity(path: Path) -> Hashable:
    """The same for every name of a file. Writing to a pipe or a terminal replaces nothing."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.abspath(path) if "\0" in str(path) else os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else object()


def _clash(path: Path) -> InputError:
    return InputError(f"{path}: this command already reads or writes that file")


def check_outputs(outputs: list[Path | None]) -> None:
    """Refuse paths that cannot be written. Call it before a long run, so that nothing is lost."""
    taken: set[Hashable] = set()
    for path in filter(None, outputs):
        if _identity(path) in taken:
            raise _clash(path)
        taken.add(_identity(path))
        for guard in _guards:
            guard.writing(path)
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if path.is_dir() or not folder.is_dir() or not _can_write(path, folder):
            raise InputError(f"{path}: cannot write a file there")


def _can_write(path: Path, folder: Path) -> bool:
    """Find out by trying, since permissions do not show a read-only or special file system."""
    if path.exists() and not os.access(path, os.W_OK):
        return False
    if path.exists() and not path.is_file():
        return True
    from tempfile import TemporaryFile

    try:
        with TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def write_file(path: Path, content: str | bytes) -> None:
    """Write all or nothing, so that a failure never destroys the file that was there.

    A file that is replaced keeps its permissions.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    for guard in _guards:
        guard.writing(path)
    if stream := _stream_at(path):
        with stream:
            stream.write(data)
        return
    if path.exists() and not os.access(path, os.W_OK):  # renaming would ignore its protection
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".walsh-draft-{os.urandom(8).hex()}")
    earlier = target.stat() if target.exists() else None
    mode = 0o600 if earlier else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
        if earlier:
            _copy_access(earlier, target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _stream_at(path: Path) -> IO[bytes] | None:
    """A pipe or device, or our own output, which the shell may have sent to a file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return open(descriptor, "wb", closefd=False)
    return path.open("wb") if path.exists() and not path.is_file() else None


def _copy_access(earlier: os.stat_result, source: Path, draft: Path) -> None:
    from shutil import copystat

    for owner in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
        with suppress(OSError, AttributeError):  # only root may give a file away
            os.chown(draft, *owner)
    copystat(source, draft)  # the mode, and an access list if there is one
    os.utime(draft)


def unused_name(path: Path) -> Path:
    """`path`, or if that is taken, the first of name.1.ext, name.2.ext and so on that is free."""
    names = (path.with_name(f"{path.stem}.{n}{path.suffix}") if n else path for n in count())
    return next(name for name in names if not os.path.lexists(name))


def set_aside(path: Path) -> Path | None:
    """Move what a file holds to an unused name beside it, and return that name."""
    if not (path.is_file() and path.stat().st_size) or _stream_at(path):
        return None
    return path.resolve().rename(unused_name(path.resolve()))
