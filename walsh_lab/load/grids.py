"""The tables of `--details` for a load test."""

from collections.abc import Iterator, Mapping

from protocol.frame.levels import CHIP_LEVEL
from walsh_lab.answer import TableBlock
from walsh_lab.load.result import LoadResult, Percentiles
from walsh_lab.report.variant_table import share
from walsh_lab.scenario.result import GroupLoss
from walsh_lab.stats.counts import DECLARED, Count, Listed

_LABELS = {
    Count.MISSED_WHILE_AWAY: "  of which after the mobile left",
    Count.P99_ATTEMPTS: "tries in a mobile's frame, p99",
    Count.MOST_ATTEMPTS: "  in the worst frame",
    Count.ATTEMPTS_LIMIT: "  the most that can be asked",
    Count.P99_DECODES: "decodes in a mobile's frame, p99",
    Count.MOST_DECODES: "  decodes in the worst frame",
    Count.DECODES_LIMIT: "  the most decodes that can be asked",
}


def detail_tables(runs: Mapping[str, LoadResult]) -> Iterator[TableBlock]:
    """Yield each run's counts and the loss of each class, and of each of several pools."""
    for name, run in runs.items():
        yield TableBlock("", (["", name], [list(line) for line in _lines(run).items()]))
        if len(run.per_pool) > 1:
            yield _groups_table(name, "pool", run.per_pool)
        if run.per_class:
            yield _groups_table(name, "class", run.per_class)


def _groups_table(name: str, kind: str, groups: Mapping[str, GroupLoss]) -> TableBlock:
    rows = []
    for group, own in groups.items():
        loss = own.frame_loss
        ends = "-" if loss.high is None else f"{share(loss.low)} to {share(loss.high)}"
        rows.append([group, *(f"{n:,}" for n in own.totals.values()), share(loss.value), ends])
    headings = [kind, "wanted", "blocked", "missed", "frames lost", "95% interval"]
    return TableBlock(f"Each {kind} under {name}", (headings, rows))


def _listed_counts(result: LoadResult) -> dict[str, str]:
    lines = {}
    for name, declared in DECLARED.items():
        is_wanted = {
            Listed.ALWAYS: True,
            Listed.AT_CHIP_LEVEL: result.air == CHIP_LEVEL.name,
            Listed.IF_ANY: bool(result.count(name)),
            Listed.NEVER: False,
        }
        if name in result.counts and is_wanted[declared.listed]:
            lines[_LABELS.get(name, name.replace("_", " "))] = f"{result.count(name):,}"
    return lines


def _lines(result: LoadResult) -> dict[str, str]:
    count = result.count

    def per(amount: str, units: str, scale: float = 1) -> str:
        is_known = amount in result.counts and count(units)
        return f"{count(amount) * scale / count(units):,.2f}" if is_known else "-"

    def spread(times: Percentiles | None) -> str:
        return " / ".join(f"{ms:.1f}" for _, ms in times) if times else "-"

    lines = {"construction": result.construction or "-"}
    lines["attached"] = f"{count(Count.ATTACHED):,}/{count(Count.CLIENTS):,}"
    lines |= _listed_counts(result)
    if result.frame_loss is not None:
        lines["frames lost: blocked or missed"] = f"{result.frame_loss:.3%}"
    if result.edge_frame_loss is not None:
        lines["  by the edge mobiles"] = f"{result.edge_frame_loss:.3%}"
    if count(Count.MAX_WAIT):
        lines["wait in frames, mean / p99 / longest"] = (
            f"{result.mean_wait:.2f} / {count(Count.P99_WAIT)} / {count(Count.LONGEST_WAIT)}"
        )
    if Count.CARRIER_FRAMES in result.counts:
        shares = result.pilot_power_share, result.control_power_share, result.traffic_power_share
        lines["power: pilot / control / traffic"] = " / ".join(f"{s:.1%}" for s in shares)
    lines["signalling bits a frame"] = per(Count.SIGNALLING_BITS, Count.REPORTS)
    lines["control codes a frame"] = per(Count.CONTROL_CODE_FRAMES, Count.REPORTS)
    lines["codes read"] = f"{result.codes_read():,.2f}" if count(Count.MOBILE_FRAMES) else "-"
    lines["  of which control codes"] = per(Count.CONTROL_CODES_READ, Count.MOBILE_FRAMES)
    lines["set-up bits"] = f"{count(Count.SETUP_BITS):,}"
    lines["UDP bytes to / from mobiles"] = (
        f"{count(Count.UDP_BYTES_DOWN):,} / {count(Count.UDP_BYTES_UP):,}"
    )
    if count(Count.TIMED_FRAMES):
        lines["mobile CPU µs a frame"] = per(Count.CPU_NS, Count.TIMED_FRAMES, 1e-3)
    lines["latency ms, p50 / p90 / p99 / max"] = spread(result.latency_ms)
    lines["attach ms, p50 / p90 / p99 / max"] = spread(result.attach_latency_ms)
    lines["attached in a second"] = f"{result.attach_rate:,.0f}" if result.attach_rate else "-"
    lines["busiest load process, CPU"] = f"{result.worker_cpu_share:.0%}"
    if daemon := result.daemon:
        lines["daemon CPU ms a frame"] = f"{daemon.cpu_ms_per_frame:.2f}"
        lines["  of which sending frames"] = f"{daemon.sending_ms_per_frame:.2f}"
        lines["a bare sendto loop, ms a frame"] = f"{daemon.bare_sendto_ms_per_frame:.2f}"
        lines["datagrams a frame"] = f"{daemon.datagrams_per_frame:,.0f}"
        lines["bytes in a datagram"] = (
            f"{daemon.datagram_bytes:,}" if daemon.datagram_bytes else "-"
        )
        if total := result.total_cpu_us_per_mobile_frame:
            lines["all CPU, µs a mobile frame"] = f"{total:,.2f}"
        lines["daemon MB, first / last frame"] = f"{daemon.rss_mb_first} / {daemon.rss_mb_last}"
    return lines
