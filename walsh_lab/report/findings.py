"""A few plain sentences. Each follows from the settings and counts of its rows, and a saving
stands beside its cost.
"""

from collections.abc import Iterator, Mapping

from protocol.frame.layout import CHIPS
from walsh_lab.report.comparison_grids import comparison_grids
from walsh_lab.report.formatting import NO_INTERVAL, NO_INTERVAL_NOTE, label, number, percent
from walsh_lab.studies.results import WORST_USER, Comparison, SchemeResult

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
CODES_READ = "codes_read_per_mobile_frame"
Results = Mapping[str, SchemeResult]


def blocks_more(result: SchemeResult) -> bool:
    """Whether it blocked anyone that an exact table would have served, or could."""
    return not result.exact or bool(result.count("table_blocked"))


def decode_work(result: SchemeResult) -> float:
    """The codes that a mobile reads in a frame: its candidates and its pool's control codes."""
    if result.estimate(CODES_READ).trials:
        return result.value(CODES_READ)
    if result.count("correlations"):
        return result.value("correlations_per_mobile_frame")
    return result.value(ATTEMPTS) + result.control_codes_reserved / max(1, result.count("pools"))


def _work_is_approximate(result: SchemeResult) -> bool:
    """Release 0.1.0 did not store, at code level, how the control codes fall on the mobiles."""
    counted = result.estimate(CODES_READ).trials or result.count("correlations")
    return not counted and 1 < result.count("pools") < result.control_codes_reserved


def frontier(results: Results) -> list[str]:
    """Among those that serve any k users: not beaten on both signalling and work."""
    costs = {n: (r.value(BITS), decode_work(r)) for n, r in results.items() if not blocks_more(r)}
    return [
        name
        for name, cost in sorted(costs.items(), key=lambda item: item[1])
        if not any(o != cost and o[0] <= cost[0] and o[1] <= cost[1] for o in costs.values())
    ]


def findings(comparison: Comparison) -> list[str]:
    results = {label(name, result): result for name, result in comparison.schemes.items()}
    cells = (cell for _, rows in comparison_grids(comparison).values() for r in rows for cell in r)
    return [
        *doubts(comparison),
        *_blind(results),
        *_signalling_against_blind(results, comparison.codes),
        *_table_in_grants(results),
        *_early_stop(results),
        *_inexact(results),
        *(_air(results) if comparison.air == CHIPS else ()),
        *_overload(results, comparison.codes),
        *[NO_INTERVAL_NOTE] * any(NO_INTERVAL in cell for cell in cells),
    ]


def doubts(comparison: Comparison) -> Iterator[str]:
    """Why these results are less than they seem: cut short, or stored by an earlier release."""
    results = comparison.schemes
    if comparison.partial:
        yield (
            f"Partial results: the run was interrupted, and {comparison.partial}. "
            "Rows of unequal length did not meet the same traffic."
        )
    if failed := [name for name, r in results.items() if r.failed_checks(comparison.air)]:
        yield (
            f"Do not use these results: {', '.join(failed)} missed frames on a perfect channel or "
            "misdelivered some, which a correct run cannot. Run the comparison again."
        )
    if any(map(_work_is_approximate, results.values())):
        yield (
            "These results lack each pool's control codes, so the codes that a mobile reads are "
            "averaged over pools and not over mobiles. Run the comparison again for the true mean."
        )


def _codes(count: float) -> str:
    return f"{number(count)} code{'s' * (count != 1)}"


def _table_cost(result: SchemeResult) -> str:
    """Completes "the table ..."."""
    blocking, worst = result.estimates["table_blocking"], result.estimate(WORST_USER)
    if not blocking.count:
        bound = f" (the share is under {number(blocking.high)})" if blocking.high else ""
        return f"may block users, although it blocked none here{bound}"
    text = f"blocked {percent(blocking.value or 0)} of the active users"
    if worst.value:
        text += f", and the worst user lost {percent(worst.value)} of its frames to all blocking"
    return text


def _costs(result: SchemeResult, codes: int = 0) -> str:
    """A clause for each way in which this row serves fewer users than it might."""
    text = f"; its table {_table_cost(result)}" if blocks_more(result) else ""
    if 0 < result.count("traffic_codes") < codes:
        text += (
            f"; it has {result.count('traffic_codes')} of the {codes} codes for traffic, and "
            f"overload blocked {percent(result.value('overload_blocking'))} of the active users"
        )
    return text


def _twin(result: SchemeResult, results: Results, scheme: str) -> SchemeResult | None:
    """The row of another scheme that has the same options."""
    options = scheme, result.sticky, result.early_stop
    return next(
        (r for r in results.values() if (r.scheme, r.sticky, r.early_stop) == options), None
    )


def _pooled_blind(results: Results) -> tuple[str, SchemeResult] | None:
    return next(((n, r) for n, r in results.items() if r.scheme == "pooled-blind"), None)


def _blind(results: Results) -> Iterator[str]:
    if not (found := _pooled_blind(results)):
        return
    name, pooled = found
    text = f"With {name} nothing is signalled, and a mobile tries "
    text += f"{_codes(pooled.value(ATTEMPTS))} a frame"
    if (full := _twin(pooled, results, "full-blind")) and full.value(ATTEMPTS):
        saved = 1 - pooled.value(ATTEMPTS) / full.value(ATTEMPTS)
        text += f", against {number(full.value(ATTEMPTS))} without the table"
        text += f": {abs(saved):.0%} {'less' if saved >= 0 else 'more'} blind work"
    if blocks_more(pooled):
        yield f"{text}, but the table {_table_cost(pooled)}."
    else:
        setup = number(pooled.setup_bits_per_mobile())
        yield f"{text}, for {setup} set-up bits a mobile. Any k users are served."


def _signalling_against_blind(results: Results, codes: int) -> Iterator[str]:
    signalled = {name: result for name, result in results.items() if result.signalled}
    rivals = {name: r for name, r in signalled.items() if not blocks_more(r)} or signalled
    if not rivals:
        return

    def terms(result: SchemeResult) -> str:
        reserved = result.control_codes_reserved
        return (
            f"{number(result.value(BITS))} bits a frame and {reserved} control "
            f"code{'s' * (reserved != 1)}, and a mobile reads {_codes(decode_work(result))} "
            f"a frame, control codes included{_costs(result, codes)}"
        )

    lightest = min(rivals, key=lambda name: (decode_work(rivals[name]), rivals[name].value(BITS)))
    opening = f"Of the signalled schemes, the least decoding is that of {lightest}"
    if found := _pooled_blind(results):
        loses = decode_work(found[1]) > decode_work(rivals[lightest])
        opening = f"It {'loses' if loses else 'does not lose'} on decoding to {lightest}"
    yield f"{opening}, which takes {terms(rivals[lightest])}."
    leanest = min(rivals, key=lambda name: (rivals[name].value(BITS), decode_work(rivals[name])))
    if leanest != lightest:
        memory = " It sends only changes, so a mobile that loses a frame must search its row."
        yield (
            f"Of the signalled schemes, {leanest} sends the least: {terms(rivals[leanest])}."
            + memory * rivals[leanest].sticky
        )


def _table_in_grants(results: Results) -> Iterator[str]:
    for name, pooled in results.items():
        if pooled.scheme != "pooled-signalled":
            continue
        full = _twin(pooled, results, "full-signalled")
        if full and pooled.count("sent") and full.count("sent"):
            ours, theirs = (r.value("signalling_bits_per_served_user") for r in (pooled, full))
            gap = number(round(abs(theirs - ours), 2))
            effect = f"saves {gap} of" if ours <= theirs else f"adds {gap} to"
            yield (
                f"In {name}, the table {effect} the {number(theirs)} bits spent on a served user, "
                f"since it shortens only the part of a grant that names the code{_costs(pooled)}."
            )
        return


def _early_stop(results: Results) -> Iterator[str]:
    stopping = {n: r for n, r in results.items() if r.early_stop and not r.signalled}
    exact = {name: result for name, result in stopping.items() if not blocks_more(result)}
    most_first = sorted((exact or stopping).items(), key=lambda item: -item[1].value(ATTEMPTS))
    if best := {result.scheme: (name, result) for name, result in most_first}:
        parts = [f"{number(r.value(ATTEMPTS))} for {name}{_costs(r)}" for name, r in best.values()]
        yield (
            f"Stopping at the first hit, the attempts are {', and '.join(parts)}. "
            "A mobile that is not served must still try all its codes."
        )


def _inexact(results: Results) -> Iterator[str]:
    """Each further table once, since its blocking does not depend on how codes are found."""
    told = [_pooled_blind(results)]
    seen = {_table_of(found[1]) for found in told if found}
    for name, result in results.items():
        if blocks_more(result) and result.count("sent") and _table_of(result) not in seen:
            seen.add(_table_of(result))
            yield (
                f"Without the guarantee, {name} has a mobile read {_codes(decode_work(result))} "
                f"a frame, but the table {_table_cost(result)}."
            )


def _table_of(result: SchemeResult) -> tuple[object, ...]:
    return result.construction, result.l, result.assignment, result.count("table_blocked")


def _air(results: Results) -> Iterator[str]:
    firsts = {r.scheme: name for name, r in reversed(list(results.items()))}.values()
    rows = {name: result for name, result in results.items() if name in firsts}
    times = ", ".join(f"{n} {number(r.value('cpu_us_per_mobile_frame'))}" for n, r in rows.items())
    yield f"A mobile's CPU time in a frame, in µs on this machine: {times}."
    errors = ", ".join(
        f"{n} {r.count('missed'):,} and {r.count('false_alarms'):,}" for n, r in rows.items()
    )
    yield f"Frames missed and false alarms: {errors}."
    energies = {n: r.value("energy_per_delivered_frame") for n, r in rows.items()}
    if all(energies.values()):
        yield (
            "Energy sent for each delivered frame, control codes included, where a full-rate voice "
            f"frame is 1: {', '.join(f'{n} {number(e)}' for n, e in energies.items())}."
        )


def _overload(results: Results, codes: int) -> Iterator[str]:
    if not any(result.count("sent") for result in results.values()):
        yield "No user was served in this run, so it says nothing about blocking or errors."
        return
    parts = {}
    for result in results.values():
        found, expected = (
            result.estimates["overload_blocking"],
            result.theory.get("overload_blocking"),
        )
        if found.count or expected:
            # A short run sees few crowds, so its own share can be far too low.
            theory = f", and theory gives {number(expected)}" if expected else ""
            k = result.count("traffic_codes") or codes
            parts[k] = (
                f" With {k} traffic codes that blocked {found.count:,.0f} of {found.trials:,} "
                f"active users: the share is {number(found.low or 0)} to {number(found.high or 1)} "
                f"(95% interval){theory}."
            )
    if parts:
        yield "No scheme can serve more users than it has codes." + "".join(parts.values())
