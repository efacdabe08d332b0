"""How little signalling buys how little decoding: the sentences that follow from the figures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from protocol.schemes import Signalling
from walsh_lab.report.costs import (
    ATTEMPTS,
    BITS,
    Results,
    blocks_more,
    decode_work,
    frontier,
    guarantee,
    is_pooled_blind,
    other_costs,
)
from walsh_lab.report.formatting import number
from walsh_lab.studies.results import Comparison, CurvePoint, SchemeResult


def _exact_blind(results: Results) -> SchemeResult | None:
    """The paper's scheme, without options."""
    plain = (r for r in results.values() if not (r.sticky or r.early_stop or blocks_more(r)))
    return next((result for result in plain if is_pooled_blind(result)), None)


def hints(results: Results, codes: int) -> Iterator[str]:
    firsts = {r.scheme: name for name, r in reversed(list(results.items())) if r.hinted}
    rows = {name: result for name, result in results.items() if name in firsts.values()}
    if not rows:
        return
    parts = [
        f"{number(r.value(ATTEMPTS))} for {number(r.value(BITS))} bits a frame ({name})"
        for name, r in rows.items()
    ]
    paper, last = _exact_blind(results), list(rows.values())[-1]
    against = f", against the table's {number(paper.value(ATTEMPTS))}," if paper else ""
    read = max(decode_work(r) - r.value(ATTEMPTS) for r in rows.values())
    yield (
        f"With a broadcast hint {guarantee(last)}, and a mobile's attempts{against} are "
        f"{', '.join(parts)}. A hint takes a control channel, which adds {number(read)} to the "
        f"codes that a mobile reads{other_costs(last, codes)}."
    )


def order(results: Results) -> Iterator[str]:
    paper = _exact_blind(results)
    for name, result in results.items():
        if result.reads_others:
            text = (
                f"{name} needs no bits and no table, and takes "
                f"{number(result.value(ATTEMPTS))} attempts"
            )
            if paper and result.value(ATTEMPTS) < paper.value(ATTEMPTS):
                more_missed = result.value("miss_rate") > (paper.estimate("miss_rate").high or 0)
                text += ": it beats the paper's table "
                text += "on decoding, though it missed more frames" if more_missed else "outright"
            yield (
                f"{text}. It assumes that a mobile can decode other users' frames, "
                "which scrambling "
                "for each user, power control or beams prevent."
            )


def choice(results: Results) -> Iterator[str]:
    """Where the frontier has several steps, what each is for."""
    best = {name: results[name] for name in frontier(results) if not results[name].reads_others}
    steps = {(r.value(BITS), decode_work(r)): name for name, r in reversed(best.items())}
    if len(steps) > 2 and any(result.hinted for result in results.values()):
        parts = [
            f"{name} with "
            f"{f'{number(bits)} bits' if bits else 'no control channel'} ({number(work)})"
            for (bits, work), name in sorted(steps.items())
        ]
        yield (
            "With the guarantee kept, the fewest codes read for the signalling that can be spared "
            f"are those of {'; '.join(parts)}."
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
        for name in (n for n in by_curve if n in rows and rows[n].hinted and bitmap in by_curve):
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
