"""A plan's tables, with a row for each option."""

from collections.abc import Callable, Mapping

from protocol.support.number_text import number
from walsh_lab.answer import TableBlock
from walsh_lab.report.formatting import percent
from walsh_lab.studies.plan.result import Option, Plan

Columns = Mapping[str, Callable[[Option], str]]  # by heading


def main_table(plan: Plan) -> TableBlock:
    columns: dict[str, Callable[[Option], str]] = {"codes read\nmost": _most_read}
    if _has_schemes(plan):
        columns = {
            "signalling\nbits a frame": lambda option: number(option.bits),
            "codes read\nmean": _mean_read,
            "\nmost": _most_read,
        }
    columns["frames\nlost"] = loss_cell
    if _has_waiting(plan):
        columns["mean\nwait"] = lambda option: number(option.mean_wait)
    return _table("", plan, columns)


def detail_table(plan: Plan) -> TableBlock:
    columns: dict[str, Callable[[Option], str]] = {
        "overload\n(theory)": lambda option: "-" if option.max_wait else number(option.overload),
        "the rest\n(measured, 95%)": _measured_loss,
    }
    if _has_schemes(plan):
        columns["traffic\ncodes read"] = lambda option: number(option.work)
        columns["control\ncodes"] = lambda option: str(option.control_codes)
    if _has_waiting(plan):
        columns["p99\nwait"] = lambda option: str(option.p99_wait)
    return _table("Frames lost by cause, as shares of 1", plan, columns)


def loss_cell(option: Option) -> str:
    """Return the share lost. If a trial saw no loss, overload alone would flatter: give a bound."""
    if option.table_high and not option.table_events:
        return f"< {percent(option.blocking_high)}"
    return percent(option.blocking)


def _measured_loss(option: Option) -> str:
    if option.construction == "auto" and not option.table_trials:
        return "0, proved"
    if not option.table_events:
        return f"none seen (< {number(option.table_high)})"
    return f"{number(option.table)} ({number(option.table_low)} to {number(option.table_high)})"


def _mean_read(option: Option) -> str:
    """Return the mean codes read. An exact table's rows may be shorter than its l."""
    is_bound = option.codes_read is None and option.construction == "auto"
    return "≤ " * is_bound + number(option.mean_codes_read)


def _most_read(option: Option) -> str:
    return f"{option.most_codes_read:,}" if option.most_codes_read else "-"


def _has_schemes(plan: Plan) -> bool:
    return any(option.attempts is not None for option in plan.options)


def _has_waiting(plan: Plan) -> bool:
    return any(option.max_wait for option in plan.options)


def _table(caption: str, plan: Plan, columns: Columns) -> TableBlock:
    rows = [
        [">" if option == plan.choice else "", option.sizes_text(), option.name]
        + [cell(option) for cell in columns.values()]
        for option in plan.options
    ]
    return TableBlock(
        caption, (["", "pools x\nusers/codes", "table or\nscheme", *columns], rows), 3
    )
