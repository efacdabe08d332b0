"""`walsh-lab report` for a stored study that is not a comparison."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from protocol.support import commandline as flags
from protocol.support.errors import InputError
from walsh_lab.commands import common
from walsh_lab.commands.groups import ReportFlags


class StoredStudy(NamedTuple):
    name: str
    from_document: Callable[[object, Path], Any]
    plot: Callable[[Any], Any]

    def show(self, document: object, path: Path, output: ReportFlags) -> None:
        if output.html or output.users_csv:
            raise InputError(
                f"{path} is a {self.name} study, and --html and --users-csv need a comparison"
            )
        result = self.from_document(document, path)
        common.write_result(result, None, output.csv)
        if output.figures:
            for kind in output.figure_kinds():
                common.write_plot(output.figures / f"{self.name}.{kind}", self.plot(result))
        if output.as_json:
            flags.print_json(result.model_dump(mode="json"))
        else:
            common.print_result(result, output.details)
        for written in filter(None, (output.figures, output.csv)):
            flags.say(f"wrote {written}")


def stored_study(document: object) -> StoredStudy | None:
    stored_format = document.get("format") if isinstance(document, dict) else None
    if stored_format == "walsh-pools-capacity":
        from walsh_lab.report.capacity_figure import plot_capacity
        from walsh_lab.studies.capacity_result import Capacity

        return StoredStudy("capacity", Capacity.from_document, plot_capacity)
    if stored_format == "walsh-pools-pdcch":
        from walsh_lab.report.pdcch_figure import plot_pdcch
        from walsh_lab.studies.pdcch.result import Pdcch

        return StoredStudy("pdcch", Pdcch.from_document, plot_pdcch)
    return None
