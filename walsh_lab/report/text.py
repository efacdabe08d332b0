"""Each result as paragraphs and tables, which the terminal and a notebook then show alike."""

from walsh_lab.report import capacity_answer, capacity_text, study_grids, sweep_text
from walsh_lab.report.comparison_grids import (
    comparison_grids,
    difference_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.report.findings import findings
from walsh_lab.report.formatting import Grid, no_interval_note
from walsh_lab.report.pdcch_text import pdcch_details, pdcch_summary
from walsh_lab.report.row_key import row_key
from walsh_lab.report.verdict import summary_grid, summary_key, verdict
from walsh_lab.studies.capacity_result import Capacity
from walsh_lab.studies.pdcch.result import Pdcch
from walsh_lab.studies.planner import Plan
from walsh_lab.studies.results import EQUAL_BUDGET, Comparison
from walsh_lab.studies.sweep_file import Sweep
from walsh_lab.views import MORE, Blocks, TableBlock, condensed, detailed_view, view
from walsh_lab.views import result_html as result_html
from walsh_lab.views import result_text as result_text

view.register(Pdcch, pdcch_summary)
detailed_view.register(Pdcch, pdcch_details)


def _summary(grid: Grid) -> TableBlock:
    return TableBlock("", grid, 2 if "a mobile" in grid[0] else 1)


def _key(names: list[str]) -> list[str]:
    return [f"{name}: {text}" for name, text in row_key(names).items()]


def _left_out(reasons: dict[str, str]) -> str:
    return f" Could not run here: {', '.join(reasons)}." if reasons else ""


def _files_read(result: Comparison) -> list[str]:
    return [result.trace_read_as, result.geometry_read_as]


@view.register
def _capacity(result: Capacity) -> Blocks:
    yield [" ".join(capacity_answer.capacity_verdict(result))]
    yield _summary(capacity_text.capacity_summary(result))
    stopped = [
        name
        for name, row in result.schemes.items()
        if row.limited_by and row.users.upper_end is not None
    ]
    notes = [*capacity_text.capacity_summary_key(result), capacity_text.capacity_setting(result)]
    if stopped:
        notes.append(f"Could not run with more users: {', '.join(stopped)}.")
    yield [f"{' '.join(notes)}{_left_out(result.left_out)} {MORE}", result.geometry_read_as]


@detailed_view.register
def _capacity_details(result: Capacity) -> Blocks:
    yield capacity_answer.capacity_findings(result)
    yield TableBlock("", capacity_text.capacity_grid(result))
    yield capacity_text.capacity_key(result)
    if result.power:
        yield TableBlock("With that many users", capacity_text.power_grid(result))
    yield _key(list(result.schemes))
    yield [capacity_text.capacity_setting(result), result.geometry_read_as]


@view.register
def _comparison(result: Comparison) -> Blocks:
    yield [" ".join(verdict(result))]
    yield _summary(summary_grid(result, with_capacity=True))
    if result.baseline:
        for caption, grid in difference_grids(result).items():
            yield from condensed(TableBlock(caption, grid))
    if study := result.capacity:
        carried = [*capacity_answer.capacity_verdict(study), *capacity_text.whose_table(study)]
        if result.terms != EQUAL_BUDGET:
            carried.append("In counting the users carried, control codes are not extra.")
        yield [" ".join(carried)]
    notes = " ".join([*summary_key(result), setting_line(result)])
    yield [f"{notes}{_left_out(result.left_out)} {MORE}", *_files_read(result)]


@detailed_view.register
def _comparison_details(result: Comparison) -> Blocks:
    yield [" ".join(verdict(result))]
    yield [setting_line(result), *_files_read(result), terms_line(result)]
    for caption, grid in comparison_grids(result).items():
        yield from condensed(TableBlock(caption, grid))
    yield [f"Theory: {line}." for line in theory_lines(result)]
    yield findings(result)
    if result.capacity:
        yield from _capacity_details(result.capacity)
    else:
        yield _key(list(result.schemes))


@view.register
def _plan(result: Plan) -> Blocks:
    yield [study_grids.plan_verdict(result)]
    yield TableBlock("", study_grids.plan_summary(result), 3)
    yield [" ".join([study_grids.plan_key(result), *study_grids.plan_notes(result), MORE])]


@detailed_view.register
def _plan_details(result: Plan) -> Blocks:
    yield [study_grids.plan_verdict(result)]
    yield TableBlock("", study_grids.plan_grid(result), 3)
    yield study_grids.plan_notes(result)


@view.register
def _sweep(result: Sweep) -> Blocks:
    if result.points:
        yield [" ".join(sweep_text.sweep_answer(result.points))]
        headings, rows = grid = sweep_text.sweep_summary(result.points)
        yield TableBlock("", grid, len(headings) - 3)
        yield [f"{sweep_text.sweep_setting(result.points, len(rows))} {MORE}"]


@detailed_view.register
def _sweep_details(result: Sweep) -> Blocks:
    if result.points:
        yield [" ".join(sweep_text.sweep_answer(result.points))]
        headings, rows = grid = sweep_text.sweep_grid(result.points)
        yield from condensed(TableBlock("", grid, headings.index("stopped by")))
        yield no_interval_note(cell for row in rows for cell in row)
