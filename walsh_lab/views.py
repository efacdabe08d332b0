"""How a result is shown. A view registers its paragraphs and tables for a type of result."""

from collections.abc import Iterable
from functools import singledispatch
from importlib import import_module
from textwrap import fill
from typing import NamedTuple

#: The modules that register views. They are imported when a result is first shown.
VIEW_MODULES: list[str] = []


class TableBlock(NamedTuple):
    caption: str
    grid: tuple[list[str], list[list[str]]]  # headings and rows
    left_columns: int = 1


Blocks = Iterable[TableBlock | list[str]]  # a list is a paragraph


@singledispatch
def view(result: object) -> Blocks:
    return ()


def _blocks(result: object) -> Blocks:
    for module in VIEW_MODULES:
        import_module(module)
    return view(result)


def result_text(result: object) -> str:
    from protocol.support.errors import printable
    from protocol.support.terminal import console, text_table

    screen, parts = console(), []

    def prose(text: str) -> str:
        """A terminal would break a long line in the middle of a word."""
        return fill(text, screen.width, break_on_hyphens=False) if screen.is_terminal else text

    for block in _blocks(result):
        if isinstance(block, TableBlock):
            lines = screen.render_lines(text_table(*block.grid, block.left_columns), pad=False)
            table = ["".join(piece.text for piece in line).rstrip() for line in lines]
            block = [prose(block.caption), *table] if block.caption else table
        else:
            block = list(map(prose, block))
        parts.append("\n".join(block))
    return printable("\n\n".join(filter(None, parts)))


def result_html(result: object) -> str:
    from protocol.support.html import html_table, html_text

    return "".join(
        html_table(block.caption, *block.grid)
        if isinstance(block, TableBlock)
        else "".join(f"<p>{html_text(line)}</p>" for line in block)
        for block in _blocks(result)
    )
