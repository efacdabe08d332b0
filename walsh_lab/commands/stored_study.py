"""Names that released programs may call. `walsh-lab report` itself uses `result_kinds`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from walsh_lab.commands.ending import present
from walsh_lab.commands.groups import ReportFlags
from walsh_lab.commands.result_kinds import KINDS


class StoredStudy(NamedTuple):
    name: str
    from_document: Callable[[object, Path], Any]
    plot: Callable[[Any], Any]

    def show(self, document: object, path: Path, output: ReportFlags) -> None:
        present(self.from_document(document, path), output.wanted())


def stored_study(document: object) -> StoredStudy | None:
    stored_format = str(document.get("format")) if isinstance(document, dict) else ""
    name, kind = stored_format.removeprefix("walsh-pools-"), KINDS.get(stored_format)
    if kind is None or kind.page or not (figures := kind.figures):
        return None
    return StoredStudy(name, kind.result.from_document, lambda result: figures(result)[name])
