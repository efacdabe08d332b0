"""A few plain sentences. Each follows from the settings and counts of its rows, and a saving
stands beside its cost.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from protocol.frame.levels import CHIP_LEVEL
from protocol.schemes import Signalling
from protocol.support.number_text import number
from walsh_lab.report.costs import (
    ATTEMPTS,
    Results,
    blocker,
    codes_text,
    control_terms,
    does_less,
    guarantee,
    is_pooled_blind,
    other_costs,
    table_cost,
    work_is_approximate,
)
from walsh_lab.report.formatting import label, no_interval_note, percent
from walsh_lab.report.ranking import best_at_naming
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.stats.counts import Count
from walsh_lab.studies.compare import answer
from walsh_lab.studies.compare.grids import comparison_grids
from walsh_lab.studies.compare.result import Comparison


def findings(comparison: Comparison) -> list[str]:
    """Return what a comparison shows, as a list of short paragraphs in plain text.

    Any warning about the run comes first. The findings depend on the rows that were compared, and
    are meant to be read; for numbers to compute with, use the comparison's `records()`.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(10, 5)]), rows=["pooled-blind", "full-blind"], frames=20)
    >>> any("pooled-blind" in finding for finding in lab.findings(result))
    True
    """
    results = {label(name, result): result for name, result in comparison.schemes.items()}
    cells = (cell for _, rows in comparison_grids(comparison).values() for r in rows for cell in r)
    return [
        *doubts(comparison),
        *answer.small_table(results),
        *_blind(results),
        *answer.hints(results, comparison.codes),
        *answer.order(results),
        *_signalling_against_blind(results, comparison.codes),
        *answer.choice(results),
        *answer.growth(comparison),
        *_table_in_grants(results),
        *_early_stop(results),
        *_inexact(results),
        *_throughput(results),
        *(_air(results) if comparison.air == CHIP_LEVEL.name else ()),
        *_overload(results, comparison.codes),
        *_left_out(comparison.left_out),
        *no_interval_note(cells),
    ]


def doubts(comparison: Comparison) -> Iterator[str]:
    """Why these results are less than they seem: cut short, failing a check, or approximate."""
    results = comparison.schemes
    if comparison.partial:
        yield (
            f"PARTIAL RESULTS: the run was interrupted, and {comparison.partial}. "
            "Runs of unequal length did not meet the same traffic."
        )
    if failed := [
        name for name, r in results.items() if r.failed_checks(comparison.air, comparison.loss)
    ]:
        yield (
            f"Do not use these results: {', '.join(failed)} missed frames on a perfect channel or "
            "misdelivered some, which a correct run cannot. Run the comparison again."
        )
    if any(map(work_is_approximate, results.values())):
        yield (
            "These results lack each pool's control codes, so the codes that a mobile reads are "
            "averaged over pools and not over mobiles. Run the comparison again for the true mean."
        )


def _left_out(reasons: dict[str, str]) -> Iterator[str]:
    names = defaultdict(list)
    for name, why in reasons.items():
        names[why].append(name)
    return (f"Left out: {', '.join(some)}. In {why}." for why, some in names.items())


def _without_the_table(result: SchemeResult, results: Results) -> SchemeResult | None:
    """The row that has the same traits and options, but monitors all codes."""

    def options(row: SchemeResult) -> tuple[bool, bool, int]:
        return row.sticky, row.early_stop, row.count(Count.MAX_WAIT)

    traits = replace(result.traits, pooled=False)
    return next(
        (r for r in results.values() if r.traits == traits and options(r) == options(result)), None
    )


def _pooled_blind(results: Results) -> tuple[str, SchemeResult] | None:
    return next(((n, r) for n, r in results.items() if is_pooled_blind(r)), None)


def _blind(results: Results) -> Iterator[str]:
    if not (found := _pooled_blind(results)):
        return
    name, pooled = found
    text = f"With {name} nothing is signalled, and a mobile tries "
    text += f"{codes_text(pooled.value(ATTEMPTS))} a frame"
    if (full := _without_the_table(pooled, results)) and full.value(ATTEMPTS):
        saved = 1 - pooled.value(ATTEMPTS) / full.value(ATTEMPTS)
        text += f", against {number(full.value(ATTEMPTS))} without the table"
        text += f": {abs(saved):.0%} {'less' if saved >= 0 else 'more'} blind work"
    if not pooled.has_guarantee:
        yield f"{text}, but the {blocker(pooled)} {table_cost(pooled)}."
    else:
        setup = number(pooled.setup_bits_per_mobile())
        yield f"{text}, for {setup} set-up bits a mobile. {guarantee(pooled).capitalize()}."


def _signalling_against_blind(results: Results, codes: int) -> Iterator[str]:
    if not (best := best_at_naming(results)):
        return
    lightest, leanest = best
    opening = f"Of the schemes that name users, none clearly decodes less than {lightest}"
    if found := _pooled_blind(results):
        loses = does_less(results[lightest], found[1])
        opening = f"{found[0]} {'loses' if loses else 'does not lose'} on decoding to {lightest}"
    yield f"{opening}, which takes {control_terms(results[lightest], codes)}."
    if leanest != lightest:
        terms = control_terms(results[leanest], codes)
        yield f"Of the schemes that name users, {leanest} sends the least: {terms}."
    for name in dict.fromkeys([lightest, leanest]):
        if results[name].sends_changes:
            yield (
                f"{name} sends only changes, so a mobile that loses a frame may have to search "
                "blindly until the next refresh."
            )


def _table_in_grants(results: Results) -> Iterator[str]:
    grant_lists = (n for n, r in results.items() if r.traits.signalling is Signalling.GRANTS)
    name = next((name for name in grant_lists if results[name].traits.pooled), None)
    if name is None:
        return
    pooled = results[name]
    full = _without_the_table(pooled, results)
    if full and pooled.count(Count.SENT) and full.count(Count.SENT):
        ours, theirs = (r.value("signalling_bits_per_served_user") for r in (pooled, full))
        gap = number(round(abs(theirs - ours), 2))
        effect = f"saves {gap} of" if ours <= theirs else f"adds {gap} to"
        yield (
            f"In {name}, the table {effect} the {number(theirs)} bits spent on a served user, "
            f"since it shortens only the part of a grant that names the code{other_costs(pooled)}."
        )


def _early_stop(results: Results) -> Iterator[str]:
    stopping = {
        n: r for n, r in results.items() if r.early_stop and (r.traits.hinted or not r.signalled)
    }
    exact = {name: result for name, result in stopping.items() if result.has_guarantee}
    most_first = sorted((exact or stopping).items(), key=lambda item: -item[1].value(ATTEMPTS))
    if best := {result.scheme: (name, result) for name, result in most_first}:
        parts = [
            f"{number(r.value(ATTEMPTS))} for {name}{other_costs(r)}" for name, r in best.values()
        ]
        yield (
            f"Stopping at the first hit, the attempts are {', and '.join(parts)}. "
            "A mobile that is not served must still try all its codes."
        )


def _inexact(results: Results) -> Iterator[str]:
    """Each further table once, since its blocking does not depend on how codes are found."""
    told = [_pooled_blind(results)]
    seen = {_table_of(found[1]) for found in told if found}
    for name, result in results.items():
        if not result.has_guarantee and result.count(Count.SENT) and _table_of(result) not in seen:
            seen.add(_table_of(result))
            opening = f"Under {name} a mobile reads"
            if not result.exact:
                opening = f"Without the guarantee, {name} has a mobile read"
            yield (
                f"{opening} {codes_text(result.codes_read())} a frame, but the {blocker(result)} "
                f"{table_cost(result)}."
            )


def _throughput(results: Results) -> Iterator[str]:
    """Of the rows that served the same throughput, only the first is named."""
    trees = {
        r.count(Count.SENT_RATE): name for name, r in reversed(list(results.items())) if r.factors
    }
    parts = [
        f"{percent(1 - sent / offered)} under {name}"
        for sent, name in reversed(trees.items())
        if (offered := results[name].count(Count.OFFERED_RATE))
    ]
    if parts:
        yield (
            "Blocking counts a large code like a small one. Of the throughput asked for in tree "
            f"pools, the share lost is {', '.join(parts)}."
        )


def _table_of(result: SchemeResult) -> tuple[object, ...]:
    return result.construction, result.l, result.assignment, result.count(Count.TABLE_BLOCKED)


def _air(results: Results) -> Iterator[str]:
    firsts = {r.scheme: name for name, r in reversed(list(results.items()))}.values()
    rows = {name: result for name, result in results.items() if name in firsts}
    times = ", ".join(f"{n} {number(r.value('cpu_us_per_mobile_frame'))}" for n, r in rows.items())
    yield f"A mobile's CPU time in a frame, in µs on this machine: {times}."
    errors = ", ".join(
        f"{n} {r.count(Count.MISSED):,} and {r.count(Count.FALSE_ALARMS):,}"
        for n, r in rows.items()
    )
    yield f"Frames missed and false alarms: {errors}."
    energies = {n: r.value("energy_per_delivered_frame") for n, r in rows.items()}
    if all(energies.values()):
        has_budget = any(row.has_power_budget for row in rows.values())
        unit = "a frame at the station's full power" if has_budget else "a full-rate voice frame"
        yield (
            f"Energy sent for each delivered frame, control codes included, where {unit} "
            f"is 1: {', '.join(f'{n} {number(e)}' for n, e in energies.items())}."
        )


def _overload(results: Results, codes: int) -> Iterator[str]:
    if not any(result.count(Count.SENT) for result in results.values()):
        yield "No user was served in this run, so it says nothing about blocking or errors."
        return
    parts: dict[str, str] = {}
    for result in results.values():
        found = result.estimates["overload_blocking"]
        expected = result.theory.get("overload_blocking")
        if found.count or expected:
            # A short run sees few crowds, so its own share can be far too low.
            theory = f", and theory gives {number(expected)}" if expected else ""
            k = result.count(Count.TRAFFIC_CODES) or codes
            wait = result.count(Count.MAX_WAIT)
            terms = f"{k} traffic codes" + (f" and a wait of up to {wait}," if wait else "")
            if terms in parts and not result.exact:  # its own blocking shapes who is active
                continue
            parts[terms] = (
                f" With {terms} that blocked {found.count:,.0f} of {found.trials:,} "
                f"active users: the share is {number(found.low or 0)} to {number(found.high or 1)} "
                f"(95% interval){theory}."
            )
    if parts:
        yield "No scheme can serve more than its codes hold." + "".join(parts.values())
