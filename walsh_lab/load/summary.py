"""A load test's result from what its processes counted, and what went wrong on whose side."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeVar

from ms_client.detect.detection import Work
from protocol.radio.geometry import geometry_of, how_it_was_read
from protocol.schemes import SCHEMES
from protocol.support.limits import DEFAULT_DATAGRAM
from protocol.wire.messages import Layout
from protocol.wire.power import FULL_POWER
from walsh_lab.load.latency import percentiles_ms
from walsh_lab.load.ledger import Ledger
from walsh_lab.load.per_pool import Group, frame_loss, totals_of
from walsh_lab.load.result import DaemonUse, LoadResult, Percentiles
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.load.worker import Job, Tally
from walsh_lab.result import RESULTS_VERSION
from walsh_lab.scenario.result import GroupLoss
from walsh_lab.simulation.own_frames import own_code_counts
from walsh_lab.simulation.power_counts import power_keys
from walsh_lab.simulation.scoring import LEDGER_KEYS, SCORE_KEYS
from walsh_lab.simulation.tree_counts import tree_keys
from walsh_lab.stats.counts import Count, Source, kept_by
from walsh_lab.stats.work_limits import work_limits

T = TypeVar("T")


def _total(counters: Iterable[Counter[T]]) -> Counter[T]:
    total: Counter[T] = Counter()
    for counter in counters:
        total.update(counter)  # unlike +, this keeps the counts that are 0
    return total


def summarise(
    layout: Layout,
    ledger: Ledger,
    jobs: list[Job],
    tallies: list[Tally],
    bare_send_ns: float | None,
) -> LoadResult:
    counts, pools = _counts(ledger, jobs, tallies), ledger.our_pools()
    frames, wanted = counts[Count.FRAMES], counts[Count.BLOCKED] + counts[Count.SENT]
    scored = min(counts[Count.REPORTS], *(tally.scored_frames for tally in tallies))
    asked_ns, answered_ns = zip(*(tally.attach_span_ns for tally in tallies), strict=True)
    attach_s = (max(answered_ns) - min(asked_ns)) / 1e9
    mobiles = {user for job in jobs for users in job.sockets for user in users}
    sizes = [pool.layout.k for pool in pools for user in pool.users if user in mobiles]
    same_machine = jobs[0].server.loopback  # monotonic clocks agree only within one
    result = LoadResult(
        format="walsh-pools-load",
        version=RESULTS_VERSION,
        name=layout.scheme,
        scheme=layout.scheme,
        traits=SCHEMES[layout.scheme].traits,
        construction=", ".join(dict.fromkeys(pool.entry.construction for pool in pools)),
        air=layout.air,
        seed=jobs[0].receiver.seed,
        early_stop=jobs[0].receiver.early_stop,
        k=sum(sizes) / len(sizes) if sizes else None,
        sockets=sum(len(job.sockets) for job in jobs),
        processes=len(jobs),
        attach_failures=_total(tally.refusals for tally in tallies),
        turned_away=ledger.turned_away,
        attach_rate=round(counts[Count.ATTACHED] / attach_s, 1) if attach_s > 0 else None,
        attach_latency_ms=_percentiles(tally.attach_latency for tally in tallies),
        unscored_frames=frames - counts[Count.SKIPPED_FRAMES] - scored,
        frame_loss=(counts[Count.BLOCKED] + counts[Count.MISSED]) / wanted if wanted else None,
        mean_wait=counts[Count.WAIT_FRAMES] / max(1, ledger.waits.sent),
        latency_ms=_percentiles(tally.latency for tally in tallies) if same_machine else None,
        worker_cpu_share=round(max(tally.cpu_share for tally in tallies), 3),
        daemon=_daemon(ledger, bare_send_ns),
        silence=ledger.silence,
        **counts | (_power(counts, jobs[0]) if layout.has_power_budget else {}),
    )
    _add_losses(result, ledger, jobs[0], tallies)
    # An overloaded daemon may drop the ledger's feed, and go on serving the mobiles.
    beyond = bool(ledger.silence) and (
        any(tally.scored_frames > frames for tally in tallies)
        or counts[Count.MOBILE_FRAMES] > frames * counts[Count.ATTACHED]
    )
    cpu_ms = ledger.cpu.ms_per_frame + sum(tally.cpu_ms_per_frame for tally in tallies)
    result.total_cpu_us_per_mobile_frame = None if beyond else _total_cpu_us(result, cpu_ms)
    result.warnings = _warnings(result, beyond)
    result.notes = _notes(result, layout)
    result.timekeeping = _timekeeping(result, layout, jobs[0])
    result.real_time_causes = list(filter(None, [ledger.silence, *result.timekeeping.causes()]))
    result.real_time = not result.real_time_causes
    return result


def _counts(ledger: Ledger, jobs: list[Job], tallies: list[Tally]) -> dict[str, Any]:
    """The mobiles' counts beside the daemon's, for the pools that the test had mobiles in."""
    layouts, mobiles = ledger.our_layouts(), _total(tally.counts for tally in tallies)
    # A report does not say whose frames were abandoned.
    mobiles[Count.BLOCKED] += ledger.counts[Count.ABANDONED]
    work = Work()
    for tally in tallies:
        work.attempts_spread.include(tally.work.attempts_spread.frames)
        work.decodes_spread.include(tally.work.decodes_spread.frames)
    return {
        Count.CLIENTS: sum(len(users) for job in jobs for users in job.sockets),
        Count.POOLS: len(layouts),
        Count.FRAMES: ledger.window.frames,
        Count.TRAFFIC_CODES: sum(pool.codes.leaves for pool in ledger.our_pools()),
        **{
            key: ledger.counts[key]
            for key in (*LEDGER_KEYS, *tree_keys(layouts), *power_keys(layouts))
        },
        **dict.fromkeys((*SCORE_KEYS, Count.MISSED_WHILE_AWAY), 0),
        **own_code_counts(layouts),
        **mobiles,
        **work.peaks(),
        **work_limits(layouts, jobs[0].receiver),
        **{key: ledger.counts[key] for key in (Count.REPORTS, *kept_by(Source.WAIT))},
        **ledger.waits.peaks(),
    }


def _add_losses(result: LoadResult, ledger: Ledger, job: Job, tallies: list[Tally]) -> None:
    """Estimate the frame loss of the cell, of each pool and of each class."""
    fates = _total([ledger.abandoned, *(tally.fates for tally in tallies)])
    # The mobiles may have counted on after the daemon's feed fell silent.
    reached = max((stretch * ledger.window.stride + 1 for _, stretch, _ in fates), default=0)
    window = ledger.window._replace(frames=max(ledger.window.frames, reached))
    memory = job.traffic.memory_frames + result.count(Count.LONGEST_WAIT)
    names = {pool.layout.stream: pool.layout.pool for pool in ledger.our_pools()}
    result.estimates = {"frame_loss": frame_loss(totals_of(fates, names, window), memory)}

    def of_group(group: Group) -> GroupLoss:
        totals = totals_of(fates, [group], window)
        last = totals[-1]
        return GroupLoss(
            wanted=last[Count.SENT] + last[Count.BLOCKED] + ledger.waiting[group],
            blocked=last[Count.BLOCKED],
            missed=last[Count.MISSED],
            frame_loss=frame_loss(totals, memory),
        )

    result.per_pool = {name: of_group(stream) for stream, name in names.items()}
    if classes := [kind.name for pool in ledger.our_pools() for kind, _ in pool.entry.classes]:
        result.per_class = {name: of_group(name) for name in dict.fromkeys(classes)}


def _power(counts: dict[str, int], job: Job) -> dict[str, Any]:
    frames, at_the_edge = max(1, counts[Count.CARRIER_FRAMES]), counts[Count.EDGE_OFFERED]
    lost_there = counts[Count.EDGE_BLOCKED] + counts[Count.EDGE_MISSED]
    return {
        "geometry": job.receiver.geometry,
        "edge_frame_loss": lost_there / at_the_edge if at_the_edge else None,
        **{
            f"{use}_share": counts[use] / frames / FULL_POWER
            for use in (Count.PILOT_POWER, Count.CONTROL_POWER, Count.TRAFFIC_POWER)
        },
    }


def _timekeeping(result: LoadResult, layout: Layout, job: Job) -> Timekeeping:
    count, latency = result.count, result.latency_ms
    if not count(Count.FRAMES):
        return Timekeeping(0.0, 0.0, None, layout.frame_us / 1000)
    frames = max(1, count(Count.FRAMES) - count(Count.SKIPPED_FRAMES))
    offered = max(1, frames * count(Count.ATTACHED))
    if job.churn or job.impairment.loss or job.receiver.loss:
        # Some frames are meant to go unexamined. A dropped datagram spoils one socket's frame.
        lost = count(Count.SKIPPED_MOBILE_FRAMES) / offered
        lost += count(Count.KERNEL_DROPS) / (frames * result.sockets)
    else:
        lost = 1 - count(Count.MOBILE_FRAMES) / offered
    return Timekeeping(
        count(Count.LATE_FRAMES) / count(Count.FRAMES),
        min(1.0, max(0.0, lost, result.unscored_frames / frames)),
        round(max(0.0, latency.p99 - job.impairment.longest_ms), 3) if latency else None,
        layout.frame_us / 1000,
    )


def _total_cpu_us(result: LoadResult, test_ms_per_frame: float) -> float | None:
    if not (result.daemon and result.count(Count.MOBILE_FRAMES)):
        return None
    frames = result.count(Count.FRAMES) - result.count(Count.SKIPPED_FRAMES)
    total_ms = frames * (test_ms_per_frame + result.daemon.cpu_ms_per_frame)
    return round(1000 * total_ms / result.count(Count.MOBILE_FRAMES), 3)


def _notes(result: LoadResult, layout: Layout) -> list[str]:
    size = result.daemon.datagram_bytes if result.daemon else 0
    note = (
        f"The datagrams were larger than a network takes; max_datagram = {DEFAULT_DATAGRAM} "
        "would cost more CPU time."
    )
    notes = [note] if size > DEFAULT_DATAGRAM else []
    if read_as := how_it_was_read(result.geometry):
        notes.append(read_as)
    if layout.has_power_budget and result.geometry is None:
        notes.append("With no --geometry, every mobile stood at the limit of the cell's coverage.")
    elif result.geometry is not None and geometry_of(result.geometry).is_drawn:
        notes.append(
            "The mobiles stayed in one placement, and the loss depends much on which. "
            "`walsh-lab compare` and `capacity` average over many."
        )
    return notes


def _percentiles(bins: Iterable[Counter[int]]) -> Percentiles | None:
    found = percentiles_ms(_total(bins))
    return Percentiles(**found) if found else None


def _daemon(ledger: Ledger, bare_send_ns: float | None) -> DaemonUse | None:
    used = ledger.used()
    if used is None or bare_send_ns is None:
        return None
    (first_frame, first), (last_frame, last) = ledger.vitals
    frames = max(1, last_frame - first_frame)
    datagrams = used.datagrams / frames
    return DaemonUse(
        cpu_ms_per_frame=round(used.cpu_ns / frames / 1e6, 4),
        sending_ms_per_frame=round(used.send_cpu_ns / frames / 1e6, 4),
        bare_sendto_ms_per_frame=round(bare_send_ns * datagrams / 1e6, 4),
        datagrams_per_frame=round(datagrams, 1),
        datagram_bytes=used.udp_bytes // max(1, used.datagrams),
        send_drops=used.send_drops,
        kernel_drops=used.kernel_drops,
        rss_mb_first=round(first.rss_bytes / 1e6, 1),
        rss_mb_last=round(last.rss_bytes / 1e6, 1),
        rss_mb_most=round(ledger.most_rss_bytes / 1e6, 1),
    )


def _warnings(result: LoadResult, beyond_silence: bool) -> list[str]:
    count, daemon = result.count, result.daemon
    signs = [
        (count(Count.LATE_FRAMES), "daemon: {:,} frames were late or skipped"),
        (
            result.turned_away,
            "daemon: it had no time for {:,} requests to attach, and let those mobiles wait",
        ),
        (daemon and daemon.send_drops, "daemon: its socket refused {:,} datagrams"),
        (daemon and daemon.kernel_drops, "daemon: the kernel dropped {:,} requests at its socket"),
        (
            count(Count.SKIPPED_MOBILE_FRAMES),
            "load test: its mobiles fell behind and skipped {:,} frames, so misses are its own",
        ),
        (
            count(Count.LATE_PLANS),
            "load test: {:,} mobiles may have asked too late for the first frames",
        ),
        (count(Count.KERNEL_DROPS), "load test: the kernel dropped {:,} datagrams at its sockets"),
        (result.unscored_frames, "load test: {:,} frames are left out, their reports being lost"),
        (beyond_silence, "load test: the mobiles' counts include frames after the silence"),
    ]
    return [text.format(amount) for amount, text in signs if amount]
