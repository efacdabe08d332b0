"""Reading the installed packages' entry points, although one package's may be malformed."""

from contextlib import suppress
from importlib.metadata import Distribution, EntryPoints
from typing import Any

#: By package, each entry_points.txt that is text but could not be parsed.
MALFORMED: dict[str, str] = {}


def skip_malformed_entry_points() -> None:
    """Make such a package have none.

    Otherwise `importlib.metadata` raises for everyone who asks, and pydantic and Dask ask too.
    """
    strict: Any = vars(Distribution)["entry_points"]

    def entry_points(package: Distribution) -> Any:
        try:
            return strict.fget(package)
        except (TypeError, ValueError, OSError):
            with suppress(ValueError, OSError, KeyError):
                MALFORMED[package.name] = package.read_text("entry_points.txt") or ""
            return EntryPoints(())

    Distribution.entry_points = property(entry_points)  # type: ignore[method-assign, assignment]
