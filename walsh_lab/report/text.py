"""Each result as paragraphs and tables, which the terminal and a notebook then show alike."""

from walsh_lab.report.capacity_text import (
    capacity_findings,
    capacity_grid,
    capacity_key,
    capacity_setting,
)
from walsh_lab.report.comparison_grids import (
    comparison_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.report.findings import findings
from walsh_lab.report.formatting import no_interval_note
from walsh_lab.report.pdcch_text import pdcch_summary
from walsh_lab.report.study_grids import plan_grid, plan_notes, plan_verdict, sweep_grid
from walsh_lab.studies.capacity_result import Capacity
from walsh_lab.studies.pdcch.study import Pdcch
from walsh_lab.studies.planner import Plan
from walsh_lab.studies.results import Comparison
from walsh_lab.studies.sweep_file import Sweep
from walsh_lab.views import Blocks, TableBlock, view
from walsh_lab.views import result_html as result_html
from walsh_lab.views import result_text as result_text


@view.register
def _capacity(result: Capacity) -> Blocks:
    yield capacity_findings(result)
    yield TableBlock("", capacity_grid(result))
    yield [*capacity_key(result), capacity_setting(result)]


@view.register
def _comparison(result: Comparison) -> Blocks:
    if result.capacity:
        yield from _capacity(result.capacity)
    yield list(filter(None, [setting_line(result), result.trace_read_as, terms_line(result)]))
    yield from (TableBlock(*item) for item in comparison_grids(result).items())
    yield [f"Theory: {line}." for line in theory_lines(result)]
    yield findings(result)


@view.register
def _pdcch(result: Pdcch) -> Blocks:
    return pdcch_summary(result)


@view.register
def _plan(result: Plan) -> Blocks:
    yield TableBlock("", plan_grid(result), 3)
    yield plan_notes(result)
    yield [plan_verdict(result)]


@view.register
def _sweep(result: Sweep) -> Blocks:
    if result.points:
        headings, rows = grid = sweep_grid(result.points)
        yield TableBlock("", grid, headings.index("stopped by") + 1)
        yield no_interval_note(cell for row in rows for cell in row)
