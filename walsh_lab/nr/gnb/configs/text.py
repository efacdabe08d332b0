"""The text of a config, as an editor may have saved it."""

from pathlib import Path

from protocol.support import limits
from protocol.support.textfile import read_text


def config_text(path: Path) -> str:
    """Only numbers and a few words are read, so a comment in a legacy code page does no harm."""
    text = read_text(path, limits.MAX_CONFIG_BYTES, numbers_only=True)
    # Text copied from a web page is often indented with no-break spaces.
    return text.replace("\xa0", " ").replace("\u200b", "")
