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
    read: Callable[[Path], Any]
    plot: Callable[[Any], Any]

    def show(self, path: Path, output: ReportFlags) -> None:
        if output.html or output.users_csv:
            raise InputError(
                f"{path} is a {self.name} study, and --html and --users-csv need a comparison"
            )
        result = self.read(path)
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


def stored_study(stored_format: object) -> StoredStudy | None:
    if stored_format == "walsh-pools-capacity":
        from walsh_lab.report.capacity_figure import plot_capacity
        from walsh_lab.studies.capacity_result import read_capacity

        return StoredStudy("capacity", read_capacity, plot_capacity)
    if stored_format == "walsh-pools-pdcch":
        from walsh_lab.report.pdcch_figure import plot_pdcch
        from walsh_lab.studies.pdcch.study import read_pdcch

        return StoredStudy("pdcch", read_pdcch, plot_pdcch)
    return None
