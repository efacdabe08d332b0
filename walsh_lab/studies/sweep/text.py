"""A sweep as its range of results, and as tables."""

from collections.abc import Iterator

from protocol.console.terminal import fits
from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.report.costs import ATTEMPTS, BITS
from walsh_lab.report.formatting import (
    Grid,
    hidden_rows_note,
    mean_text,
    percent,
    rate_text,
    share_text,
)
from walsh_lab.scenario.result import WORST_USER
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.sweep.result import Record

_MOST_ROWS_IN_TWO_PARTS = 9  # a table that is too wide goes on below itself
_AXES = ("scheme", "table", "n", "k", "activity", "ebn0", "max_wait")
_MOST_ROWS = 24
# By the event that a sweep counts: the rate that answers it, and what that is called.
_MAIN_RATES = {
    "blocked": ("blocking", "blocking"),
    "table-blocked": ("table_blocking", "blocking by the table"),
    "missed": ("miss_rate", "share of frames missed"),
    "false-alarms": ("false_alarm_rate", "false alarm rate"),
}


def _varied(records: list[Record]) -> list[str]:
    return [axis for axis in _AXES if len({getattr(r.point, axis) for r in records}) > 1]


def _place(record: Record, axes: list[str]) -> list[str]:
    values = (getattr(record.point, axis) for axis in axes)
    return ["-" if v is None else f"{v:,}" if type(v) is int else str(v) for v in values]


def _main_rate(records: list[Record]) -> tuple[str, str]:
    if named := _MAIN_RATES.get(records[0].point.event.strip().lower()):
        return named
    results = [record.result for record in records if record.result]
    if any(result.estimate("frame_loss").trials for result in results):
        return "frame_loss", "share of frames lost"
    # Nobody was active, or an earlier release stored these points.
    has_noise = any(result.count(Count.FALSE_ALARMS) for result in results)
    return _MAIN_RATES["false-alarms" if has_noise else "blocked"]


def sweep_answer(records: list[Record]) -> Iterator[str]:
    ran = [(record, record.result) for record in records if record.result]
    if not ran:
        yield "No point could run."
        return
    metric, name = _main_rate(records)
    measured = [pair for pair in ran if pair[1].estimate(metric).value is not None]
    by_rate = sorted(measured or ran, key=lambda pair: pair[1].value(metric))
    varied = _varied(records)

    def end(index: int) -> str:
        record, result = by_rate[index]
        pairs = zip(varied, _place(record, varied), strict=True)
        place = ", ".join(
            v if axis in _AXES[:2] else f"{axis} = {v}" for axis, v in pairs if v != "-"
        )
        return _rate_at(result.estimate(metric), place)

    if len(ran) == 1:
        yield f"The {name} was {end(0)}."
    elif len({result.estimate(metric).value for _, result in ran}) == 1:
        highest = max((result.estimate(metric) for _, result in ran), key=lambda e: e.high or 0)
        yield f"At all {len(ran)} points, the {name} was {_rate_at(highest, '')}."
    else:
        yield f"Over {counted(len(ran), 'point')}, the {name} runs from {end(0)} to {end(-1)}."
    attempts, bits = (_span([result.value(key) for _, result in ran]) for key in (ATTEMPTS, BITS))
    signalling = "no signalling" if bits == "0" else f"{bits} bits of signalling a frame"
    codes = "1 code" if attempts == "1" else f"{attempts} codes"
    yield f"A mobile tries {codes} a frame, with {signalling}."
    if any(result.count(Count.MAX_WAIT) for _, result in ran):
        waits = _span([result.value("mean_wait") for _, result in ran])
        yield f"A frame that was sent had waited {waits} frames on average."


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


def _rate_at(rate: Estimate, place: str) -> str:
    is_bound = rate.upper_bound_only and rate.high
    bound = f"under {percent(rate.high or 0)} by its 95% interval" if is_bound else ""
    remarks = "; ".join(filter(None, [place, bound]))
    value = "not measured" if rate.value is None else percent(rate.value)
    return f"{value} ({remarks})" if remarks else value


def _rate_alone(rate: Estimate) -> str:
    """For a table with no room for intervals."""
    if rate.value is None:
        return "not measured"
    is_bound = rate.upper_bound_only and rate.high
    return f"under {percent(rate.high or 0)}" if is_bound else percent(rate.value)


def _evenly(records: list[Record], most: int) -> list[Record]:
    if len(records) <= most:
        return records
    return [records[round(i * (len(records) - 1) / (most - 1))] for i in range(most)]


def sweep_summary(records: list[Record]) -> Grid:
    axes, (metric, name) = _varied(records) or ["scheme"], _main_rate(records)

    def grid(with_intervals: bool, most_rows: int = _MOST_ROWS) -> Grid:
        rows = []
        for record in _evenly(records, most_rows):
            cells = ["", "", "not run"]
            if result := record.result:
                rate = (rate_text if with_intervals else _rate_alone)(result.estimate(metric))
                cells = [number(result.value(BITS)), number(result.value(ATTEMPTS)), rate]
            rows.append([*_place(record, axes), *cells])
        heading = (
            f"{name}\n(95% interval; events)" if with_intervals else name.replace(" ", "\n", 2)
        )
        return [*axes, "bits a\nframe", "codes\ntried", heading], rows

    for found in (grid(True), grid(False)):
        if fits(*found):
            return found
    return grid(False, _MOST_ROWS_IN_TWO_PARTS)


def sweep_setting(records: list[Record], rows_shown: int) -> str:
    point, varied = records[0].point, _varied(records)
    fixed = [axis for axis in _AXES if axis not in varied and getattr(point, axis) is not None]
    fixed += [key for key in ("active", "geometry", "profile") if getattr(point, key) is not None]
    pairs = zip(fixed, _place(records[0], fixed), strict=True)
    settings = ", ".join([*(f"{key} = {value}" for key, value in pairs), f"seed {point.seed}"])
    hidden = hidden_rows_note(len(records), rows_shown)
    return f"A pool has n users on k codes. At every point: {settings}.{hidden}"


def sweep_grid(records: list[Record]) -> Grid:
    varied = _varied(records) or ["scheme"]
    means = {"bits a frame": BITS, "attempts": ATTEMPTS}
    if any(record.result and record.result.count(Count.MAX_WAIT) for record in records):
        means["mean wait"] = "mean_wait"
    rates = _rates_to_show(records)
    budget = ["traffic codes"] if any(record.point.equal_budget for record in records) else []
    rows = []
    for record in records:
        row = _place(record, varied)
        if result := record.result:
            row += [result.stopped_by, f"{result.count(Count.FRAMES):,}"]
            row += [str(result.count(Count.TRAFFIC_CODES) or record.point.k) for _ in budget]
            row += [mean_text(result.estimate(metric)) for metric in means.values()]
            row += [rate_text(result.estimate(metric)) for metric in rates.values()]
            row.append(share_text(result.estimate(WORST_USER)))
        else:
            row.append("not run")
        rows.append(row)
    headings = [*varied, "stopped by", "frames", *budget, *means, *rates, "worst user's blocking"]
    return headings, rows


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
    if any(result.has_power_budget for result in results):
        rates |= {"blocked for power": "power_blocking", "lost at the edge": "edge_frame_loss"}
    return rates
