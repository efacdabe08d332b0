"""An answer with more rows than a screen holds. Its LaTeX keeps them all."""

from collections.abc import Collection
from dataclasses import dataclass

from walsh_lab.answer import Answer, Finding, answer_of
from walsh_lab.views import Blocks, view


@dataclass(frozen=True)
class RowsBeyondTheScreen(Finding):
    shown: int
    rows: int

    @property
    def text(self) -> str:
        return (
            f"To fit a screen, this is {self.shown} of the {self.rows:,} rows; --details has all."
        )


def screenful(answer: Answer, kept: Collection[int]) -> Blocks:
    """Return the answer's view with only the rows at these places, and say if any are missing."""
    headings, rows = answer.table.grid
    shown = [row for place, row in enumerate(rows) if place in kept]
    hidden = [RowsBeyondTheScreen((), len(shown), len(rows))] if len(shown) < len(rows) else []
    table = answer.table._replace(grid=(headings, shown))
    return view(answer._replace(table=table, cautions=[*hidden, *answer.cautions]))


@answer_of.register
def _itself(answer: Answer) -> Answer:
    return answer
