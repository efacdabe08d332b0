"""Tables for people. Cells are plain text: nothing in them is read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from protocol.support.commandline import printable

_PIPE_WIDTH = 200


def console() -> Console:
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = _PIPE_WIDTH
    return plain


def text_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left_columns: int = 1
) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.show_header = any(headings)
    for index, heading in enumerate(headings):
        left = index < left_columns
        table.add_column(
            Text(printable(heading)), justify="left" if left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*[Text(printable(_cell_text(cell))) for cell in row])
    return table


def _cell_text(cell: object) -> str:
    if cell is None:
        return "-"
    return f"{cell:,}" if type(cell) is int else str(cell)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left_columns: int = 1
) -> None:
    console().print(text_table(headings, rows, left_columns))
