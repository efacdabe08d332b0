"""A comparison's first screen: its answer in a few sentences, and one table."""

from protocol.console.terminal import fits
from protocol.frame.levels import CHIP_LEVEL
from protocol.support.number_text import number
from walsh_lab.report.costs import BITS, WAIT, frame_loss
from walsh_lab.report.formatting import Grid, hidden_rows_note, label, percent
from walsh_lab.report.headline import headline
from walsh_lab.report.ranking import frontier, rivals_among
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.report.row_key import method_text
from walsh_lab.stats.counts import Count
from walsh_lab.studies.capacity.text import ERRORS_ON_TOP, spreading_text, users_text
from walsh_lab.studies.compare.findings import doubts
from walsh_lab.studies.compare.result import EQUAL_BUDGET, Comparison

_ROUGH = 1.5  # the upper end of an interval is more than this many times its value
_MOST_ROWS = 14  # so that the answer, the table and its key fit 40 lines


def verdict(comparison: Comparison) -> list[str]:
    """Any reason for doubt comes first."""
    rows = simulated_costs(comparison)
    sentences = [*(doubt.text for doubt in doubts(comparison)), *headline(rows)]
    if all(row.loss is None for row in rows.values()):
        sentences.append("No user was active in this run, so it says nothing of loss.")
    return sentences


def _shown(comparison: Comparison) -> list[str]:
    """If there are too many rows: those of the verdict, the frontier, and then the first."""
    names, in_verdict = list(comparison.schemes), rivals_among(simulated_costs(comparison))
    best = frontier(comparison.schemes)
    ranked = sorted(names, key=lambda name: (name not in in_verdict, name not in best))
    return [name for name in names if name in ranked[:_MOST_ROWS]]


def summary_grid(comparison: Comparison, with_capacity: bool = False) -> Grid:
    rows = []
    for name in _shown(comparison):
        row = comparison.schemes[name]
        limit = row.count(Count.ATTEMPTS_LIMIT)
        cells = {
            "scheme": name,
            "a mobile": method_text(row.traits, limit, comparison.codes, row.codes_read()),
            "bits a\nframe": number(row.value(BITS)),
            "codes\nread": number(row.codes_read()),
            "at\nmost": str(row.count(Count.CODES_READ_LIMIT) or "-"),
            "frames\nlost": percent(frame_loss(row)),
        }
        if _has_waiting(comparison):
            cells["mean\nwait"] = number(row.value(WAIT))
        if comparison.power:
            at_the_edge = row.estimate("edge_frame_loss").value
            cells["at the\nedge"] = "-" if at_the_edge is None else percent(at_the_edge)
        if with_capacity and comparison.capacity:
            carried = comparison.capacity.schemes.get(name)
            cells["users\ncarried"] = users_text(carried) if carried else "-"
        rows.append(cells)
    if not fits(list(rows[0]), [list(cells.values()) for cells in rows]):
        for cells in rows:
            del cells["a mobile"]
    return list(rows[0]), [list(cells.values()) for cells in rows]


def _has_waiting(comparison: Comparison) -> bool:
    return any(row.count(Count.MAX_WAIT) for row in comparison.schemes.values())


def summary_key(comparison: Comparison) -> list[str]:
    """What the columns of `summary_grid` mean."""
    text = (
        "Codes read is a mobile's mean work in a frame, control codes included; its receiver must "
        "be built for the most. A lost frame was wanted, and was blocked or missed."
    )
    if _has_waiting(comparison):
        text += " The wait is in frames, over those that were sent."
    name, first = next(iter(comparison.schemes.items()))
    loss = first.estimate("frame_loss")
    if loss.high and loss.high > _ROUGH * (loss.value or 0):
        ends = f"{percent(loss.low or 0)} to {percent(loss.high)}"
        text += f" These losses are rough: the 95% interval for {name} is {ends}."
    if comparison.power:
        text += " The edge is the 5% of mobiles with the lowest geometry."
        if comparison.air != CHIP_LEVEL.name:
            text += ERRORS_ON_TOP
    if any(row.signalled for row in comparison.schemes.values()):
        if comparison.terms == EQUAL_BUDGET:
            text += f" Control codes come out of the same codes{spreading_text(comparison.config)}."
        else:
            text += " Control codes are extra, which favours signalling; see --equal-budget."
    return [text + hidden_rows_note(len(comparison.schemes), _MOST_ROWS)]


def simulated_costs(comparison: Comparison) -> dict[str, RowCosts]:
    return {
        name: costs_of(label(name, row), row, _mean_k(comparison, name), comparison.pools)
        for name, row in comparison.schemes.items()
    }


def _mean_k(comparison: Comparison, name: str) -> float | None:
    if comparison.schemes[name].factors:  # a tree has more codes than leaves
        return None
    if pools := comparison.by_pool.get(name):
        return sum(pool.n * pool.k for pool in pools) / sum(pool.n for pool in pools)
    return comparison.codes if comparison.pools == 1 else None
