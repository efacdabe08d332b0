"""A few plain sentences, made from the results alone: the losses as well as the gains."""

from collections.abc import Iterator, Mapping

from protocol.layout import CHIPS
from walsh_lab.results import Comparison, SchemeResult
from walsh_lab.wording import number

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
Results = Mapping[str, SchemeResult]


def blocks_more(result: SchemeResult) -> bool:
    """Whether it blocked anyone that an exact table would have served, or could."""
    return not result.exact or bool(result.count("table_blocked"))


def decode_work(result: SchemeResult) -> float:
    """Code channels that a mobile reads in a frame: its candidates, and the control codes used."""
    pools_share = result.value("control_codes_per_frame") / max(1, result.count("pools"))
    return result.value(ATTEMPTS) + pools_share


def frontier(results: Results) -> list[str]:
    """Among those that serve any k users: not beaten on both signalling and work."""
    costs = {n: (r.value(BITS), decode_work(r)) for n, r in results.items() if not blocks_more(r)}
    return [
        name
        for name, cost in sorted(costs.items(), key=lambda item: item[1])
        if not any(o != cost and o[0] <= cost[0] and o[1] <= cost[1] for o in costs.values())
    ]


def findings(comparison: Comparison) -> list[str]:
    results = comparison.schemes
    return [
        *_blind(results),
        *_signalled(results),
        *_options(results),
        *_inexact(results),
        *(_air(results) if comparison.air == CHIPS else ()),
        *_overload(results),
    ]


def _blind(results: Results) -> Iterator[str]:
    if not (pooled := results.get("pooled-blind")):
        return
    text = "With pooled-blind nothing is signalled, and a mobile tries "
    text += f"{number(pooled.value(ATTEMPTS))} codes a frame"
    if (full := results.get("full-blind")) and full.value(ATTEMPTS):
        saved = 1 - pooled.value(ATTEMPTS) / full.value(ATTEMPTS)
        text += f", against {number(full.value(ATTEMPTS))} without the table"
        text += f": {saved:.0%} less blind work"
    yield text + "."
    rivals = {
        n: r
        for n, r in results.items()
        if r.count("control_reads") and "+" not in n and not blocks_more(r)
    }
    if rivals:
        name, rival = min(rivals.items(), key=lambda item: item[1].value(BITS))
        verdict = "loses" if decode_work(pooled) > decode_work(rival) else "does not lose"
        yield (
            f"It {verdict} on decoding to {name}, the cheapest plain signalling here, which costs "
            f"{number(rival.value(BITS))} bits a frame (Walsh codes occupied: "
            f"{number(rival.value('control_codes_per_frame'))}) and leaves a mobile "
            f"{number(rival.value(ATTEMPTS))} attempts and one read of the control channel."
        )


def _signalled(results: Results) -> Iterator[str]:
    pooled, full = results.get("pooled-signalled"), results.get("full-signalled")
    if pooled and full and pooled.count("sent") and full.count("sent"):
        ours, theirs = (r.value("signalling_bits_per_served_user") for r in (pooled, full))
        yield (
            f"When codes are signalled, the table saves {number(round(theirs - ours, 2))} of the "
            f"{number(theirs)} bits spent on a served user, since saying who is served costs the "
            "same with or without it."
        )


def _options(results: Results) -> Iterator[str]:
    tuned = {n: r for n, r in results.items() if "+" in n and "/" not in n}
    signalled = {n: r for n, r in tuned.items() if r.count("control_reads")}
    if signalled:
        name, best = min(signalled.items(), key=lambda item: item[1].value(BITS))
        yield (
            f"Sending only changes, {name} needs {number(best.value(BITS))} bits a frame, "
            f"refreshes included, and {number(best.value(ATTEMPTS))} attempts."
        )
    stopping = {n: r for n, r in tuned.items() if r.early_stop}
    if stopping:
        best_of = {
            r.scheme: (n, r)
            for n, r in sorted(stopping.items(), key=lambda i: -i[1].value(ATTEMPTS))
        }
        parts = [f"{number(r.value(ATTEMPTS))} for {n}" for n, r in best_of.values()]
        yield (
            f"Stopping at the first hit brings the attempts to {' and '.join(parts)}; "
            "a mobile that is not served must still try all its codes."
        )


def _inexact(results: Results) -> Iterator[str]:
    parts = []
    for name, result in results.items():
        blocking = result.estimates["table_blocking"]
        if blocks_more(result) and result.scheme == "pooled-blind" and "+" not in name:
            if blocking.value is None or blocking.high is None:
                continue
            share = (
                f"under {number(blocking.high)}, with none seen"
                if blocking.upper_bound_only
                else number(blocking.value)
            )
            parts.append(f"{name} (l = {result.l}) {share}")
    if parts:
        yield (
            "Without the guarantee, a further share of the active users is blocked: "
            + "; ".join(parts)
            + "."
        )


def _air(results: Results) -> Iterator[str]:
    plain = {name: result for name, result in results.items() if name == result.scheme}
    if not plain:
        return
    times = ", ".join(f"{n} {number(r.value('cpu_us_per_mobile_frame'))}" for n, r in plain.items())
    yield f"A mobile's CPU time in a frame, in µs on this machine: {times}."
    errors = ", ".join(
        f"{n} {r.count('missed'):,} and {r.count('false_alarms'):,}" for n, r in plain.items()
    )
    yield f"Frames missed and false alarms: {errors}."


def _overload(results: Results) -> Iterator[str]:
    first = next(iter(results.values()))
    overload, expected = first.estimates["overload_blocking"], first.theory.get("overload_blocking")
    if not first.count("sent"):
        yield "No user was served in this run, so it says nothing about blocking or errors."
    elif overload.count or expected:
        # A short run sees few crowds, so its own share can be far too low.
        theory = f", and theory gives {number(expected)}" if expected else ""
        yield (
            "No scheme can serve more users than there are codes. That blocked "
            f"{overload.count:,.0f} of {overload.trials:,} active users here: the share is "
            f"{number(overload.low or 0)} to {number(overload.high or 1)} (95% interval){theory}."
        )
