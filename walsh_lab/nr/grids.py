"""The tables of a control-channel study."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT
from bs_daemon.packing.policies import ANYWHERE
from protocol.support.errors import counted
from walsh_lab.answer import TableBlock
from walsh_lab.nr.answer import cause_counts, first_result, share
from walsh_lab.nr.region import NR
from walsh_lab.nr.result import Pdcch, Size
from walsh_lab.nr.schedule import DIRECTIONS
from walsh_lab.report.formatting import Grid, percent, rate_text
from walsh_lab.stats.intervals import Estimate

STACK_OF_POLICY = {
    "first-fit": "OpenAirInterface",
    LEAKY_FIRST_FIT: "OCUDU, srsRAN",
    "in-order": "OCUDU if mended",
    ANYWHERE: "(the floor)",
}
SOURCES = {
    "config": "the config",
    "stack": "the stack",
    "assumed": "assumed",
    "flag": "your flag",
    "log": "the log",
}
_MOST_ROWS, _MOST_ROWS_FOR_A_CONFIG, _MOST_POLICY_COLUMNS = 10, 4, 6
T = TypeVar("T")


def _stacks(study: Pdcch) -> dict[str, str]:
    """The stacks were studied for NR only."""
    return STACK_OF_POLICY if study.standard == NR else {}


def with_interval(found: Estimate) -> str:
    if found.value is None or found.low is None or found.high is None:
        return "-"
    if found.upper_bound_only:
        return f"0 (under {percent(found.high)})"
    return f"{_fine(found.value)}% ({_fine(found.low)} to {_fine(found.high)})"


def _fine(value: float) -> str:
    return f"{100 * value:.1f}" if value >= 0.01 else f"{100 * value:.2g}"


def main_table(study: Pdcch) -> TableBlock:
    if study.sizes:
        return _nearest_sizes(study)
    if study.ues or study.log:
        return _by_direction(study)
    return _by_load(study) if len(study.points) > 1 else by_policy(study)


def _by_direction(study: Pdcch) -> TableBlock:
    policy, rows = next(iter(study.policies)), []
    if log := study.log:
        measured = log.directions.values() if log.directions else [log.both]
        cells = [f"{share(found)} of {found.trials:,}" for found in measured]
        rows.append(
            [
                "the log",
                str(log.ues),
                *(cells if log.directions else [f"{cells[0]}, both ways", ""]),
            ]
        )
    for point in _spread(study.points, _MOST_ROWS_FOR_A_CONFIG):
        if found := point.policies.get(policy):
            cells = list(map(with_interval, found.by_direction.values()))
            rows.append(["the model", str(point.active), *cells])
    return TableBlock(
        "Failed DCIs, with the model's 95% interval", (["", "UEs", *DIRECTIONS], rows)
    )


def by_policy(study: Pdcch) -> TableBlock:
    headings = ["policy", "stack", "failed DCIs (95% interval)"]
    rows = [
        [policy, _stacks(study).get(policy, "-"), with_interval(found.blocking)]
        for policy, found in study.policies.items()
    ]
    return TableBlock("", (headings, rows), 2)


def _spread(items: Sequence[T], most: int) -> list[T]:
    """Up to so many, evenly spaced, with the first and the last."""
    places = {round(step * (len(items) - 1) / (most - 1)) for step in range(most)}
    return [items[place] for place in sorted(places)]


def _by_load(study: Pdcch) -> TableBlock:
    points = _spread(study.points, _MOST_ROWS_FOR_A_CONFIG if study.gnb else _MOST_ROWS)
    first, *others = points[0].policies
    stacks_first = sorted(others, key=lambda policy: policy not in STACK_OF_POLICY)
    policies = [first, *stacks_first][:_MOST_POLICY_COLUMNS]
    rows = [
        [str(point.active)]
        + [share(point.policies[p].blocking) if p in point.policies else "-" for p in policies]
        for point in points
    ]
    stacks = [
        f"{p}: {_stacks(study)[p]}" for p in policies if p in _stacks(study) and p != ANYWHERE
    ]
    some = (
        f" at {len(points)} of {len(study.points)} loads" if len(points) < len(study.points) else ""
    )
    key = f" ({'; '.join(stacks)})" if stacks else ""
    return TableBlock(f"Failed DCIs{some}{key}", (["UEs", *policies], rows))


def _nearest_sizes(study: Pdcch) -> TableBlock:
    chosen = study.sizes.index(study.smallest_size() or study.sizes[-1])
    start = max(0, min(chosen - _MOST_ROWS // 2, len(study.sizes) - _MOST_ROWS))
    return by_size(study, study.sizes[start : start + _MOST_ROWS])


def by_size(study: Pdcch, sizes: Sequence[Size]) -> TableBlock:
    policy = first_result(study)[0]
    shape = ["PRBs", "symbols"] if sizes[0].prbs else []
    rows = [
        [str(n) for n in (size.cces, size.prbs, size.symbols) if n]
        + [with_interval(size.result.blocking) if size.result else "too small for this load"]
        for size in sizes
    ]
    stack = f" ({_stacks(study)[policy]})" if policy in _stacks(study) else ""
    some = f", at {len(sizes)} of {len(study.sizes)} sizes" if len(sizes) < len(study.sizes) else ""
    headings = ["CCEs", *shape, "failed DCIs (95% interval)"]
    return TableBlock(f"Under {policy}{stack}{some}", (headings, rows), 0)


def pdcch_grids(study: Pdcch) -> dict[str, Grid]:
    """Every load, table and level, as shares of 1 with their counts."""
    overall = [
        [policy, table, str(point.active), rate_text(found.blocking)]
        for point in study.points
        for table, policies in (("hash", point.policies), ("designed", point.designed))
        for policy, found in policies.items()
    ]
    by_level = [
        [policy, str(level), rate_text(estimate)]
        for policy, found in study.policies.items()
        for level, estimate in found.by_level.items()
        if estimate.trials
    ]
    designed = f"; the designed table is for {study.designed_users} UEs" if study.designed else ""
    load = counted(study.ues or study.points[-1].active, "UE")
    return {
        f"Share of DCIs blocked (95% interval; events){designed}": (
            ["policy", "table", "UEs", "blocked"],
            overall,
        ),
        f"The same for each level, on the hash with {load}": (
            ["policy", "level", "blocked"],
            by_level,
        ),
    }


def detail_tables(study: Pdcch) -> Iterator[TableBlock]:
    if len(study.sizes) > _MOST_ROWS:
        yield by_size(study, study.sizes)
    yield from (TableBlock(*item) for item in pdcch_grids(study).items())
    policy, found = next(iter(study.policies.items()))
    if found.by_rnti:
        rows = [[rnti, rate_text(estimate)] for rnti, estimate in found.by_rnti.items()]
        yield TableBlock(f"The same for each RNTI, under {policy}", (["RNTI", "blocked"], rows))
    if study.causes:
        rows = [[cause, f"{count:,}"] for cause, count in cause_counts(study.causes).items()]
        caption = f"Why DCIs failed under {policy}, in {counted(study.causes.slots, 'slot')}"
        yield TableBlock(caption, (["cause", "DCIs"], rows))
    if study.gnb:
        rows = [
            [reading.text, reading.place or SOURCES[reading.source], reading.flag]
            for reading in study.gnb.readings
        ]
        yield TableBlock("Where each value came from", (["value", "from", "override"], rows), 3)
