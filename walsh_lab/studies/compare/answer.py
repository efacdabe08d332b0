"""How little signalling buys how little decoding: the sentences that follow from the figures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from protocol.schemes import Signalling
from protocol.support.number_text import number
from walsh_lab.report.costs import (
    ATTEMPTS,
    BITS,
    Results,
    built_for,
    frame_loss,
    guarantee,
    misses_more,
    other_costs,
)
from walsh_lab.report.formatting import percent
from walsh_lab.report.ranking import frontier, rivals_in
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.stats.counts import Count
from walsh_lab.studies.compare.result import Comparison, CurvePoint


def _exact_blind(results: Results) -> SchemeResult | None:
    """The paper's scheme."""
    name = rivals_in(results).paper
    return results[name] if name else None


def small_table(results: Results) -> Iterator[str]:
    """The plainest rival of both the guarantee and the hints: a short row and no signalling."""
    name, paper = rivals_in(results).small_table, _exact_blind(results)
    if not (name and paper and built_for(paper)):
        return
    row = results[name]
    yield (
        f"With no signalling and no guarantee, {name} takes {built_for(row)}, and lost "
        f"{percent(frame_loss(row))} of the wanted frames. The guarantee that {guarantee(paper)} "
        f"takes {built_for(paper)}, and lost {percent(frame_loss(paper))}."
    )


def hints(results: Results, codes: int) -> Iterator[str]:
    firsts = {r.scheme: name for name, r in reversed(list(results.items())) if r.traits.hinted}
    rows = {name: result for name, result in results.items() if name in firsts.values()}
    if not rows:
        return
    parts = [
        f"{number(r.value(ATTEMPTS))} for {number(r.value(BITS))} bits a frame ({name})"
        for name, r in rows.items()
    ]
    paper = _exact_blind(results)
    against = f", against the table's {number(paper.value(ATTEMPTS))}," if paper else ""
    yield f"With a broadcast hint, a mobile's mean attempts{against} are {', '.join(parts)}."
    # Rows whose costs read the same share a sentence.
    by_cost = defaultdict(list)
    for name, row in rows.items():
        cost = (
            f"adds {number(round(row.codes_read() - row.value(ATTEMPTS), 2))} to the codes that "
            "a mobile reads"
        )
        if built_for(row):
            cost += f". It takes {built_for(row)}"
        if row.has_guarantee:
            cost += f", and {guarantee(row)}"
        by_cost[cost + other_costs(row, codes)].append(name)
    for cost, names in by_cost.items():
        subject = "A hint" if len(by_cost) == 1 else f"The hint of {', '.join(names)}"
        yield f"{subject} takes a control channel, which {cost}."


def order(results: Results) -> Iterator[str]:
    paper = _exact_blind(results)
    for name, result in results.items():
        if result.traits.reads_others:
            text = (
                f"{name} needs no bits and no table, and takes "
                f"{number(result.value(ATTEMPTS))} attempts"
            )
            if paper and result.value(ATTEMPTS) < paper.value(ATTEMPTS):
                text += ": it beats the paper's scheme "
                if (
                    misses_more(result, paper)
                    or not result.has_guarantee
                    or _blocked_more(result, paper)
                ):
                    text += "on decoding, though it lost more frames"
                else:
                    text += "outright"
            yield (
                f"{text}. It assumes that a mobile can decode other users' frames, "
                "which scrambling for each user, power control or beams prevent."
            )


def _blocked_more(result: SchemeResult, rival: SchemeResult) -> bool:
    return result.count(Count.POWER_BLOCKED) > rival.count(Count.POWER_BLOCKED)


def choice(results: Results) -> Iterator[str]:
    """Where the frontier has several steps, what each is for, and what it loses."""
    best = {
        name: results[name] for name in frontier(results) if not results[name].traits.reads_others
    }
    steps = {(r.value(BITS), r.codes_read()): name for name, r in reversed(best.items())}
    if len(steps) > 2 and any(result.traits.hinted for result in results.values()):
        parts = [
            f"{name} ({number(bits)} bits, {number(work)} codes, {percent(frame_loss(best[name]))})"
            for (bits, work), name in sorted(steps.items())
        ]
        yield (
            "No scheme is clearly better than these in bits a frame, mean codes read and frames "
            f"lost together: {'; '.join(parts)}."
        )


def growth(comparison: Comparison) -> Iterator[str]:
    """From which n on each hint costs less than the bitmap."""
    curves = {
        "sends fewer bits": comparison.bits_against_n,
        "has a mobile read fewer codes": comparison.codes_read_against_n,
    }
    rows = comparison.schemes
    bitmap = next((n for n, r in rows.items() if r.traits.signalling is Signalling.BITMAP), "")
    for saving, points in curves.items():
        by_curve = _by_curve(points)
        parts = []
        for name in (
            n for n in by_curve if n in rows and rows[n].traits.hinted and bitmap in by_curve
        ):
            ours, theirs = by_curve[name], by_curve[bitmap]
            loses_up_to = max((n for n in ours if ours[n] >= theirs.get(n, 0)), default=0)
            wins = [n for n in ours if n > loses_up_to]
            parts.append(f"{name} " + (f"from n = {min(wins):,.0f}" if wins else "at none"))
        if parts:
            tried = ", ".join(f"{n:,.0f}" for n in by_curve[bitmap])
            yield (
                f"Of n = {tried} users on {comparison.table.k} codes, with as many active, a hint "
                f"{saving} than {bitmap}: {', '.join(parts)}."
            )


def _by_curve(points: Sequence[CurvePoint]) -> dict[str, dict[float, float]]:
    curves: defaultdict[str, dict[float, float]] = defaultdict(dict)
    for point in points:
        curves[point.curve][point.x] = point.estimate.value or 0.0
    return dict(curves)
