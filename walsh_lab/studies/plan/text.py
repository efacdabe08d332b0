"""A plan as its verdict and tables."""

from protocol.support import limits
from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.report.costs import codes_text
from walsh_lab.report.formatting import MOST_SUMMARY_ROWS, Grid, hidden_rows_note
from walsh_lab.studies.plan.result import Option, Plan


def plan_summary(plan: Plan) -> Grid:
    """The choice, and the options that are listed nearest to it."""
    place = plan.options.index(plan.choice) if plan.choice in plan.options else 0
    first = max(0, min(place - MOST_SUMMARY_ROWS // 2, len(plan.options) - MOST_SUMMARY_ROWS))
    headings, rows = plan_grid(plan)
    # The last three columns are overload, the table's blocking, and their sum.
    headings, *rows = ([*row[:-3], row[-1]] for row in (headings, *rows))
    return headings, rows[first : first + MOST_SUMMARY_ROWS]


def plan_key(plan: Plan) -> str:
    signalling = any(option.attempts is not None for option in plan.options)
    work = "Attempts are the mean" if signalling else "l is the most"
    return (
        f"> marks the choice. A pool has n users on k codes. {work} codes that a mobile tries in a "
        "frame. Blocking is the share of active users who get no code."
        + (" Waits are in frames." if _has_waiting(plan) else "")
        + hidden_rows_note(len(plan.options))
    )


def _has_waiting(plan: Plan) -> bool:
    return any(option.max_wait for option in plan.options)


def plan_grid(plan: Plan) -> Grid:
    rows, signalling = [], any(option.attempts is not None for option in plan.options)
    for option in plan.options:
        if option.construction == "auto" and not option.table_trials:
            table = "0, proved"
        elif option.table_events:
            ends = f"{number(option.table_low)} to {number(option.table_high)}"
            table = f"{number(option.table)} ({ends})"
        else:
            table = f"none seen (< {number(option.table_high)})"
        name = "exact" if option.construction == "auto" else option.construction
        name = name if option.attempts is None else option.scheme
        costs = [number(option.bits), str(option.control_codes)] if signalling else []
        costs += [str(option.max_wait), number(option.mean_wait)] if _has_waiting(plan) else []
        overload = "-" if option.max_wait else number(option.overload)
        figures = [number(option.work), *costs, overload, table, _blocking(option)]
        rows.append([">" if option == plan.choice else "", option.sizes_text(), name, *figures])
    kinds = (
        ["table or\nscheme", "attempts", "bits a\nframe", "control\ncodes"]
        if signalling
        else ["table", "l"]
    )
    kinds += ["max\nwait", "mean\nwait"] if _has_waiting(plan) else []
    headings = ["", "pools x n/k", *kinds, "overload\n(theory)", "table\n(measured, 95%)"]
    return [*headings, "blocking"], rows


def plan_notes(plan: Plan) -> list[str]:
    notes = [f"Assumed: {plan.traffic}."] if plan.traffic else []
    if _has_waiting(plan):
        notes.append(
            "Waiting does far less for bursts and talk spurts than for independent packets, so "
            "check that assumption (--traffic, --spurt-frames)."
        )
    if any(option.attempts is not None for option in plan.options):
        notes.append("No scheme was sticky or stopped early; `compare` measures those options.")
    return notes + [
        f"Left out of the choice: {name}, as {why}." for name, why in plan.left_out.items()
    ]


def plan_verdict(plan: Plan) -> str:
    choice = plan.choice
    table = "an exact table" if choice.construction == "auto" else f"a {choice.construction} table"
    table += f", in which a mobile tries l = {codes_text(choice.l)}"
    if choice.attempts is not None:
        table = (
            f"{choice.scheme}: a mobile tries {codes_text(choice.attempts)}, for "
            f"{number(choice.bits)} bits a frame on "
            f"{counted(choice.control_codes, 'further control code')}"
        )
    opening = "Choice" if plan.met else "Nothing meets the target. The nearest"
    least_possible = choice.overload + choice.table_low
    if plan.target is not None and least_possible <= plan.target < choice.blocking_high:
        opening = "Within the frames that a plan runs, nothing could be shown to meet the target"
        opening += ". The nearest may do so"
    verdict = (
        f"{opening}: "
        f"{counted(len(choice.sizes), 'pool')} with {table}, "
        f"blocking {_blocking(choice)} of the active users."
    )
    if choice.max_wait:
        verdict += (
            f" A frame may wait for up to {counted(choice.max_wait, 'frame')}; the wait is "
            f"{number(choice.mean_wait)} on average, and {choice.p99_wait} at the 99th percentile."
        )
    least = min(option.overload for option in plan.options)
    if plan.target is not None and least > plan.target:
        verdict += f" Overload alone blocks {number(least)}"
        if min(len(option.sizes) for option in plan.options) == 1:
            verdict += ": only more codes, or waiting (--max-wait), can help."
        else:
            verdict += (
                f" in pools within this program's limit of {limits.MAX_POOL_USERS:,} users and "
                f"{limits.MAX_POOL_CODES:,} codes. One larger pool would block less."
            )
    if plan.partial:
        return f"PARTIAL: interrupted, so a better table may not have been tried. {verdict}"
    return verdict


def _blocking(option: Option) -> str:
    """With no table blocking seen, overload alone would flatter: give the bound."""
    if option.table_high and not option.table_events:
        return f"< {number(option.blocking_high)}"
    return number(option.blocking)


def plan_config(plan: Plan) -> str:
    """The choice as a config for the daemon."""
    users, codes = map(sum, zip(*plan.choice.sizes, strict=True))
    heading = (
        f"# For {users} users on {codes} codes, with {plan.traffic}.\n# {plan_verdict(plan)}\n"
    )
    return heading + plan.choice.settings().to_toml()
