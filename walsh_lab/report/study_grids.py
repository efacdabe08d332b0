"""A plan and a sweep as tables."""

from protocol.support.errors import counted
from walsh_lab.report.costs import codes_text
from walsh_lab.report.formatting import Grid, mean_text, number, rate_text, share_text
from walsh_lab.stats.counts import Count
from walsh_lab.studies.planner import Option, Plan
from walsh_lab.studies.results import WORST_USER
from walsh_lab.studies.sweep_file import Record


def plan_grid(plan: Plan) -> Grid:
    rows, signalling = [], any(option.attempts is not None for option in plan.options)
    for option in plan.options:
        if option.construction == "auto":
            table = "0, proved"
        elif option.table_events:
            ends = f"{number(option.table_low)} to {number(option.table_high)}"
            table = f"{number(option.table)} ({ends})"
        else:
            table = f"none seen (< {number(option.table_high)})"
        name = "exact" if option.construction == "auto" else option.construction
        name = name if option.attempts is None else option.scheme
        costs = [number(option.bits), str(option.control_codes)] if signalling else []
        figures = [number(option.work), *costs, number(option.overload), table, _blocking(option)]
        rows.append([">" if option == plan.choice else "", option.sizes_text(), name, *figures])
    kinds = (
        ["table or\nscheme", "attempts", "bits a\nframe", "control\ncodes"]
        if signalling
        else ["table", "l"]
    )
    headings = ["", "pools x n/k", *kinds, "overload\n(theory)", "table\n(measured, 95%)"]
    return [*headings, "blocking"], rows


def plan_notes(plan: Plan) -> list[str]:
    notes = [f"Assumed: {plan.traffic}."] if plan.traffic else []
    if any(option.attempts is not None for option in plan.options):
        notes.append("No scheme was sticky or stopped early; `compare` measures those options.")
    return notes + [
        f"Left out of the choice: {name}, as {why}." for name, why in plan.left_out.items()
    ]


def plan_verdict(plan: Plan) -> str:
    choice = plan.choice
    table = "an exact table" if choice.construction == "auto" else f"'{choice.construction}'"
    table += f", l = {choice.l}"
    if choice.attempts is not None:
        table = (
            f"{choice.scheme}: a mobile tries {codes_text(choice.attempts)}, for "
            f"{number(choice.bits)} bits a frame on "
            f"{counted(choice.control_codes, 'further control code')}"
        )
    verdict = (
        f"{'Choice' if plan.met else 'Nothing meets the target. The nearest'}: "
        f"{counted(len(choice.sizes), 'pool')} with {table}, "
        f"blocking {_blocking(choice)}."
    )
    least = min(option.overload for option in plan.options)
    if plan.target is not None and least > plan.target:
        verdict += f" Overload alone blocks {number(least)}: only more codes can help."
    if plan.partial:
        return f"PARTIAL: interrupted, so a better table may not have been tried. {verdict}"
    return verdict


def _blocking(option: Option) -> str:
    """With no table blocking seen, overload alone would flatter: give the bound."""
    if option.table_high and not option.table_events:
        return f"< {number(option.blocking_high)}"
    return number(option.blocking)


def sweep_grid(records: list[Record]) -> Grid:
    points = [record.point.model_dump() for record in records]
    axes = ["scheme", "table", "n", "k", "activity", "ebn0"]
    varied = [axis for axis in axes if len({point[axis] for point in points}) > 1] or axes[:1]
    means = {"bits a frame": "signalling_bits_per_frame", "attempts": "attempts_per_mobile_frame"}
    rates = _rates_to_show(records)
    budget = ["traffic codes"] if any(record.point.equal_budget for record in records) else []
    rows = []
    for record, point in zip(records, points, strict=True):
        row = ["-" if point[axis] is None else point[axis] for axis in varied]
        if result := record.result:
            row += [result.stopped_by, result.count(Count.FRAMES)]
            row += [result.count(Count.TRAFFIC_CODES) or point["k"] for _ in budget]
            row += [mean_text(result.estimates[metric]) for metric in means.values()]
            row += [rate_text(result.estimates[metric]) for metric in rates.values()]
            row.append(share_text(result.estimate(WORST_USER)))
        else:
            row.append("not run")
        rows.append(row)
    headings = [*varied, "stopped by", "frames", *budget, *means, *rates, "worst user's blocking"]
    return headings, [[f"{c:,}" if type(c) is int else str(c) for c in row] for row in rows]


def _rates_to_show(records: list[Record]) -> dict[str, str]:
    """Blocking, the event that the sweep counts, and every error that can happen or did."""
    point, results = records[0].point, [record.result for record in records if record.result]
    event, rates = point.event.strip().lower(), {"blocking (95%; events)": "blocking"}
    if event == "table-blocked":
        rates["table-blocked"] = "table_blocking"
    for name, metric in (("missed", "miss_rate"), ("false-alarms", "false_alarm_rate")):
        seen = any(result.estimates[metric].count for result in results)
        if seen or event == name or point.ebn0 is not None:
            rates[name.replace("-", " ")] = metric
    return rates
