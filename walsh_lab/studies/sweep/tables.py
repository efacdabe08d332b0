"""A sweep's tables, with a row for each point."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bs_daemon.tables.parts import parts_cell
from protocol.console.terminal import fits
from protocol.support.number_text import number
from walsh_lab.answer import TableBlock
from walsh_lab.report.formatting import mean_text, percent, rate_text, share_text
from walsh_lab.report.row_costs import costs_of
from walsh_lab.report.variant_table import class_heading, variant_table
from walsh_lab.scenario.result import CODES_READ, WORST_USER, SchemeResult
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.sweep.places import Places
from walsh_lab.studies.sweep.result import Record

Columns = Mapping[str, Callable[[SchemeResult], str]]  # by heading


class Rate(NamedTuple):
    name: str
    metric: str

    def of(self, result: SchemeResult) -> Estimate:
        """Return its estimate. The first releases stored no loss, but the counts that make it."""
        if self.metric in result.estimates or self != LOST:
            return result.estimate(self.metric)
        blocking, missed = result.estimate("blocking"), result.count(Count.MISSED)
        if not (missed and blocking.trials):
            return blocking
        lost = blocking.count + missed
        return Estimate(count=lost, trials=blocking.trials, value=lost / blocking.trials)


LOST = Rate("frames lost", "frame_loss")
_BY_EVENT = {
    "blocked": Rate("frames blocked", "blocking"),
    "table-blocked": Rate("frames table-blocked", "table_blocking"),
    "missed": Rate("frames missed", "miss_rate"),
    "false-alarms": Rate("false alarms", "false_alarm_rate"),
}
_WITH_POWER = Rate("blocked for power", "power_blocking"), Rate("lost at edge", "edge_frame_loss")


def main_rate(records: Sequence[Record]) -> Rate:
    """Return the rate of the event that the sweep counts, or of false alarms if nobody talks."""
    if records and (named := _BY_EVENT.get(records[0].point.event.strip().lower())):
        return named
    wanted = [LOST.of(record.result).trials for record in records if record.result]
    return _BY_EVENT["false-alarms"] if wanted and not any(wanted) else LOST


def rate_cell(rate: Estimate) -> str:
    """Return a rate in percent, or its bound if no event was seen."""
    if rate.upper_bound_only and rate.high:
        return f"< {percent(rate.high)}"
    return "-" if rate.value is None else percent(rate.value)


def _interval(rate: Estimate) -> str:
    if rate.low is None or rate.high is None:
        return "-"
    low = percent(round(rate.low, 6)).removesuffix("%")
    return f"{low} to {percent(rate.high)}"


def main_table(records: Sequence[Record], places: Places) -> TableBlock:
    """Return a comparison's columns for each point, and the main rate's interval if it fits."""
    rate, results = main_rate(records), [record.result for record in records if record.result]
    if not results:
        return _table("", records, places, {"frames\nlost": str})
    # The last column of a comparison is for one size of cell.
    headings, rows = variant_table([costs_of("", result) for result in results]).grid
    costs = list(zip(headings, *rows, strict=True))[1:-1]
    classes = {class_heading(name): name for result in results for name in result.per_class}
    columns = [own for own in costs if own[0] not in (_heading(LOST), *classes)]
    for own in dict.fromkeys([LOST, rate]):
        columns.append((_heading(own), *(rate_cell(own.of(result)) for result in results)))
    for heading, name in classes.items():
        groups = (result.per_class.get(name) for result in results)
        columns.append((heading, *(rate_cell(own.frame_loss) if own else "-" for own in groups)))
    intervals = ("95%\ninterval", *(_interval(rate.of(result)) for result in results))
    # A table promises a code, and not the power to send on it.
    verb = "codes for" if any(result.has_power_budget for result in results) else "serves"
    whom = "any fit" if any(result.factors for result in results) else "any k"
    serves = (f"{verb}\n{whom}", *(_serves(record) for record in records if record.result))
    for tried in ([*columns, intervals, serves], [*columns, serves]):
        if fits(*(table := _placed("", records, places, tried)).grid):
            return table
    # It will be cut in parts, so a "most" may not lean on the heading beside it.
    for place, (heading, *cells) in enumerate(columns):
        if heading.startswith("\n"):
            columns[place] = (columns[place - 1][0].split("\n")[0] + heading, *cells)
    return _placed("", records, places, [*columns, serves])


def _heading(rate: Rate) -> str:
    return rate.name.replace(" ", "\n", 1)


def _serves(record: Record) -> str:
    result = record.result
    if result and result.parts:
        return parts_cell(result.parts)
    if not (result and result.has_guarantee):
        return "no"
    codes = result.count(Count.TRAFFIC_CODES)
    if result.count(Count.OWN_CODE_PARENTS):  # k in its heading would be all the point's codes
        return f"any {codes:,}"
    if record.point.equal_budget and 0 < codes < record.point.k:
        return f"only {codes:,}"
    return "yes"


def detail_tables(records: Sequence[Record], places: Places) -> Iterator[TableBlock]:
    results = [record.result for record in records if record.result]
    run: Columns = {
        "stopped by": lambda result: result.stopped_by,
        "frames": lambda result: f"{result.count(Count.FRAMES):,}",
        "signalling\nbits a frame": lambda r: mean_text(r.estimate("signalling_bits_per_frame")),
        "codes read": _codes_read,
    }
    yield _table("Each run, and its means with their 95% intervals", records, places, run)
    causes = [*_BY_EVENT.values(), *_WITH_POWER]
    seen = [rate for rate in causes if any(rate.of(result).count for result in results)]
    rates = {_heading(rate): _rate_column(rate) for rate in [LOST, main_rate(records), *seen]}
    rates["worst user's\nblocking"] = lambda result: share_text(result.estimate(WORST_USER))
    yield _table("Shares of 1 (95% interval; events)", records, places, rates)
    left, placed = len(places.headings), list(zip(places.cells, records, strict=True))
    pools = [
        [*place, name, f"{pool.wanted:,}", rate_text(pool.frame_loss)]
        for place, record in placed
        if record.result and len(record.result.per_pool) > 1
        for name, pool in record.result.per_pool.items()
    ]
    if pools:
        headings = [*places.headings, "pool", "frames\nwanted", "frames lost\n(95%; events)"]
        yield TableBlock("Each pool", (headings, pools), left + 1)


def _codes_read(result: SchemeResult) -> str:
    counted = result.estimate(CODES_READ)
    return mean_text(counted) if counted.trials else number(result.codes_read())


def _rate_column(rate: Rate) -> Callable[[SchemeResult], str]:
    return lambda result: rate_text(rate.of(result))


def _table(caption: str, records: Sequence[Record], places: Places, cells: Columns) -> TableBlock:
    results = [record.result for record in records if record.result]
    columns = [(heading, *map(cell, results)) for heading, cell in cells.items()]
    return _placed(caption, records, places, columns)


def _placed(
    caption: str, records: Sequence[Record], places: Places, columns: Sequence[Sequence[str]]
) -> TableBlock:
    """Return the table of these columns, each a heading and a cell for each point that ran."""
    figures = zip(*columns, strict=True)
    headings, no_figures = next(figures), ["not run", *["-"] * (len(columns) - 1)]
    rows = [
        [*place, *(next(figures) if record.result else no_figures)]
        for place, record in zip(places.cells, records, strict=True)
    ]
    return TableBlock(caption, ([*places.headings, *headings], rows), len(places.headings))
