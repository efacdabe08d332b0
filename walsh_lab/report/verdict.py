"""A comparison's first screen: its answer in two or three sentences, and one table."""

from collections.abc import Iterator

from protocol.frame.layout import CHIPS
from protocol.support.terminal import fits
from walsh_lab.report.capacity_answer import capacity_verdict
from walsh_lab.report.capacity_text import ERRORS_ON_TOP, capacity_summary, capacity_summary_key
from walsh_lab.report.costs import (
    BITS,
    Results,
    blocks_more,
    codes_text,
    decode_work,
    does_less,
    frame_loss,
    frontier,
    guarantee,
    loses_more,
)
from walsh_lab.report.findings import doubts
from walsh_lab.report.formatting import (
    MOST_SUMMARY_ROWS,
    Grid,
    hidden_rows_note,
    label,
    number,
    percent,
)
from walsh_lab.report.row_key import method_text
from walsh_lab.stats.counts import Count
from walsh_lab.studies.results import EQUAL_BUDGET, Comparison, SchemeResult


def verdict(comparison: Comparison) -> list[str]:
    """Any reason for doubt comes first."""
    if comparison.capacity:
        return [*doubts(comparison), *capacity_verdict(comparison.capacity)]
    results = {label(name, result): result for name, result in comparison.schemes.items()}
    if not any(row.count(Count.SENT) + row.count(Count.BLOCKED) for row in results.values()):
        return [*doubts(comparison), "No user was active in this run, so it says nothing of loss."]
    usual = {name: row for name, row in results.items() if not row.reads_others}
    sentences = [*_without_signalling(usual), *_with_signalling(usual)]
    if not sentences:
        name, row = next(iter(results.items()))
        sentences = [f"Under {name}, {_work(row)}, decoding other users' frames, and {_loss(row)}."]
    return [*doubts(comparison), *sentences]


def _without_signalling(results: Results) -> Iterator[str]:
    blind = {name: row for name, row in results.items() if not row.signalled}
    sure = {name: row for name, row in blind.items() if not blocks_more(row)}
    least_work = float("inf")
    if sure:
        name = min(sure, key=lambda name: decode_work(sure[name]))
        row, least_work = sure[name], decode_work(sure[name])
        yield f"With no signalling, {_work(row)} under {name}; {guarantee(row)}, and {_loss(row)}."
    small = {n: r for n, r in blind.items() if blocks_more(r) and decode_work(r) < least_work}
    if small:
        name = min(small, key=lambda name: (frame_loss(small[name]), decode_work(small[name])))
        opening = "Without that guarantee" if sure else "With no signalling and no guarantee"
        yield f"{opening}, {_work(small[name])} under {name}, and {_loss(small[name])}."


def _with_signalling(results: Results) -> Iterator[str]:
    signalled = {name: row for name, row in results.items() if row.signalled}
    rows = {name: row for name, row in signalled.items() if not blocks_more(row)} or signalled
    if not rows:
        return
    tied = {n: row for n, row in rows.items() if not any(does_less(r, row) for r in rows.values())}

    def other_costs(name: str) -> tuple[bool, int, float]:
        loses = any(loses_more(tied[name], rival) for rival in tied.values())
        return loses, tied[name].count(Count.CODES_READ_LIMIT), tied[name].value(BITS)

    name = min(tied, key=other_costs)
    row, cost = rows[name], f"{number(rows[name].value(BITS))} bits a frame"
    if row.has_power_budget:
        cost += f" and {percent(row.value('control_power_share'))} of the power"
    yield f"With signalling, {_work(row)} under {name}, which takes {cost}, and {_loss(row)}."


def _work(row: SchemeResult) -> str:
    work, most = decode_work(row), row.count(Count.CODES_READ_LIMIT)
    worst = f" (at most {most})" if most and number(most) != number(work) else ""
    return f"a mobile reads {codes_text(work)} a frame{worst}"


def _loss(row: SchemeResult) -> str:
    return (
        f"{percent(frame_loss(row))} of frames were lost"
        if frame_loss(row)
        else "no frame was lost"
    )


def _shown(comparison: Comparison) -> list[str]:
    """If there are too many rows: those of the verdict, the frontier, and then the first."""
    names, text = list(comparison.schemes), " ".join(verdict(comparison))
    best = frontier(comparison.schemes)

    def rank(name: str) -> tuple[bool, bool]:
        return f" {label(name, comparison.schemes[name])}" not in text, name not in best

    chosen = set(sorted(names, key=rank)[:MOST_SUMMARY_ROWS])
    return [name for name in names if name in chosen]


def summary_grid(comparison: Comparison) -> Grid:
    if comparison.capacity:
        return capacity_summary(comparison.capacity)
    rows = []
    for name in _shown(comparison):
        row = comparison.schemes[name]
        limit = row.count(Count.ATTEMPTS_LIMIT)
        cells = {
            "scheme": name,
            "a mobile": method_text(row.traits, limit, comparison.codes, decode_work(row)),
            "bits a\nframe": number(row.value(BITS)),
            "codes\nread": number(decode_work(row)),
            "at\nmost": str(row.count(Count.CODES_READ_LIMIT) or "-"),
            "frames\nlost": percent(frame_loss(row)),
        }
        if comparison.power:
            at_the_edge = row.estimate("edge_frame_loss").value
            cells["at the\nedge"] = "-" if at_the_edge is None else percent(at_the_edge)
        rows.append(cells)
    if not fits(list(rows[0]), [list(cells.values()) for cells in rows]):
        for cells in rows:
            del cells["a mobile"]
    return list(rows[0]), [list(cells.values()) for cells in rows]


def summary_key(comparison: Comparison) -> list[str]:
    """What the columns of `summary_grid` mean."""
    if comparison.capacity:
        return capacity_summary_key(comparison.capacity)
    text = (
        "Codes read is a mobile's mean work in a frame, control codes included; its receiver must "
        "be built for the most. A lost frame was wanted, and was blocked or missed."
    )
    if comparison.power:
        text += " The edge is the 5% of mobiles with the lowest geometry."
        if comparison.air != CHIPS:
            text += ERRORS_ON_TOP
    if any(row.signalled for row in comparison.schemes.values()):
        if comparison.terms == EQUAL_BUDGET:
            text += " Control codes come out of the same codes."
        else:
            text += " Control codes are extra, which favours signalling; see --equal-budget."
    return [text + hidden_rows_note(len(comparison.schemes))]
