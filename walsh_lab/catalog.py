"""The studies. Each is a folder and a line here, from which all else about it is found.

A study's `__init__.py` has its `STUDY`. Its `command.py` has its commands, and its `outputs.py`
registers its views and has the `KINDS` of result that it stores.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: In the order of `walsh-lab --help`.
STUDIES = [
    "walsh_lab.studies.compare",
    "walsh_lab.studies.capacity",
    "walsh_lab.studies.sweep",
    "walsh_lab.studies.plan",
    "walsh_lab.nr",
    "walsh_lab.load",
    "walsh_lab.live",
    "walsh_lab.bench",
]
Rows = list[dict[str, object]]


class Study(NamedTuple):
    commands: Sequence[str]  # the functions of its `command.py` that `walsh-lab` offers
    exports: Mapping[str, Sequence[str]] = {}  # the names that `walsh_lab` gives, by its module
    has_results: bool = True  # and so an `outputs.py`
    runs_live: bool = False  # its commands use sockets and a real clock


class Kind(NamedTuple):
    """A stored format, and what can be made from it. Each function takes one of `result`."""

    result: Any  # a subclass of `Result`
    as_json: Callable[[Any], object] = lambda result: result.document()
    csv_rows: Callable[[Any], Rows] = lambda result: result.records()
    remarks: Callable[[Any], Iterable[str]] = lambda result: ()  # what JSON would hide
    figures: "Callable[[Any], dict[str, Figure]] | None" = None
    page: Callable[[Any], str] | None = None
    user_rows: Callable[[Any], Rows] | None = None
    # For a format that is not one JSON document: the result in a file's bytes, if they are such.
    from_lines: Callable[[bytes, Path], Any] | None = None


def studies() -> dict[str, Study]:
    return {folder: import_module(folder).STUDY for folder in STUDIES}


def exports() -> dict[str, Sequence[str]]:
    """The studies' public names, by the full name of their module."""
    return {
        f"{folder}.{module}": names
        for folder, study in studies().items()
        for module, names in study.exports.items()
    }


def kinds() -> dict[str, Kind]:
    """By the name of the stored format. Importing them also registers every view."""
    return {
        stored_format: kind
        for folder, study in studies().items()
        if study.has_results
        for stored_format, kind in import_module(f"{folder}.outputs").KINDS.items()
    }


def kind_of(result: object) -> Kind:
    return next(kind for kind in kinds().values() if isinstance(result, kind.result))
