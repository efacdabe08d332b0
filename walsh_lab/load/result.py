"""The result of a load test."""

import json
from pathlib import Path
from typing import Any, ClassVar, Self

from protocol.support.errors import InputError
from protocol.support.output import write_file
from protocol.support.published import published
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.result import Result

LOAD_FORMAT, LOAD_VERSION = "walsh-pools-load", 1


class _JsonResult(dict[str, Any], Result):
    """Its keys are those of the JSON, and it prints as a dict. `result_text` gives its table."""

    stored_format: ClassVar[str]

    def __str__(self) -> str:
        return repr(self)

    def save(self, path: Path | str) -> None:
        write_file(Path(path), json.dumps(published(self), indent=1) + "\n")

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        if not isinstance(document, dict) or document.get("format") != cls.stored_format:
            raise InputError(f"{path}: not the JSON of {cls.kind}")
        if document.get("version", LOAD_VERSION) != LOAD_VERSION:
            raise InputError(f"{path}: this release reads results version {LOAD_VERSION} only")
        return cls(document)


class LoadResult(_JsonResult):
    """One live run."""

    kind, stored_format = "a load test", LOAD_FORMAT

    def records(self) -> list[dict[str, object]]:
        return [{key: value for key, value in self.items() if not isinstance(value, dict | list)}]


class LoadComparison(_JsonResult):
    """Live runs of several rows on the same traffic. `schemes` holds the JSON of each."""

    kind, stored_format = "a load test of several schemes", "walsh-pools-load-comparison"

    @classmethod
    def of(cls, runs: dict[str, Any], missing: list[str], equal_budget: bool) -> Self:
        """`missing` are the rows that an interruption kept from running."""
        is_partial = bool(missing) or any(run["partial"] for run in runs.values())
        stored = {"format": cls.stored_format, "version": LOAD_VERSION, "schemes": runs}
        return cls(stored, equal_budget=equal_budget, partial=is_partial, not_run=missing)

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        if isinstance(document, dict) and document.keys() == {"schemes"}:  # from an earlier demo
            header = {"format": cls.stored_format, "version": LOAD_VERSION}
            document = header | document | {"equal_budget": True, "partial": False, "not_run": []}
        return super().from_document(document, path)

    def records(self) -> list[dict[str, object]]:
        return [
            {"name": name} | LoadResult(run).records()[0] for name, run in self["schemes"].items()
        ]


def verdict(result: dict[str, Any]) -> str:
    if not result["real_time"]:
        return f"Real time: NO: {'; '.join(result['real_time_causes'])}."
    scope = ""
    if result["attached"] < result["clients"]:
        scope = f", for the {result['attached']:,} of {result['clients']:,} that attached"
    return f"Real time: yes{scope}. {Timekeeping(**result['timekeeping'])}."
