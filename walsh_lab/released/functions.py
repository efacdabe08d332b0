"""Functions that only released programs call. `protocol/moved/table.py` leads them here."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocol.support.output import write_file
from protocol.support.sheet import read_rows
from walsh_lab.catalog import kinds
from walsh_lab.commands.ending import present
from walsh_lab.commands.groups import ReportFlags
from walsh_lab.nr.answer import advice, answer
from walsh_lab.nr.result import Pdcch
from walsh_lab.nr.text import _comparisons, pdcch_warnings
from walsh_lab.parallel import Progress
from walsh_lab.report.style import figure_of, panels
from walsh_lab.result import Result, csv_text
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.intervals import Estimate, Mark, blocking_burst, rate_estimate
from walsh_lab.studies.plan.budget import Budget, weigh_schemes
from walsh_lab.studies.plan.result import Option
from walsh_lab.traces.columns import Columns
from walsh_lab.traces.rows import Log, log_of


class StoredStudy(NamedTuple):
    name: str
    from_document: Callable[[object, Path], Any]
    plot: Callable[[Any], Any]

    def show(self, document: object, path: Path, output: ReportFlags) -> None:
        present(self.from_document(document, path), output.wanted())


def stored_study(document: object) -> StoredStudy | None:
    stored_format = str(document.get("format")) if isinstance(document, dict) else ""
    name, kind = stored_format.removeprefix("walsh-pools-"), kinds().get(stored_format)
    if kind is None or kind.page or not (figures := kind.figures):
        return None
    return StoredStudy(name, kind.result.from_document, lambda result: figures(result)[name])


def write_result(result: Result, out: Path | None, csv: Path | None) -> None:
    if out:
        result.save(out)
    if csv:
        write_file(csv, csv_text(result.records()))


def pdcch_findings(study: Pdcch) -> Iterator[str]:
    """The sentences of the full report, without its tables."""
    yield answer(study)
    yield from advice(study)
    yield from pdcch_warnings(study)
    yield from _comparisons(study)


def new_axes(height: float | None = None) -> tuple[Figure, Axes]:
    (axes,) = panels(None, 1)
    figure = figure_of(axes)
    if height:
        figure.set_figheight(height)
    return figure, axes


def read_log(text: str, source: str, columns: Columns, users: frozenset[int]) -> Log:
    rows = (row for row in read_rows(text, source) if row.line > columns.after_line)
    return log_of(rows, source, columns)


def scheme_options(
    exact: Option,
    workload: Workload,
    seed: int,
    reads_others: bool,
    workers: int,
    progress: Progress,
) -> list[Option]:
    """As `weigh_schemes`, with no budget to decide on."""
    anything = Budget(None, None)
    return weigh_schemes(exact, workload, seed, reads_others, anything, workers, progress).options


def crowd_estimate(marks: Sequence[Mark], memory: float) -> Estimate:
    return rate_estimate(marks, memory, blocking_burst(memory, marks[-1][2] / marks[-1][0]))
