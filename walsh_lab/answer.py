"""How a study says its result: at most one sentence, a table, and the conditions of the run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple


class TableBlock(NamedTuple):
    caption: str
    grid: tuple[list[str], list[list[str]]]  # headings and rows
    left_columns: int = 1

    def with_column(self, heading: str, cells: Sequence[str]) -> "TableBlock":
        headings, rows = self.grid
        rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        return self._replace(grid=([*headings, heading], rows))


@dataclass(frozen=True)
class Finding:
    """One claim that the counts bear out. A subclass holds its figures, and has its one template.

    Parameters:
        variants: the names of the table's rows that it is about.
    """

    variants: tuple[str, ...]

    @property
    def text(self) -> str:
        raise NotImplementedError


class Answer(NamedTuple):
    """A result's first screen.

    Parameters:
        finding: the claim above the table. None if the counts bear none out.
        table: the figures.
        conditions: short phrases, such as "seed 0", that give every setting not at its default.
        cautions: what the table would hide, such as a pool that fares worse or a run cut short.
        more: the flags that give more.
    """

    finding: Finding | None
    table: TableBlock
    conditions: Sequence[str]
    cautions: Sequence[Finding] = ()
    more: str = "--details"

    @property
    def conditions_line(self) -> str:
        return "; ".join(filter(None, self.conditions)) + "."


@singledispatch
def answer_of(result: object) -> Answer:
    """Return a result's answer. Each study's `outputs.py` registers its own."""
    raise NotImplementedError(type(result))
