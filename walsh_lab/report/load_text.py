"""A load test as a table and a verdict."""

from typing import Any

from protocol.frame.layout import CHIPS
from protocol.support.errors import counted
from walsh_lab.load.result import LoadResult, verdict
from walsh_lab.stats.counts import DECLARED, Count, Listed
from walsh_lab.views import MORE, Blocks, TableBlock, detailed_view, view

_LABELS = {
    Count.MISSED_WHILE_AWAY: "  of which after the mobile left",
    Count.P99_ATTEMPTS: "attempts in a mobile's frame, p99",
    Count.MOST_ATTEMPTS: "  in the worst frame",
    Count.ATTEMPTS_LIMIT: "  the most that can be asked",
    Count.P99_DECODES: "Viterbi runs in a mobile's frame, p99",
    Count.MOST_DECODES: "  runs in the worst frame",
    Count.DECODES_LIMIT: "  the most runs that can be asked",
}
_SUMMARY = (
    "attached",
    "frames",
    "sent",
    "blocked",
    "power blocked",
    "delivered",
    "missed",
    "misdelivered",
    "false alarms",
    "late frames",
    "frames lost: blocked or missed",
    "  by the edge mobiles",
    "power: pilot / control / traffic",
    "signalling bits a frame",
    "codes that a mobile tries in a frame",
    "latency ms, p50 / p90 / p99 / max",
    "daemon CPU ms a frame",
    "all CPU, µs a mobile frame",
)


@view.register
def _load(result: LoadResult) -> Blocks:
    lines = _lines(result)
    yield from _report(result, {label: lines[label] for label in _SUMMARY if label in lines})
    yield [
        "Sent, blocked, delivered and missed count each user's frames. A blocked frame got no "
        f"code or no power, and a missed one was sent but not received. {MORE}"
    ]


@detailed_view.register
def _load_details(result: LoadResult) -> Blocks:
    return _report(result, _lines(result))


def _report(result: LoadResult, lines: dict[str, str]) -> Blocks:
    answer = ["PARTIAL RESULTS: the run was interrupted."] if result.get("partial") else []
    if "real_time" in result:  # the oldest stored results have no verdict
        answer.append(verdict(result))
    wanted = result[Count.SENT] + result[Count.BLOCKED]
    answer.append(
        f"Of the {wanted:,} frames that {counted(result[Count.ATTACHED], 'mobile')} wanted under "
        f"{result['scheme']}, {result[Count.DELIVERED]:,} were delivered."
    )
    yield [" ".join(answer)]
    yield TableBlock("", (["", result["scheme"]], [list(line) for line in lines.items()]))
    yield [result.get("trace_read_as", ""), *result.get("notes", ())]


def _listed_counts(result: dict[str, Any]) -> dict[str, str]:
    lines = {}
    for name, declared in DECLARED.items():
        is_wanted = {
            Listed.ALWAYS: True,
            Listed.AT_CHIP_LEVEL: result["air"] == CHIPS,
            Listed.IF_ANY: bool(result.get(name)),
            Listed.NEVER: False,
        }
        if name in result and is_wanted[declared.listed]:
            lines[_LABELS.get(name, name.replace("_", " "))] = f"{result[name]:,}"
    return lines


def _lines(result: dict[str, Any]) -> dict[str, str]:
    def per(key: str, unit: str, scale: float = 1) -> str:
        known = key in result and result[unit]
        return f"{result[key] * scale / result[unit]:,.2f}" if known else "-"

    def spread(times: dict[str, float] | None) -> str:
        return " / ".join(f"{ms:.1f}" for ms in times.values()) if times else "-"

    lines = {"attached": f"{result['attached']:,}/{result['clients']:,}", **_listed_counts(result)}
    if result.get("frame_loss") is not None:
        lines["frames lost: blocked or missed"] = f"{result['frame_loss']:.3%}"
    if result.get("edge_frame_loss") is not None:
        lines["  by the edge mobiles"] = f"{result['edge_frame_loss']:.3%}"
    if "pilot_power_share" in result:
        shares = (result[f"{use}_power_share"] for use in ("pilot", "control", "traffic"))
        lines["power: pilot / control / traffic"] = " / ".join(f"{s:.1%}" for s in shares)
    lines["signalling bits a frame"] = per("signalling_bits", "frames")
    lines["control codes a frame"] = per("control_code_frames", "frames")
    lines["codes that a mobile tries in a frame"] = per("decode_attempts", "mobile_frames")
    lines["control codes that it reads in a frame"] = per("control_codes_read", "mobile_frames")
    lines["set-up bits"] = f"{result['setup_bits']:,}"
    lines["UDP bytes to / from mobiles"] = (
        f"{result['udp_bytes_down']:,} / {result['udp_bytes_up']:,}"
    )
    if result["timed_frames"]:
        lines["mobile CPU µs a frame"] = per("cpu_ns", "timed_frames", 1e-3)
    lines["latency ms, p50 / p90 / p99 / max"] = spread(result["latency_ms"])
    lines["attach ms, p50 / p90 / p99 / max"] = spread(result["attach_latency_ms"])
    lines["attached in a second"] = (
        f"{result['attach_rate']:,.0f}" if result.get("attach_rate") else "-"
    )
    lines["busiest load process, CPU"] = f"{result['worker_cpu_share']:.0%}"
    if daemon := result["daemon"]:
        lines["daemon CPU ms a frame"] = f"{daemon['cpu_ms_per_frame']:.2f}"
        lines["  of which sending frames"] = f"{daemon['sending_ms_per_frame']:.2f}"
        lines["a bare sendto loop, ms a frame"] = f"{daemon['bare_sendto_ms_per_frame']:.2f}"
        lines["datagrams a frame"] = f"{daemon['datagrams_per_frame']:,.0f}"
        if total := result.get("total_cpu_us_per_mobile_frame"):
            lines["all CPU, µs a mobile frame"] = f"{total:,.2f}"
        lines["daemon MB, first / last frame"] = (
            f"{daemon['rss_mb_first']} / {daemon['rss_mb_last']}"
        )
    return lines
