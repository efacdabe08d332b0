"""Reading the installed packages' entry points, although one package's may be malformed."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

#: By package, each entry_points.txt that is text but could not be parsed.
MALFORMED: dict[str, str] = {}


@cache
def skip_malformed_entry_points(reader: str = "importlib.metadata") -> None:
    """Make such a package have none, for all who use the module `reader`.

    Otherwise it raises whichever group is asked for, and pydantic and Dask each ask for theirs.
    """
    metadata = import_module(reader)
    strict = metadata.Distribution.entry_points.fget

    def entry_points(package: Any) -> Any:
        try:
            return strict(package)
        except (TypeError, ValueError, OSError):
            with suppress(ValueError, OSError, KeyError):
                MALFORMED[package.name] = package.read_text("entry_points.txt") or ""
            return metadata.EntryPoints(())

    metadata.Distribution.entry_points = property(entry_points)
