"""How a result is shown. A view registers its paragraphs and tables for a type of result.

`view` is the answer, on one screen. `detailed_view` is everything.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

from walsh_lab import catalog
from walsh_lab.answer import Answer, TableBlock, answer_of

_FEWEST_TO_CONDENSE, _FEWEST_FOR_AN_EXCEPTION = 3, 6


class Verbatim(NamedTuple):
    """Lines to paste, which are never wrapped and keep their indents."""

    caption: str
    lines: list[str]


Blocks = Iterable[TableBlock | Verbatim | list[str]]  # a list is a paragraph


@singledispatch
def view(result: object) -> Blocks:
    return answer_blocks(answer_of(result))


def answer_blocks(answer: Answer) -> Blocks:
    if answer.finding:
        yield [answer.finding.text]
    yield answer.table
    yield [" ".join(caution.text for caution in answer.cautions)]
    yield [answer.conditions_line + (f" More: {answer.more}." if answer.more else "")]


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
    """The table without the columns that repeat one value. A sentence gives those."""
    (headings, rows), left = table.grid, table.left_columns
    if len(rows) < _FEWEST_TO_CONDENSE or any(len(row) != len(headings) for row in rows):
        return [table]
    clauses = {}
    for index in range(left, len(headings)):
        ((usual, _),) = Counter(row[index] for row in rows).most_common(1)
        others = [f"{' '.join(row[:left])} has {row[index]}" for row in rows if row[index] != usual]
        if not others or (len(others) == 1 and len(rows) >= _FEWEST_FOR_AN_EXCEPTION):
            clauses[index] = ", but ".join(
                [f"{' '.join(headings[index].split())} {usual}", *others]
            )
    if not clauses:
        return [table]
    sentence = f"In all {len(rows)} rows: {'; '.join(clauses.values())}."
    if left + len(clauses) == len(headings):
        return [[f"{table.caption}. {sentence}" if table.caption else sentence]]
    headings, *rows = ([c for i, c in enumerate(r) if i not in clauses] for r in (headings, *rows))
    return [table._replace(grid=(headings, rows)), [sentence]]


def _blocks(result: object) -> Blocks:
    catalog.kinds()
    return view(result)


def result_text(result: object) -> str:
    from protocol.console.terminal import prose, table_text
    from protocol.support.errors import printable

    parts = []
    for block in _blocks(result):
        if isinstance(block, TableBlock):
            lines = [prose(printable(block.caption)), table_text(*block.grid, block.left_columns)]
        elif isinstance(block, Verbatim):
            lines = [prose(printable(block.caption)), *map(printable, block.lines)]
        else:
            # In a list of several items, an indent shows where each one goes on.
            indent = "  " if len(list(filter(None, block))) > 2 else ""
            lines = [prose(printable(line), indent=indent) for line in block]
        parts.append("\n".join(filter(None, lines)))
    return "\n\n".join(filter(None, parts))


def result_html(result: object) -> str:
    from protocol.support.html import html_table, html_text

    parts = []
    for block in _blocks(result):
        if isinstance(block, TableBlock):
            parts.append(html_table(block.caption, *block.grid))
        elif isinstance(block, Verbatim):
            lines = "\n".join(map(html_text, block.lines))
            parts.append(f"<p>{html_text(block.caption)}</p><pre>{lines}</pre>")
        else:
            parts += [f"<p>{html_text(line)}</p>" for line in block]
    return "".join(parts)
