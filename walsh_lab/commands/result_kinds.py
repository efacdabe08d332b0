"""Every kind of result: the format that it is stored in, and what can be made from it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.textfile import read_bytes
from walsh_lab.load.result import LOAD_FORMAT, LoadComparison, LoadResult
from walsh_lab.report.findings import doubts
from walsh_lab.report.pdcch_text import pdcch_warnings
from walsh_lab.report.study_grids import plan_config
from walsh_lab.result import Result, document_of
from walsh_lab.studies.capacity_result import Capacity
from walsh_lab.studies.pdcch.result import Pdcch
from walsh_lab.studies.plan_options import Plan
from walsh_lab.studies.results import Comparison
from walsh_lab.studies.sweep_file import HEADER, Sweep, starts_a_sweep_file
from walsh_lab.views import result_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = list[dict[str, object]]
_WHAT_IT_SHOWS = "report shows the JSON that compare, capacity, pdcch, plan, sweep or load wrote"


class Kind(NamedTuple):
    """Each function takes a result of the class `result`."""

    result: type[Result]
    as_json: Callable[[Any], object] = lambda result: result.model_dump(mode="json")
    csv_rows: Callable[[Any], Rows] = lambda result: result.records()
    remarks: Callable[[Any], Iterable[str]] = lambda result: ()  # what JSON would hide
    figures: "Callable[[Any], dict[str, Figure]] | None" = None
    page: Callable[[Any], str] | None = None
    user_rows: Callable[[Any], Rows] | None = None


# Matplotlib is slow to import, so these wait until a figure is wanted.
def _comparison_figures(result: Comparison) -> "dict[str, Figure]":
    from walsh_lab.report.figures import all_figures

    return all_figures(result)


def _comparison_page(result: Comparison) -> str:
    from walsh_lab.report.page import html_page

    return html_page(result)


def _capacity_figures(result: Capacity) -> "dict[str, Figure]":
    from walsh_lab.report.capacity_figure import plot_capacity

    return {"capacity": plot_capacity(result)}


def _pdcch_figures(result: Pdcch) -> "dict[str, Figure]":
    from walsh_lab.report.pdcch_figure import plot_pdcch

    return {"pdcch": plot_pdcch(result)}


def _user_rows(result: Comparison) -> Rows:
    if not result.by_user:
        raise InputError("--users-csv: these results were stored without each user's blocking")
    return result.user_rows()


def _pdcch_remarks(result: Pdcch) -> list[str]:
    refusals = result.gnb.refusals if result.gnb else ()
    return [
        *(f"The stack would refuse this config: {why}." for why in refusals),
        *pdcch_warnings(result),
    ]


def _plan_json(plan: Plan) -> object:
    return {
        "partial": plan.partial,
        "met": plan.met,
        "choice": plan.choice.to_json(),
        "options": [option.to_json() for option in plan.options],
        "config": plan_config(plan),
        "traffic": plan.traffic,
        "left_out": plan.left_out,
        "target": plan.target,
        "format": plan.format,
        "version": plan.version,
    }


KINDS = {
    "walsh-pools-comparison": Kind(
        Comparison,
        csv_rows=Comparison.tidy_rows,
        remarks=lambda result: [result.trace_read_as, result.geometry_read_as, *doubts(result)],
        figures=_comparison_figures,
        page=_comparison_page,
        user_rows=_user_rows,
    ),
    "walsh-pools-capacity": Kind(
        Capacity, remarks=lambda result: [result.geometry_read_as], figures=_capacity_figures
    ),
    "walsh-pools-pdcch": Kind(Pdcch, remarks=_pdcch_remarks, figures=_pdcch_figures),
    "walsh-pools-plan": Kind(Plan, as_json=_plan_json),
    "walsh-pools-sweep": Kind(
        Sweep,
        as_json=lambda sweep: HEADER | {"points": [point.model_dump() for point in sweep.points]},
        csv_rows=lambda sweep: [row for point in sweep.points for row in point.tidy_rows()],
    ),
    LOAD_FORMAT: Kind(LoadResult, as_json=dict),
    LoadComparison.stored_format: Kind(LoadComparison, as_json=dict),
}


def kind_of(result: Result) -> Kind:
    return next(kind for kind in KINDS.values() if isinstance(result, kind.result))


def open_result(path: Path) -> Result:
    data = read_bytes(path, limits.MAX_DATA_FILE_BYTES)  # only once, since it may be a pipe
    if starts_a_sweep_file(data):
        return Sweep.from_bytes(data, path)
    if other := _not_a_result(data, path):
        raise InputError(f"{path} is {other}; {_WHAT_IT_SHOWS}")
    document = document_of(data, path)
    stored_format = _format_of(document)
    if stored_format not in KINDS:
        found = f"its format is {quoted(stored_format)}" if stored_format else "it names no format"
        raise InputError(f"{path}: {found}; {_WHAT_IT_SHOWS}")
    result = KINDS[stored_format].result.from_document(document, path)
    if isinstance(result, dict):  # nothing has checked its keys
        try:
            result_text(result.details())
        except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
            raise InputError(
                f"{path}: not the whole JSON of {result.kind}: {quoted(error)}"
            ) from None
    return result


def _format_of(document: object) -> str:
    """`plan --json` and `demo --json` of earlier releases did not name theirs."""
    if not isinstance(document, dict):
        return ""
    if "format" in document:
        return str(document["format"])
    if {"choice", "options"} <= document.keys():
        return "walsh-pools-plan"
    if document.keys() == {"schemes"}:
        return LoadComparison.stored_format
    return "walsh-pools-comparison" if "schemes" in document else ""


def _not_a_result(data: bytes, path: Path) -> str:
    """What it is, if it is one of our other files, and which command opens that."""
    start = data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if path.suffix.startswith(".sigmf"):
        return "a recording, which `ms-client --recording` decodes"
    if start.startswith(b"{"):
        is_a_table = b'"walsh-pools-table"' in start[:100]
        return "a table, which `walsh-lab table` shows" if is_a_table else ""
    if b"[[pool]]" in start or path.suffix.lower() == ".toml":
        return "a cell's config, which `bs-daemon --check` shows"
    if start.startswith(b"version,") or path.suffix.lower() == ".csv":
        return "a CSV file, for a spreadsheet or pandas"
    return ""
