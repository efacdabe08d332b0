"""The result of a load test, and what went wrong on whose side."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeVar

from ms_client.detect.detection import ReceiverOptions, Work
from protocol.radio.geometry import geometry_of, how_it_was_read
from protocol.support.limits import DEFAULT_DATAGRAM
from protocol.wire.messages import Layout
from protocol.wire.power import FULL_POWER
from walsh_lab.load.latency import percentiles_ms
from walsh_lab.load.ledger import Ledger
from walsh_lab.load.result import LOAD_FORMAT, LOAD_VERSION, LoadResult
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.load.worker import Job, Tally
from walsh_lab.simulation.power_counts import power_keys
from walsh_lab.simulation.scoring import LEDGER_KEYS, SCORE_KEYS
from walsh_lab.simulation.tree_counts import tree_keys
from walsh_lab.stats.counts import Count, Source, kept_by
from walsh_lab.stats.work_limits import work_limits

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
    counts[Count.BLOCKED] += ledger.counts[Count.ABANDONED]  # a report does not say whose they were
    frames, sockets = ledger.window.frames, sum(len(job.sockets) for job in jobs)
    layouts = ledger.our_layouts()
    wanted = counts[Count.BLOCKED] + counts[Count.SENT]
    # Monotonic clocks agree only within a machine.
    same_machine = jobs[0].server.loopback
    scored = min(ledger.counts[Count.REPORTS], *(tally.scored_frames for tally in tallies))
    asked_ns, answered_ns = zip(*(tally.attach_span_ns for tally in tallies), strict=True)
    attach_s = (max(answered_ns) - min(asked_ns)) / 1e9
    result: dict[str, Any] = {
        "format": LOAD_FORMAT,
        "version": LOAD_VERSION,
        "scheme": layout.scheme,
        "air": layout.air,
        "seed": jobs[0].receiver.seed,
        "clients": sum(len(users) for job in jobs for users in job.sockets),
        "pools": len(ledger.ours),
        "sockets": sockets,
        "processes": len(jobs),
        "frames": frames,
        "unscored_frames": frames - ledger.counts[Count.SKIPPED_FRAMES] - scored,
        **{
            key: ledger.counts[key]
            for key in (*LEDGER_KEYS, *tree_keys(layouts), *power_keys(layouts))
        },
        **dict.fromkeys(SCORE_KEYS, 0),
        "missed_while_away": 0,
        **counts,
        "frame_loss": (counts[Count.BLOCKED] + counts[Count.MISSED]) / wanted if wanted else None,
        **_peaks(tallies),
        **work_limits(layouts, jobs[0].receiver),
        "attach_failures": dict(_total(tally.refusals for tally in tallies)),
        "turned_away": ledger.turned_away,
        "attach_rate": round(counts[Count.ATTACHED] / attach_s, 1) if attach_s > 0 else None,
        "attach_latency_ms": percentiles_ms(_total(t.attach_latency for t in tallies)),
        "latency_ms": percentiles_ms(_total(t.latency for t in tallies)) if same_machine else None,
        "worker_cpu_share": round(max(tally.cpu_share for tally in tallies), 3),
        "daemon": _daemon(ledger, bare_send_ns),
        Count.REPORTS: ledger.counts[Count.REPORTS],
        **_cell(ledger, jobs),
        **_waits(ledger),
    }
    if layout.has_power_budget:
        result |= _power(result, jobs[0].receiver)
    cpu_ms = [ledger.cpu.ms_per_frame, *(tally.cpu_ms_per_frame for tally in tallies)]
    timekeeping = _timekeeping(result, layout, jobs[0])
    causes = timekeeping.causes()
    if ledger.silence:
        causes.insert(0, ledger.silence)
    # An overloaded daemon may drop the ledger's feed, and go on serving the mobiles.
    beyond = bool(ledger.silence) and (
        any(tally.scored_frames > frames for tally in tallies)
        or result["mobile_frames"] > frames * result["attached"]
    )
    result |= {
        "total_cpu_us_per_mobile_frame": None if beyond else _total_cpu_us(result, sum(cpu_ms)),
        "warnings": _warnings(result, beyond),
        "notes": _notes(result),
        "real_time": not causes,
        "real_time_causes": causes,
        "timekeeping": timekeeping._asdict(),
    }
    return LoadResult(result)


def _cell(ledger: Ledger, jobs: list[Job]) -> dict[str, Any]:
    """The pools that the test had mobiles in. `k` is a mean over those mobiles."""
    pools = ledger.our_pools()
    mobiles = {user for job in jobs for users in job.sockets for user in users}
    sizes = [pool.layout.k for pool in pools for user in pool.users if user in mobiles]
    return {
        "k": sum(sizes) / len(sizes) if sizes else None,
        Count.TRAFFIC_CODES: sum(pool.codes.leaves for pool in pools),
        "construction": ", ".join(dict.fromkeys(pool.entry.construction for pool in pools)),
    }


def _waits(ledger: Ledger) -> dict[str, Any]:
    counts = {key: ledger.counts[key] for key in kept_by(Source.WAIT)} | ledger.waits.peaks()
    return counts | {"mean_wait": counts[Count.WAIT_FRAMES] / max(1, ledger.waits.sent)}


def _power(result: dict[str, Any], receiver: ReceiverOptions) -> dict[str, Any]:
    frames, at_the_edge = max(1, result[Count.CARRIER_FRAMES]), result[Count.EDGE_OFFERED]
    lost_there = result[Count.EDGE_BLOCKED] + result[Count.EDGE_MISSED]
    return {
        "geometry": receiver.geometry,
        "edge_frame_loss": lost_there / at_the_edge if at_the_edge else None,
        **{
            f"{use}_share": result[use] / frames / FULL_POWER
            for use in (Count.PILOT_POWER, Count.CONTROL_POWER, Count.TRAFFIC_POWER)
        },
    }


def _peaks(tallies: list[Tally]) -> dict[str, int]:
    total = Work()
    for work in filter(None, (tally.work for tally in tallies)):
        total.attempts_spread.include(work.attempts_spread.frames)
        total.decodes_spread.include(work.decodes_spread.frames)
    return total.peaks()


def _timekeeping(result: dict[str, Any], layout: Layout, job: Job) -> Timekeeping:
    if not result["frames"]:
        return Timekeeping(0.0, 0.0, None, layout.frame_us / 1000)
    frames = max(1, result["frames"] - result["skipped_frames"])
    offered = max(1, frames * result["attached"])
    if job.churn or job.impairment.loss or job.receiver.loss:
        # Some frames are meant to go unexamined. A dropped datagram spoils one socket's frame.
        lost = result["skipped_mobile_frames"] / offered
        lost += result["kernel_drops"] / (frames * result["sockets"])
    else:
        lost = 1 - result["mobile_frames"] / offered
    lost = max(0, lost, result["unscored_frames"] / frames)
    latency = result["latency_ms"]
    return Timekeeping(
        result["late_frames"] / result["frames"],
        min(1.0, lost),
        round(max(0.0, latency["p99"] - job.impairment.longest_ms), 3) if latency else None,
        layout.frame_us / 1000,
    )


def _total_cpu_us(result: dict[str, Any], test_ms_per_frame: float) -> float | None:
    if not (result["daemon"] and result["mobile_frames"]):
        return None
    frames = result["frames"] - result["skipped_frames"]
    total_ms = frames * (test_ms_per_frame + result["daemon"]["cpu_ms_per_frame"])
    return float(round(1000 * total_ms / result["mobile_frames"], 3))


def _notes(result: dict[str, Any]) -> list[str]:
    size = (result["daemon"] or {}).get("datagram_bytes", 0)
    note = (
        f"Frames went in datagrams of {size:,} bytes on average. With max_datagram = "
        f"{DEFAULT_DATAGRAM}, as a network needs, there would be more, at more CPU time."
    )
    notes = [note] if size > DEFAULT_DATAGRAM else []
    if read_as := how_it_was_read(result.get("geometry")):
        notes.append(read_as)
    if "geometry" in result and result["geometry"] is None:
        notes.append("With no --geometry, every mobile stood at the limit of the cell's coverage.")
    elif "geometry" in result and geometry_of(result["geometry"]).is_drawn:
        notes.append(
            "The mobiles stayed in one placement, and the loss depends much on which. "
            "`walsh-lab compare` and `capacity` average over many."
        )
    return notes


def failures(result: dict[str, Any]) -> list[str]:
    found = []
    if absent := result["clients"] - result["attached"]:
        reasons = ", ".join(f"{n} {reason}" for reason, n in result["attach_failures"].items())
        found.append(f"{absent} mobiles failed to attach ({reasons})")
        if result.get("turned_away"):
            found.append("the daemon had no time for more")
        if result["attached"]:
            found.append(f"the figures are for the {result['attached']:,} that got in")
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
        "datagram_bytes": used.udp_bytes // max(1, used.datagrams),
        "send_drops": used.send_drops,
        "kernel_drops": used.kernel_drops,
        "rss_mb_first": round(first.rss_bytes / 1e6, 1),
        "rss_mb_last": round(last.rss_bytes / 1e6, 1),
        "rss_mb_most": round(ledger.most_rss_bytes / 1e6, 1),
    }


def _warnings(result: dict[str, Any], beyond_silence: bool) -> list[str]:
    daemon = result["daemon"] or {}
    signs = [
        (result["late_frames"], "daemon: {:,} frames were late or skipped"),
        (
            result["turned_away"],
            "daemon: it had no time for {:,} requests to attach, and let those mobiles wait",
        ),
        (daemon.get("send_drops"), "daemon: its socket refused {:,} datagrams"),
        (daemon.get("kernel_drops"), "daemon: the kernel dropped {:,} requests at its socket"),
        (
            result["skipped_mobile_frames"],
            "load test: its mobiles fell behind and skipped {:,} frames, so misses are its own",
        ),
        (
            result["late_plans"],
            "load test: {:,} mobiles may have asked too late for the first frames",
        ),
        (result["kernel_drops"], "load test: the kernel dropped {:,} datagrams at its sockets"),
        (
            result["unscored_frames"],
            "load test: {:,} frames are left out, their reports being lost",
        ),
        (beyond_silence, "load test: the mobiles' counts include frames after the silence"),
    ]
    return [text.format(count) for count, text in signs if count]
