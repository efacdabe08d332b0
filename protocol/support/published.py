"""Results get published, and the folders of an absolute path often hold the user's name."""

import os
import re
from typing import Any

# A path starts a word, or follows a scheme's name and its slash, as in pooled-blind//home/t.csv.
_ROOT = re.compile(r"""(?:^|(?<=[\s"'=:,(])|(?<=\w/))/(?=[^/\s])""")
_FOLDERS = re.compile(r"""(?:[^/\s"',]+/+)*""")
_LONGEST_PATH = 4096


def published(value: Any) -> Any:
    """Return text, or a JSON document, with each absolute path cut to its file's name.

    >>> published({"command": "compare --geometry draw:/home/ana/g.csv --scheme a/b.csv"})
    {'command': 'compare --geometry draw:g.csv --scheme a/b.csv'}
    """
    if isinstance(value, str):
        return _without_folders(value)
    if isinstance(value, dict):
        return {key: published(item) for key, item in value.items()}
    return list(map(published, value)) if isinstance(value, list | tuple) else value


def _without_folders(text: str) -> str:
    kept, position = [], 0
    while root := _ROOT.search(text, position):
        end = _end_of_folders(text, root.start())
        kept.append(text[position : root.start()] if end > root.end() else text[position:end])
        position = end
    return "".join(kept) + text[position:]


def _end_of_folders(text: str, start: int) -> int:
    """Return where a path's folders end. Only the file system knows if a space is in a name."""
    end, limit = start + 1, start + _LONGEST_PATH
    while (slash := text.find("/", end, limit)) >= 0 and _is_folder(text[start:slash]):
        end = slash + 1
    folders = _FOLDERS.match(text, end)
    return folders.end() if folders else end


def _is_folder(text: str) -> bool:
    return os.path.isdir(text.replace("'\"'\"'", "'"))  # a command line quotes an apostrophe so
