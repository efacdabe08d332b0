"""A result as paragraphs and tables, which the terminal and a notebook then show alike."""

from collections.abc import Iterator
from typing import NamedTuple

from protocol.support.commandline import printable
from protocol.support.html import html_table, html_text
from protocol.support.terminal import console, text_table
from walsh_lab.report.comparison_grids import (
    comparison_grids,
    setting_line,
    terms_line,
    theory_lines,
)
from walsh_lab.report.findings import findings
from walsh_lab.report.formatting import NO_INTERVAL, NO_INTERVAL_NOTE, Grid
from walsh_lab.report.pdcch_text import pdcch_findings, pdcch_grids, pdcch_setting
from walsh_lab.report.study_grids import plan_grid, plan_notes, plan_verdict, sweep_grid
from walsh_lab.studies.pdcch.study import Pdcch
from walsh_lab.studies.planner import Plan
from walsh_lab.studies.results import Comparison, Shown
from walsh_lab.studies.sweep_file import Sweep


class _Table(NamedTuple):
    caption: str
    grid: Grid
    left_columns: int = 1


def _blocks(result: Shown) -> Iterator[_Table | list[str]]:
    if isinstance(result, Comparison):
        yield list(filter(None, [setting_line(result), result.trace_read_as, terms_line(result)]))
        yield from (_Table(*item) for item in comparison_grids(result).items())
        yield [f"Theory: {line}." for line in theory_lines(result)]
        yield findings(result)
    elif isinstance(result, Pdcch):
        yield [pdcch_setting(result)]
        yield from (_Table(*item) for item in pdcch_grids(result).items())
        yield list(pdcch_findings(result))
    elif isinstance(result, Plan):
        yield _Table("", plan_grid(result), 3)
        yield plan_notes(result)
        yield [plan_verdict(result)]
    elif isinstance(result, Sweep) and result.points:
        headings, rows = grid = sweep_grid(result.points)
        yield _Table("", grid, headings.index("stopped by") + 1)
        if any(NO_INTERVAL in cell for row in rows for cell in row):
            yield [NO_INTERVAL_NOTE]


def result_text(result: Shown) -> str:
    screen, parts = console(), []
    for block in _blocks(result):
        if isinstance(block, _Table):
            lines = screen.render_lines(text_table(*block.grid, block.left_columns), pad=False)
            table = ["".join(piece.text for piece in line).rstrip() for line in lines]
            block = [block.caption] * bool(block.caption) + table
        parts.append("\n".join(block))
    return printable("\n\n".join(filter(None, parts)))


def result_html(result: Shown) -> str:
    return "".join(
        html_table(block.caption, *block.grid)
        if isinstance(block, _Table)
        else "".join(f"<p>{html_text(line)}</p>" for line in block)
        for block in _blocks(result)
    )
