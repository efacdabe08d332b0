"""Writing results, so that none is lost."""

import os
from pathlib import Path

from protocol.support.errors import InputError


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Call this before a long run, so that its results are not lost to a mistyped path."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already reads or writes that file")
        taken.add(path.resolve())
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if path.is_dir() or not folder.is_dir() or not _can_write(path, folder):
            raise InputError(f"{path}: cannot write a file there")


def _can_write(path: Path, folder: Path) -> bool:
    """Find out by trying, since permissions do not show a read-only or special file system."""
    if path.exists() and not path.is_file():
        return os.access(path, os.W_OK)
    from tempfile import TemporaryFile

    try:
        with TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def write_file(path: Path, content: str | bytes) -> None:
    """Write all or nothing, so that a failure never destroys the file that was there."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # such as /dev/stdout
        path.write_bytes(data)
        return
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".walsh-draft-{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
