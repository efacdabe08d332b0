"""Which variants no other beats. Every figure that marks a frontier takes it from here."""

from collections.abc import Callable

from walsh_lab.report.costs import BITS, Results, does_less, loses_more, sends_less, waits_less
from walsh_lab.scenario.result import SchemeResult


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
