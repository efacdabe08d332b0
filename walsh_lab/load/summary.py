"""The result of a load test, and what went wrong on whose side."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeVar

from protocol.wire.messages import Layout
from walsh_lab.load.latency import percentiles_ms
from walsh_lab.load.ledger import Ledger
from walsh_lab.load.worker import Job, Tally
from walsh_lab.simulation.scoring import LEDGER_KEYS, SCORE_KEYS
from walsh_lab.simulation.tree_counts import tree_keys

LOAD_VERSION = 1
T = TypeVar("T")


def _total(counters: Iterable[Counter[T]]) -> Counter[T]:
    total: Counter[T] = Counter()
    for counter in counters:
        total.update(counter)
    return total


def summarise(
    layout: Layout,
    ledger: Ledger,
    jobs: list[Job],
    tallies: list[Tally],
    bare_send_ns: float | None,
) -> dict[str, Any]:
    counts = _total(tally.counts for tally in tallies)
    frames, sockets = ledger.window.frames, sum(len(job.sockets) for job in jobs)
    # Monotonic clocks agree only within a machine.
    same_machine = jobs[0].server.loopback
    scored = min(ledger.counts["reports"], *(tally.scored_frames for tally in tallies))
    asked_ns, answered_ns = zip(*(tally.attach_span_ns for tally in tallies), strict=True)
    attach_s = (max(answered_ns) - min(asked_ns)) / 1e9
    result: dict[str, Any] = {
        "format": "walsh-pools-load",
        "version": LOAD_VERSION,
        "scheme": layout.scheme,
        "air": layout.air,
        "seed": jobs[0].receiver.seed,
        "clients": sum(len(users) for job in jobs for users in job.sockets),
        "pools": len(ledger.ours),
        "sockets": sockets,
        "processes": len(jobs),
        "frames": frames,
        "unscored_frames": frames - ledger.counts["skipped_frames"] - scored,
        **{key: ledger.counts[key] for key in (*LEDGER_KEYS, *tree_keys(ledger.our_layouts()))},
        **dict.fromkeys(SCORE_KEYS, 0),
        **counts,
        "attach_failures": dict(_total(tally.refusals for tally in tallies)),
        "attach_rate": round(counts["attached"] / attach_s, 1) if attach_s > 0 else None,
        "attach_latency_ms": percentiles_ms(_total(t.attach_latency for t in tallies)),
        "latency_ms": percentiles_ms(_total(t.latency for t in tallies)) if same_machine else None,
        "worker_cpu_share": round(max(tally.cpu_share for tally in tallies), 3),
        "daemon": _daemon(ledger, bare_send_ns),
    }
    return result | {"warnings": _warnings(result)}


def failures(result: dict[str, Any]) -> list[str]:
    found = []
    if absent := result["clients"] - result["attached"]:
        reasons = ", ".join(f"{n} {reason}" for reason, n in result["attach_failures"].items())
        found.append(f"{absent} mobiles failed to attach ({reasons})")
    if result["misdelivered"]:
        found.append(f"{result['misdelivered']} frames were misdelivered")
    return found


def _daemon(ledger: Ledger, bare_send_ns: float | None) -> dict[str, float] | None:
    used = ledger.used()
    if used is None or bare_send_ns is None:
        return None
    (first_frame, first), (last_frame, last) = ledger.vitals
    frames = max(1, last_frame - first_frame)
    datagrams = used.datagrams / frames
    return {
        "cpu_ms_per_frame": round(used.cpu_ns / frames / 1e6, 4),
        "sending_ms_per_frame": round(used.send_cpu_ns / frames / 1e6, 4),
        "bare_sendto_ms_per_frame": round(bare_send_ns * datagrams / 1e6, 4),
        "datagrams_per_frame": round(datagrams, 1),
        "send_drops": used.send_drops,
        "kernel_drops": used.kernel_drops,
        "rss_mb_first": round(first.rss_bytes / 1e6, 1),
        "rss_mb_last": round(last.rss_bytes / 1e6, 1),
        "rss_mb_most": round(ledger.most_rss_bytes / 1e6, 1),
    }


def _warnings(result: dict[str, Any]) -> list[str]:
    daemon = result["daemon"] or {}
    signs = [
        (result["late_frames"], "daemon: {:,} frames were late or skipped"),
        (daemon.get("send_drops"), "daemon: its socket refused {:,} datagrams"),
        (daemon.get("kernel_drops"), "daemon: the kernel dropped {:,} requests at its socket"),
        (
            result["skipped_mobile_frames"],
            "load test: its mobiles fell behind and skipped {:,} frames, so misses are its own",
        ),
        (result["kernel_drops"], "load test: the kernel dropped {:,} datagrams at its sockets"),
        (
            result["unscored_frames"],
            "load test: {:,} frames are left out, their reports being lost",
        ),
    ]
    return [text.format(count) for count, text in signs if count]
