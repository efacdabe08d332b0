"""Prose and tables for people. Cells are plain text: nothing in them is read as markup.

No word, and no cell, is ever broken across lines.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from textwrap import TextWrapper

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from protocol.support.errors import printable

USUAL_WIDTH = 80
_WIDEST_PROSE = 100
_UNLIMITED = 10_000
_SHORTEST_HEADING = 8  # a heading is wrapped to its cells' width, but to no less than this


def screen_width() -> int:
    """That of the terminal. A pipe or a file gets 80 columns, unless COLUMNS says otherwise."""
    if "COLUMNS" in os.environ or (sys.stdout and sys.stdout.isatty()):
        return max(20, shutil.get_terminal_size((USUAL_WIDTH, 24)).columns)
    return USUAL_WIDTH


def console() -> Console:
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = screen_width()
    return plain


def prose(text: str, width: int | None = None, indent: str = "") -> str:
    """`indent` goes before each line that continues another."""
    wrapper = TextWrapper(
        width or min(screen_width(), _WIDEST_PROSE),
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
    return "\n".join(map(wrapper.fill, text.split("\n")))


def text_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left_columns: int = 1
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.show_header = any(headings)
    for index, heading in enumerate(headings):
        table.add_column(
            Text(printable(heading)), justify="left" if index < left_columns else "right"
        )
    for row in rows:
        table.add_row(*[Text(printable(_cell_text(cell))) for cell in row])
    return table


def _cell_text(cell: object) -> str:
    if cell is None:
        return "-"
    return f"{cell:,}" if type(cell) is int else str(cell)


def _width(texts: Iterable[str]) -> int:
    return max(cell_len(line) for text in texts for line in printable(text).split("\n"))


def _columns(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> list[list[str]]:
    """Each with its heading first."""
    cells = [[*map(_cell_text, row), *[""] * (len(headings) - len(row))] for row in rows]
    return [list(column) for column in zip(headings, *cells, strict=True)]


def _total_width(columns: Iterable[Sequence[str]]) -> int:
    return sum(_width(column) + 2 for column in columns) - 2


def fits(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bool:
    """Whether the table is within 80 columns."""
    return _total_width(_columns(headings, rows)) <= USUAL_WIDTH


def table_text(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left_columns: int = 1
) -> str:
    """A table that is too wide goes on in another, which repeats the left columns."""
    columns, width = _columns(headings, rows), screen_width()
    if _total_width(columns) > width:
        for column in columns:
            column[0] = prose(column[0], max(_SHORTEST_HEADING, _width(["", *column[1:]])))
    left = columns[:left_columns]
    parts = [list(left)]
    for column in columns[left_columns:]:
        if len(parts[-1]) > len(left) and _total_width([*parts[-1], column]) > width:
            parts.append(list(left))
        parts[-1].append(column)
    return "\n\n".join(_rendered(part, left_columns) for part in parts)


def _rendered(columns: Sequence[Sequence[str]], left_columns: int) -> str:
    headings, *rows = zip(*columns, strict=True)
    screen = Console(width=_UNLIMITED, height=1, legacy_windows=False)
    options = screen.options.update(width=_UNLIMITED)
    lines = screen.render_lines(text_table(headings, rows, left_columns), options, pad=False)
    return "\n".join("".join(piece.text for piece in line).rstrip() for line in lines)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left_columns: int = 1
) -> None:
    print(table_text(headings, rows, left_columns))
