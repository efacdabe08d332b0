"""A comparison's first screen."""

from protocol.frame.levels import CHIP_LEVEL
from protocol.schemes import SCHEMES
from protocol.support.errors import counted
from walsh_lab.answer import Answer
from walsh_lab.report.formatting import percent
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.report.variant_table import codes_text, owners_finding, share, variant_table
from walsh_lab.stats.counts import Count
from walsh_lab.studies.compare.findings import cautions, doubts
from walsh_lab.studies.compare.result import EQUAL_BUDGET, Comparison

_MORE = "--scheme all, --details"


def comparison_answer(comparison: Comparison) -> Answer:
    rows, results = simulated_costs(comparison), comparison.schemes.values()
    table = variant_table(rows)
    if comparison.power:
        edges = [share(row.estimate("edge_frame_loss").value) for row in results]
        table = table.with_column("lost at\nthe edge", edges)
    warnings = list(doubts(comparison))  # a run that cannot be trusted makes no claim
    return Answer(
        warnings[0] if warnings else owners_finding(rows),
        table,
        conditions(comparison),
        [*warnings[1:], *cautions(comparison)],
        more="--details" if SCHEMES.keys() <= comparison.schemes.keys() else _MORE,
    )


def findings(comparison: Comparison) -> list[str]:
    """Return what a comparison shows, as a list of sentences in plain text.

    A warning that the run was cut short or failed its checks comes first. The sentences are meant
    to be read; for numbers to compute with, use the comparison's `records()`.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(10, 5)]), rows=["pooled-blind", "full-blind"], frames=20)
    >>> lab.findings(result)[0].startswith("pooled-blind needs no signalling")
    True
    """
    answer = comparison_answer(comparison)
    return [finding.text for finding in (answer.finding, *answer.cautions) if finding]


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
    parents = next(iter(comparison.schemes.values())).count(Count.OWN_CODE_PARENTS)
    codes = codes_text(comparison.codes, parents)
    size = f"{counted(comparison.users, 'user')} on {codes}"
    is_equal = comparison.terms == EQUAL_BUDGET
    has_chips = comparison.air == CHIP_LEVEL.name
    placements = max(row.count(Count.PLACEMENTS) for row in comparison.schemes.values())
    phrases = [
        size + (f" in {comparison.pools:,} pools" if comparison.pools > 1 else ""),
        comparison.traffic,
        *comparison.conditions,
        comparison.channel if has_chips else "",
        f"over {counted(placements, 'placement')} of the mobiles" if placements else "",
        "the edge is the 5% of mobiles with the lowest geometry" if comparison.power else "",
        "the powers allow 1% of frame errors on top" if comparison.power and not has_chips else "",
        f"a mobile misses {percent(comparison.loss)} of frames" if comparison.loss else "",
        "" if comparison.hint_fallback else "no hint fallback",
        "control codes come out of the same codes" if is_equal else comparison.terms,
        counted(comparison.frames, "frame"),
        f"seed {comparison.seed}",
        comparison.trace_read_as.removesuffix("."),
        comparison.geometry_read_as.removesuffix("."),
    ]
    return list(filter(None, phrases))
