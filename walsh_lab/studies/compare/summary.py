"""A comparison's first screen."""

from protocol.frame.levels import CHIP_LEVEL
from protocol.support.errors import counted
from walsh_lab.answer import Answer
from walsh_lab.report.formatting import percent
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.report.variant_table import owners_finding, variant_table
from walsh_lab.studies.compare.result import EQUAL_BUDGET, Comparison


def comparison_answer(comparison: Comparison) -> Answer:
    rows = simulated_costs(comparison)
    return Answer(
        owners_finding(rows),
        variant_table(rows),
        conditions(comparison),
        more="--scheme all, --details",
    )


def simulated_costs(comparison: Comparison) -> list[RowCosts]:
    return [
        costs_of(name, row, _mean_k(comparison, name), comparison.pools)
        for name, row in comparison.schemes.items()
    ]


def _mean_k(comparison: Comparison, name: str) -> float | None:
    if comparison.schemes[name].factors:  # a tree has more codes than leaves
        return None
    if comparison.pools == 1:
        return comparison.codes
    pools = comparison.by_pool.get(name)
    if not pools or comparison.terms == EQUAL_BUDGET:  # its pools may have given codes away
        return None
    return sum(pool.n * pool.k for pool in pools) / sum(pool.n for pool in pools)


def conditions(comparison: Comparison) -> list[str]:
    """Return the cell, the traffic, each setting that is not at its default, and the run."""
    size = f"{counted(comparison.users, 'user')} on {counted(comparison.codes, 'code')}"
    is_equal = comparison.terms == EQUAL_BUDGET
    phrases = [
        size + (f" in {comparison.pools:,} pools" if comparison.pools > 1 else ""),
        comparison.traffic,
        *comparison.conditions,
        comparison.channel if comparison.air == CHIP_LEVEL.name else "",
        f"a mobile misses {percent(comparison.loss)} of frames" if comparison.loss else "",
        "" if comparison.hint_fallback else "no hint fallback",
        "control codes come out of the same codes" if is_equal else comparison.terms,
        counted(comparison.frames, "frame"),
        f"seed {comparison.seed}",
    ]
    return list(filter(None, phrases))
