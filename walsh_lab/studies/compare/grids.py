"""A comparison as tables and lines of text, for the terminal, a notebook and the page alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice

from bs_daemon.tables import blocking_floor, least_l
from protocol.frame.levels import CHIP_LEVEL
from protocol.support.number_text import number
from walsh_lab.report.formatting import (
    Grid,
    difference_text,
    mean_text,
    rate_text,
    share_text,
)
from walsh_lab.scenario.result import WORST_USER, GroupLoss, SchemeResult
from walsh_lab.stats.counts import Count
from walsh_lab.studies.compare.result import Comparison

_SOME_OVERLOAD = 0.01
_VERDICT = (
    "Frames lost, and a mobile's work in one frame: 99th percentile / worst frame / the most that "
    "the scheme can ask"
)
_PAIRED = {
    "signalling_bits_per_frame": "bits a frame",
    "codes_read_per_mobile_frame": "codes read",
    "blocking": "blocking",
    "frame_loss": "frames lost",
    "miss_rate": "missed",
    "energy_per_delivered_frame": "energy",
}


def _worst_user_text(result: SchemeResult) -> str:
    text, user = share_text(result.estimate(WORST_USER)), result.count(Count.WORST_USER)
    return f"{text}, user {user}" if user else text


def comparison_grids(comparison: Comparison) -> dict[str, Grid]:
    """The results as tables, by caption."""
    chips = comparison.air == CHIP_LEVEL.name
    signalling = {
        "bits a frame": "signalling_bits_per_frame",
        "address": "address_bits_per_frame",
        "code": "code_bits_per_frame",
        "bits a served user": "signalling_bits_per_served_user",
        "control codes used": "control_codes_per_frame",
    }
    work = {"tries": "attempts_per_mobile_frame", "codes read": "codes_read_per_mobile_frame"}
    errors = {"missed": "miss_rate", "false alarms": "false_alarm_rate"}
    if any(row.count(Count.OWN_CODES_READ) for row in comparison.schemes.values()):
        errors["eighth-rate frames lost"] = "own_frame_loss"
    energy = {}
    if chips:
        work["traffic decodes"] = "decodes_per_mobile_frame"
        work["control decodes"] = "control_decodes_per_mobile_frame"
        if any(row.count(Count.RAKE_FINGERS) for row in comparison.schemes.values()):
            work["Rake fingers"] = "rake_fingers_per_mobile_frame"
        errors["wrong rate"] = "wrong_rate_share"
        energy["energy a delivered frame"] = "energy_per_delivered_frame"
    work["CPU µs"] = "cpu_us_per_mobile_frame"
    peaks = {"tries": (Count.P99_ATTEMPTS, Count.MOST_ATTEMPTS, Count.ATTEMPTS_LIMIT)}
    if chips:
        peaks["decodes"] = Count.P99_DECODES, Count.MOST_DECODES, Count.DECODES_LIMIT
    blocking = {
        "for any cause": "blocking",
        "by overload": "overload_blocking",
        "with codes free": "table_blocking",
    }

    def means(result: SchemeResult, metrics: Mapping[str, str]) -> dict[str, str]:
        return {head: mean_text(result.estimate(metric)) for head, metric in metrics.items()}

    def rates(result: SchemeResult, metrics: Mapping[str, str]) -> dict[str, str]:
        return {head: rate_text(result.estimate(metric)) for head, metric in metrics.items()}

    rows: defaultdict[str, list[dict[str, str]]] = defaultdict(list)
    for name, r in comparison.schemes.items():
        codes = f"{r.count(Count.TRAFFIC_CODES) or comparison.codes} + {r.control_codes_reserved}"
        setup = {"set-up bits a mobile": number(r.setup_bits_per_mobile())}
        changes = rates(r, {"code changes a served user": "code_changes_per_served_user"})
        for caption, cells in {
            "Signalling (mean ± 95% interval)": (
                means(r, signalling) | {"traffic + control codes": codes} | setup | means(r, energy)
            ),
            "Work of a mobile in a frame; codes read are tries, control and own codes": (
                {"table": r.construction, "largest l": str(r.l)} | means(r, work) | changes
            ),
            "Blocking: share of active users (95% interval; events)": (
                rates(r, blocking) | {"worst user": _worst_user_text(r)}
            ),
            "Errors: share of frames sent, or for false alarms examined (95% interval; events)": (
                rates(r, errors)
            ),
        }.items():
            rows[caption].append({"scheme": name} | cells)
        for caption, cells in (_verdict_cells(r, peaks) | _tree_cells(r) | _power_cells(r)).items():
            rows[caption].append({"scheme": name} | cells)
    if any(r.count(Count.MAX_WAIT) for r in comparison.schemes.values()):
        rows["The wait of a sent frame, in frames"] = [
            {"scheme": name} | _wait_cells(r) for name, r in comparison.schemes.items()
        ]
    if comparison.pools > 1 and (pools := list(_pool_rows(comparison))):
        rows["Each pool's frames (95% interval; events)"] = pools
    if classes := list(_class_rows(comparison)):
        rows["Each class's frames (95% interval; events)"] = classes
    in_order = sorted(rows.items(), key=lambda item: item[0] != _VERDICT)
    return {caption: _grid(cells) for caption, cells in in_order} | difference_grids(comparison)


def _grid(rows: list[dict[str, str]]) -> Grid:
    return list(rows[0]), [list(row.values()) for row in rows]


def _pool_rows(comparison: Comparison) -> Iterator[dict[str, str]]:
    for name, result in comparison.schemes.items():
        sizes = {pool.name: pool for pool in comparison.by_pool.get(name, ())}
        for pool, own in result.per_pool.items():
            size = sizes.get(pool)
            yield {
                "scheme": name,
                "pool": pool,
                "n, k, l": f"{size.n}, {size.k}, {size.l}" if size else "-",
            } | _group_cells(own)


def _class_rows(comparison: Comparison) -> Iterator[dict[str, str]]:
    for name, result in comparison.schemes.items():
        for kind, own in result.per_class.items():
            yield {"scheme": name, "class": kind} | _group_cells(own)


def _group_cells(group: GroupLoss) -> dict[str, str]:
    totals = {heading: f"{total:,}" for heading, total in group.totals.items()}
    return totals | {"frames lost": rate_text(group.frame_loss)}


def _verdict_cells(
    result: SchemeResult, peaks: Mapping[str, tuple[str, ...]]
) -> dict[str, dict[str, str]]:
    if not result.count(Count.CODES_READ_LIMIT):  # the limits were not counted
        return {}
    cells = {"frames lost (95%; events)": rate_text(result.estimate("frame_loss"))}
    for heading, counts in peaks.items():
        cells[heading] = " / ".join(str(result.count(name)) for name in counts)
    return {_VERDICT: cells}


def _wait_cells(result: SchemeResult) -> dict[str, str]:
    counts = {
        "99th percentile": Count.P99_WAIT,
        "longest": Count.LONGEST_WAIT,
        "limit": Count.MAX_WAIT,
        "still waiting at the end": Count.STILL_WAITING,
    }
    cells = {heading: f"{result.count(name):,}" for heading, name in counts.items()}
    return {"mean": mean_text(result.estimate("mean_wait"))} | cells


def _tree_cells(result: SchemeResult) -> dict[str, dict[str, str]]:
    if not result.factors:
        return {}
    return {
        f"Blocking {cause}, for each factor (95% interval; events)": {
            str(factor): rate_text(result.estimate(f"{key}_blocking_at_{factor}"))
            for factor in result.factors
        }
        for key, cause in (
            ("capacity", "for want of capacity"),
            ("table", "with room in the tree"),
        )
    } | {
        "Tree pools; throughput is in codes of factor 64 a frame": {
            "throughput": mean_text(result.estimate("throughput_per_frame")),
            "asked for": mean_text(result.estimate("offered_throughput_per_frame")),
            "factor changes a served user": rate_text(
                result.estimate("factor_changes_per_served_user")
            ),
            "searches cut off": f"{result.count(Count.CUT_OFFS):,}",
        }
    }


def _power_cells(result: SchemeResult) -> dict[str, dict[str, str]]:
    if not result.has_power_budget:
        return {}
    losses = {
        "all mobiles": "frame_loss",
        "edge mobiles": "edge_frame_loss",
        "blocked for power": "power_blocking",
    }
    return {
        "Frames lost under the power budget (95% interval; events)": {
            heading: rate_text(result.estimate(metric)) for heading, metric in losses.items()
        },
        "Mean share of a carrier's full power; the total includes the pilot": {
            use: mean_text(result.estimate(f"{use}_power_share"))
            for use in ("control", "traffic", "total")
        },
    }


def difference_grids(comparison: Comparison) -> dict[str, Grid]:
    """One table under its caption, or none if there is only the baseline."""
    cells: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for found in comparison.differences:
        cells[found.name][_PAIRED.get(found.metric, found.metric)] = difference_text(found)
    if not (rows := [{"scheme": name} | row for name, row in cells.items()]):
        return {}
    baseline = comparison.differences[0].baseline
    caption = f"Each scheme minus {baseline}, on the same traffic (paired 95% interval)"
    return {caption: _grid(rows)}


def sets_are_random(comparison: Comparison) -> bool:
    """Under overload the blocked users go first in the next frame, which makes a pattern."""
    return all(
        row.value("overload_blocking") + row.value("power_blocking") < _SOME_OVERLOAD
        for row in comparison.schemes.values()
    )


def theory_lines(comparison: Comparison) -> list[str]:
    results = comparison.schemes.values()
    if any(result.factors for result in results):
        return []
    theory = next(iter(results)).theory
    lines = []
    if sizes := sorted(
        {(n, k) for n, k, _ in islice(_pool_sizes(comparison), comparison.pools)}, reverse=True
    ):
        least = ", ".join(f"{least_l(n, k)} for {n} users on {k} codes" for n, k in sizes[:6])
        more = ", ..." if len(sizes) > 6 else ""
        lines.append(f"the least l that can serve any k users is {least}{more}")
    overloads = {
        r.count(Count.TRAFFIC_CODES) or comparison.codes: share
        for r in results
        if (share := r.theory.get("overload_blocking")) is not None
    }
    if overloads:
        shares = ", ".join(f"{number(v)} with {k} traffic codes" for k, v in overloads.items())
        waits = any(r.count(Count.MAX_WAIT) for r in results)
        lines.append(f"overload blocks a share of {shares}{', if no frame waits' if waits else ''}")
    if (bits := theory.get("naming_bits_per_frame")) is not None:
        lines.append(
            f"naming m random users of n takes log2 C(n, m) = {number(bits)} bits, "
            "in a frame taken alone"
        )
    if (bits := theory.get("one_attempt_bits_per_frame")) and any(r.traits.hinted for r in results):
        lines.append(
            f"a hint that leaves every mobile one code takes at least {number(bits)} bits, "
            "for random sets of users in a frame taken alone"
        )
    if theory.get("naming_bits_per_frame") and not sets_are_random(comparison):
        lines.append(
            "this run's served sets are not random, so a scheme may send fewer bits than that: "
            "under overload, the queue chose who was served"
        )
    if overloads:  # the traffic is random, and not a trace
        lines += [
            f"with {k} of {n} users active, chosen at random, any table with l = {l} on {k} codes "
            f"blocks at least {number(floor)}"
            for n, k, l in sorted(set(_pool_sizes(comparison)))
            if l and (floor := blocking_floor(n, k, l))
        ]
    return lines


def _pool_sizes(comparison: Comparison) -> Iterator[tuple[int, int, int]]:
    """n, k and l of each pool in each row, as far as the results hold them."""
    for pools in comparison.by_pool.values():
        yield from ((pool.n, pool.k, pool.l) for pool in pools)
    if not comparison.by_pool and comparison.pools == 1:
        n, k = len(comparison.table.rows), comparison.table.k
        yield from ((n, k, min(max(r.l, 0), k)) for r in comparison.schemes.values())
