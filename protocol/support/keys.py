"""The optional shared key."""

import os
from pathlib import Path

from protocol.support.errors import InputError
from protocol.support.textfile import read_text

KEY_VARIABLE = "WALSH_POOLS_KEY"
_SHORTEST = 16


def load_key(path: Path | None) -> bytes | None:
    """The key in `path`, else in the environment, else None. Outer white space is ignored."""
    text = read_text(path, 4096) if path else os.environ.get(KEY_VARIABLE)
    if text is None:
        return None
    key = text.strip().encode(errors="surrogateescape")
    if len(key) < _SHORTEST:
        raise InputError(f"{path or KEY_VARIABLE}: a key needs at least {_SHORTEST} characters")
    return key
