"""The text of a config, as an editor may have saved it."""

import re
from pathlib import Path

from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.textfile import read_text, text_pieces

_LINE_OF_A_LOG = re.compile(
    r"^(?:\x1b\[[0-9;]*m)*(?:[0-9T:.-]{19,27} \[[A-Z]|(?:[0-9. ]*)\[NR_MAC\]|UE RNTI [0-9a-f]{4} )",
    re.MULTILINE,
)


def _refuse_a_log(path: Path) -> None:
    if path.is_file() and _LINE_OF_A_LOG.search(next(text_pieces(path), "")):
        raise InputError(f"{path} is a log, and not a config: give it to --gnb-log")


def config_text(path: Path) -> str:
    """Only numbers and a few words are read, so a comment in a legacy code page does no harm."""
    _refuse_a_log(path)
    text = read_text(path, limits.MAX_CONFIG_BYTES, numbers_only=True)
    # Text copied from a web page is often indented with no-break spaces.
    return text.replace("\xa0", " ").replace("\u200b", "")
