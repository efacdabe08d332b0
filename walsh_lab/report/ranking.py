"""Which row is best at what. Every sentence and figure that names a winner takes it from here."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from protocol.schemes import Signalling
from walsh_lab.report.costs import (
    BITS,
    Results,
    does_less,
    loses_more,
    sends_less,
    waits_less,
)
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.scenario.result import SchemeResult

Rows = Mapping[str, RowCosts]


class Rivals(NamedTuple):
    """The rows that the answer names, where a study has them."""

    paper: str | None  # blind detection on an exact table
    all_codes: str | None  # blind detection with no table
    grants: str | None
    lightest: str | None  # of the rows that signal, that with the simplest receiver
    small_table: str | None  # no signalling and less work, where it may block
    few_grants: str | None = None  # fewer bits than `grants`, where they may block

    def in_order(self) -> list[str]:
        granting = self.grants, self.few_grants
        names = self.paper, self.all_codes, *granting, self.lightest, self.small_table
        return [name for name in names if name]


def rivals_among(rows: Rows) -> Rivals:
    """Of several that would do, the first is taken. Plain rows are listed before their options."""
    usual = {name: row for name, row in rows.items() if not row.traits.reads_others}
    blind = {n: row for n, row in usual.items() if row.traits.signalling is Signalling.NOTHING}
    sure = {name: row for name, row in blind.items() if row.guarantee and row.traits.tries_its_row}
    paper = next((name for name, row in sure.items() if row.construction != "full"), None)
    all_codes = next((name for name, row in sure.items() if row.construction == "full"), None)

    most_work = min((row.read for row in sure.values()), default=float("inf"))
    small = [name for name, row in blind.items() if name not in sure and row.read < most_work]
    small_table = min(small, key=lambda name: (rows[name].loss or 0, rows[name].read), default=None)

    signalled = [name for name in usual if name not in blind]
    signalled = [name for name in signalled if rows[name].guarantee] or signalled
    granting = [name for name in signalled if rows[name].traits.signalling is Signalling.GRANTS]
    grants = min(granting, key=lambda name: rows[name].traits.pooled, default=None)
    lightest = min(signalled, key=lambda name: _receiver_then_bits(rows[name]), default=None)
    cheaper = [
        name
        for name, row in usual.items()
        if row.traits.signalling is Signalling.GRANTS
        and row.traits.own_search
        and (grants and row.bits < rows[grants].bits)
    ]
    few_grants = min(cheaper, key=lambda name: rows[name].bits, default=None)
    lightest = None if lightest in (grants, few_grants) else lightest
    return Rivals(paper, all_codes, grants, lightest, small_table, few_grants)


def _receiver_then_bits(row: RowCosts) -> tuple[float, float]:
    """Not the mean work, which a row can lower by missing its grants."""
    return row.built_for or row.read, row.bits


def frontier(
    results: Results, work: Callable[[SchemeResult], float] = SchemeResult.codes_read
) -> list[str]:
    """The rows that no other beats: by being clearly better in signalling, mean work, frames
    lost or the wait allowed, and clearly worse in none. A guarantee earns no place.

    A scheme that must decode others' frames can be on the frontier, but beats no other.
    """

    def wins_somewhere(row: SchemeResult, rival: SchemeResult) -> bool:
        costs_less = sends_less(row, rival) or does_less(row, rival, work)
        return costs_less or loses_more(rival, row) or waits_less(row, rival)

    rivals = [result for result in results.values() if not result.traits.reads_others]
    unbeaten = [
        name
        for name, row in results.items()
        if not any(wins_somewhere(r, row) and not wins_somewhere(row, r) for r in rivals)
    ]
    return sorted(unbeaten, key=lambda name: (results[name].value(BITS), work(results[name])))


def rivals_in(results: Results) -> Rivals:
    return rivals_among({name: costs_of(name, row) for name, row in results.items()})


class Naming(NamedTuple):
    """The best of the rows whose signalling names the served users."""

    least_work: str  # no other clearly decodes less; of those that tie, it sends the least
    fewest_bits: str


def best_at_naming(results: Results) -> Naming | None:
    """Rows with the guarantee go first."""
    naming = {name: row for name, row in results.items() if row.signalled and not row.traits.hinted}
    rivals = {name: row for name, row in naming.items() if row.has_guarantee} or naming
    if not rivals:
        return None
    tied = [n for n, row in rivals.items() if not any(does_less(o, row) for o in rivals.values())]
    return Naming(
        least_work=min(tied, key=lambda name: rivals[name].value(BITS)),
        fewest_bits=min(rivals, key=lambda n: (rivals[n].value(BITS), rivals[n].codes_read())),
    )
