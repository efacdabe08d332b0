"""Paragraphs and tables that the views of several studies share."""

from walsh_lab.answer import TableBlock
from walsh_lab.report.formatting import Grid
from walsh_lab.report.row_key import row_key


def summary_block(grid: Grid) -> TableBlock:
    return TableBlock("", grid, 2 if "a mobile" in grid[0] else 1)


def key_block(names: list[str]) -> list[str]:
    return [f"{name}: {text}" for name, text in row_key(names).items()]


def left_out_text(reasons: dict[str, str]) -> str:
    return f" Could not run here: {', '.join(reasons)}." if reasons else ""
