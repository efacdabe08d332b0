"""An error in the user's own Python, as one line."""

import sysconfig
import traceback
from pathlib import Path

_PROJECT = Path(__file__).parents[2]
_NOT_THEIRS = (
    "<",
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("purelib"),
    *(f"{_PROJECT / name}/" for name in ("protocol", "bs_daemon", "ms_client", "walsh_lab")),
)


def failure_text(error: BaseException) -> str:
    """What went wrong, and the last line of theirs that ran."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    text = f"{type(error).__name__}: {error}"
    return f"{place}: {text}" if (place := their_place(error)) else text


def their_place(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THEIRS)]
    return f"{theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else ""
