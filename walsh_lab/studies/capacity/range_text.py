"""A capacity study over a range, as its answer and tables."""

from collections.abc import Callable, Iterator

from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.report.formatting import Grid
from walsh_lab.studies.capacity.answer import capacity_verdict, target_text
from walsh_lab.studies.capacity.range_result import CODES, MAX_WAIT, CapacityRange
from walsh_lab.studies.capacity.result import VariantCapacity
from walsh_lab.studies.capacity.text import capacity_setting


def place_text(result: CapacityRange, value: int) -> str:
    if result.axis == CODES:
        return f"on {counted(value, 'code')}"
    return f"with a wait of up to {counted(value, 'frame')}" if value else "with no waiting"


def range_verdict(result: CapacityRange) -> Iterator[str]:
    """What the axis is worth to a row that ties for the most, and the verdict at its end."""
    if result.partial:
        yield f"PARTIAL RESULTS: {result.partial}."
    first, last = result.values[0], result.values[-1]
    lines = {name: result.line(name) for name in result.names}
    whole = {name: line for name, line in lines.items() if first in line and last in line}
    if whole and first != last:
        most = max((line[last].users for line in whole.values()), key=lambda users: users.value)
        name = next(name for name, line in whole.items() if not most.is_more_than(line[last].users))
        before, after = whole[name][first], whole[name][last]
        is_clear = after.users.is_more_than(before.users) or before.users.is_more_than(after.users)
        yield (
            f"At {target_text(result.studies[0])}, {name} carries {users_cell(before)} users "
            f"{place_text(result, first)}, and {users_cell(after)} {place_text(result, last)}"
            f"{'' if is_clear else ', a tie within the intervals'}."
        )
    place = place_text(result, last)
    verdict = " ".join(capacity_verdict(result.studies[-1].model_copy(update={"partial": None})))
    yield f"{place[0].upper()}{place[1:]}: {verdict[0].lower()}{verdict[1:]}"


def users_cell(row: VariantCapacity) -> str:
    return f"at least {row.users.low:,}" if row.users.is_bound else f"{row.users.value:,}"


def wait_cell(row: VariantCapacity) -> str:
    if not (row.mean_wait and row.users.value):
        return "0" if row.users.value else "-"
    return f"{number(row.mean_wait.value or 0)} / {row.p99_wait}"


def range_grid(result: CapacityRange, cell: Callable[[VariantCapacity], str]) -> Grid:
    word = "k" if result.axis == CODES else "wait"
    rows = []
    for name in result.names:
        line = result.line(name)
        rows.append([name, *(cell(line[v]) if v in line else "not run" for v in result.values)])
    return ["scheme", *(f"{word} {value:,}" for value in result.values)], rows


def users_grid(result: CapacityRange) -> Grid:
    headings, rows = range_grid(result, users_cell)
    for cells in rows:
        limits = [row.codes_read_limit for row in result.line(cells[0]).values()]
        cells.append("-".join(dict.fromkeys(map(str, (min(limits), max(limits))))))
    return [*headings, "built\nfor"], rows


def range_key(result: CapacityRange) -> str:
    rows = [row for study in result.studies for row in study.schemes.values()]
    reach = max(
        max((row.users.high or 0) - row.users.value, row.users.value - row.users.low)
        for row in rows
    )
    study = result.studies[0]
    if result.axis == MAX_WAIT:
        axis, setting = "Wait is the most frames that a frame may wait", capacity_setting(study)
    else:
        axis, setting = "k is the number of codes", capacity_setting(study, "k codes")
    return (
        f"{axis}. Built for is the most codes that a mobile reads in a frame. No 95% interval "
        f"reaches farther than {counted(reach, 'user')} from its figure. {setting}"
    )
