"""How a result is shown. A view registers its paragraphs and tables for a type of result.

`view` is the answer, on one screen. `detailed_view` is everything.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import singledispatch
from importlib import import_module
from typing import NamedTuple

#: The modules that register views. They are imported when a result is first shown.
VIEW_MODULES: list[str] = []
MORE = "--details gives the rest."
_FEWEST_TO_CONDENSE = 3


class TableBlock(NamedTuple):
    caption: str
    grid: tuple[list[str], list[list[str]]]  # headings and rows
    left_columns: int = 1


Blocks = Iterable[TableBlock | list[str]]  # a list is a paragraph


@singledispatch
def view(result: object) -> Blocks:
    return ()


@singledispatch
def detailed_view(result: object) -> Blocks:
    return view(result)


@dataclass(frozen=True, repr=False)
class Detailed:
    """All of a result's tables and findings. Print it, or let a notebook show it."""

    result: object

    def __repr__(self) -> str:
        return result_text(self)

    def _repr_html_(self) -> str:
        return result_html(self)


@view.register
def _detailed(detailed: Detailed) -> Blocks:
    return detailed_view(detailed.result)


def condensed(table: TableBlock) -> Blocks:
    """The table without the columns that are the same in every row. A sentence gives those."""
    (headings, rows), left = table.grid, table.left_columns
    if len(rows) < _FEWEST_TO_CONDENSE or any(len(row) != len(headings) for row in rows):
        return [table]
    same = [i for i in range(left, len(headings)) if len({row[i] for row in rows}) == 1]
    if not same:
        return [table]
    values = "; ".join(f"{' '.join(headings[i].split())} {rows[0][i]}" for i in same)
    sentence = f"In all {len(rows)} rows: {values}."
    if left + len(same) == len(headings):
        return [[f"{table.caption}. {sentence}" if table.caption else sentence]]
    headings, *rows = ([c for i, c in enumerate(row) if i not in same] for row in (headings, *rows))
    return [table._replace(grid=(headings, rows)), [sentence]]


def _blocks(result: object) -> Blocks:
    for module in VIEW_MODULES:
        import_module(module)
    return view(result)


def result_text(result: object) -> str:
    from protocol.support.errors import printable
    from protocol.support.terminal import prose, table_text

    parts = []
    for block in _blocks(result):
        if isinstance(block, TableBlock):
            lines = [prose(printable(block.caption)), table_text(*block.grid, block.left_columns)]
        else:
            lines = [prose(printable(line)) for line in block]
        parts.append("\n".join(filter(None, lines)))
    return "\n\n".join(filter(None, parts))


def result_html(result: object) -> str:
    from protocol.support.html import html_table, html_text

    return "".join(
        html_table(block.caption, *block.grid)
        if isinstance(block, TableBlock)
        else "".join(f"<p>{html_text(line)}</p>" for line in block)
        for block in _blocks(result)
    )
