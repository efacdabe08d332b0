"""Prometheus metrics, read from the daemon's own counters at each scrape."""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app, start_http_server
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from bs_daemon.daemon.background_writer import BackgroundWriter
from bs_daemon.daemon.server import LATENESS_BUCKETS_MS, Server
from bs_daemon.station.class_counts import CLASS_FATES
from bs_daemon.station.core import Station
from bs_daemon.station.powered_carrier import PoweredCarrier
from protocol.support.network import Address, refusal_to_listen
from protocol.support.origins import objection
from protocol.support.shares import percentile_of
from protocol.wire.power import FULL_POWER

DROP_REASONS = (
    "malformed",
    "version",
    "oversized",
    "unauthenticated",
    "unknown_token",
    "wrong_address",
    "replayed",
    "rate",
    "full",
    "kernel",
    "busy",
)
_POOL_COUNTERS = {
    "frames": "Frames made",
    "wanted": "User frames wanted, each once: sent, blocked or waiting",
    "sent": "User frames served",
    "blocked": "User frames blocked",
    "abandoned": "Of the blocked, those waiting when their mobile left or their time was skipped",
    "own_frames_sent": "Eighth-rate frames sent on own codes",
    "own_frames_blocked": "Eighth-rate frames for which there was no power",
    "code_changes": "Users moved to another code between two frames",
    "send_drops": "Frame datagrams that the socket would not take",
    "cut_offs": "Frames of a tree pool whose search ran out of steps",
    "breaches": "Assignments that failed their check and were replaced",
}


class _DaemonCollector(Collector):
    def __init__(self, server: Server, log_writer: BackgroundWriter) -> None:
        self._server, self._log_writer = server, log_writer

    def collect(self) -> Iterator[Metric]:
        station, counts = self._server.station, self._server.counts
        pools = station.roster.pools
        for name, meaning in _POOL_COUNTERS.items():
            counter = CounterMetricFamily(f"walsh_{name}", meaning, labels=["pool"])
            for pool in pools:
                counter.add_metric([pool.plan.name], getattr(pool.counts, name))
            yield counter
        for unit, bits in (("bytes", 8), ("bits", 1)):
            grants = CounterMetricFamily(f"walsh_signalling_{unit}", "Grants sent", labels=["pool"])
            for pool in pools:
                grants.add_metric([pool.plan.name], pool.counts.signalling_bits / bits)
            yield grants
        attached = GaugeMetricFamily("walsh_attached", "Mobiles attached", labels=["pool"])
        for pool in pools:
            attached.add_metric([pool.plan.name], pool.attached)
        yield attached
        yield from _class_metrics(station)
        yield from _wait_metrics(station)
        yield from _power_metrics(station)

        drops = CounterMetricFamily(
            "walsh_drops", "Datagrams received and dropped", labels=["reason"]
        )
        reasons = dict.fromkeys(DROP_REASONS, 0) | self._server.drops()
        for reason, count in reasons.items():
            drops.add_metric([reason], count)
        yield drops
        for name, meaning in (("late", "Frames late or skipped"), ("skipped", "Frames skipped")):
            yield CounterMetricFamily(
                f"walsh_{name}_frames", meaning, counts.troubles[f"{name}_frames"]
            )
        yield CounterMetricFamily("walsh_log_drops", "Log lines dropped", self._log_writer.dropped)
        yield GaugeMetricFamily("walsh_sessions", "Sessions open", station.sessions)
        yield GaugeMetricFamily(
            "walsh_load_ratio",
            "Share of a frame's time that the attached mobiles may need",
            self._server.admission.load,
        )
        bounds = [str(bound / 1000) for bound in LATENESS_BUCKETS_MS] + ["+Inf"]
        yield HistogramMetricFamily(
            "walsh_frame_lateness_seconds",
            "From when a frame is due until its last datagram leaves",
            buckets=list(zip(bounds, accumulate(counts.lateness), strict=True)),
            sum_value=counts.lateness_ns / 1e9,
        )


def _class_metrics(station: Station) -> Iterator[Metric]:
    classes = [
        (p.plan.name, *own) for p in station.roster.pools for own in p.counts.per_class.items()
    ]
    for fate in CLASS_FATES if classes else ():
        counter = CounterMetricFamily(
            f"walsh_class_{fate}", _POOL_COUNTERS[fate], labels=["pool", "class"]
        )
        for pool, name, counts in classes:
            counter.add_metric([pool, name], counts[fate])
        yield counter


def _wait_metrics(station: Station) -> Iterator[Metric]:
    def gauge(name: str, meaning: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"walsh_{name}", meaning, labels=["pool"])

    pools = [pool for pool in station.roster.pools if pool.plan.max_wait]
    if not pools:
        return
    waiting = gauge("waiting", "User frames that wait for a code")
    mean = gauge("mean_wait_frames", "Mean wait of the user frames sent since the start")
    p99 = gauge("p99_wait_frames", "99th percentile of that wait")
    histogram = HistogramMetricFamily(
        "walsh_wait_frames", "Frames that each sent user frame waited", labels=["pool"]
    )
    for pool in pools:
        # The frame thread counts `sent` first, so reading it last leaves no negative rest.
        name, waits = [pool.plan.name], list(pool.counts.waits)
        sent = pool.counts.sent
        waits[0] = sent - sum(waits)
        total = sum(wait * frames for wait, frames in enumerate(waits))
        so_far = list(accumulate(waits))
        buckets = [(str(wait), so_far[wait]) for wait in range(pool.plan.max_wait + 1)]
        waiting.add_metric(name, pool.service.backlog.waiting)
        mean.add_metric(name, total / max(1, sent))
        p99.add_metric(name, percentile_of(waits, 99))
        histogram.add_metric(name, [*buckets, ("+Inf", sent)], total)
    yield from (waiting, mean, p99, histogram)


def _power_metrics(station: Station) -> Iterator[Metric]:
    carriers = {n: c for n, c in station.roster.carriers.items() if isinstance(c, PoweredCarrier)}
    if not carriers:
        return
    in_use = GaugeMetricFamily(
        "walsh_power_ratio", "Share of the full power used in the last frame", labels=["carrier"]
    )
    blocked = CounterMetricFamily(
        "walsh_power_blocked", "User frames blocked for want of power", labels=["pool"]
    )
    used = CounterMetricFamily(
        "walsh_power_used", "Shares of the full power, summed over frames", labels=["pool", "use"]
    )
    for number, carrier in carriers.items():
        in_use.add_metric([str(number)], carrier.power / FULL_POWER)
        for pool in carrier.pools:
            blocked.add_metric([pool.plan.name], pool.counts.power_blocked)
            used.add_metric([pool.plan.name, "traffic"], pool.counts.traffic_power / FULL_POWER)
            used.add_metric([pool.plan.name, "control"], pool.counts.control_power / FULL_POWER)
    yield from (in_use, blocked, used)


def serve_metrics(
    address: Address, name: str, server: Server, log_writer: BackgroundWriter
) -> tuple[Address, Callable[[], None]]:
    """Serve under the host `name`. Return the address in use, and a function that closes it."""
    registry = CollectorRegistry()
    host, port = address.sockaddr[:2]
    try:
        http, _ = start_http_server(port, host, registry)
    except OSError as error:
        raise refusal_to_listen(f"cannot serve metrics on {address}", error) from None
    if address.loopback:  # beyond it, --insecure has let anybody in, under names that we lack
        http.set_app(_only_as(name, make_wsgi_app(registry)))
    registry.register(_DaemonCollector(server, log_writer))
    ProcessCollector(registry=registry)
    return Address(address.family, (host, http.server_port)), http.server_close


def _only_as(name: str, application: WSGIApplication) -> WSGIApplication:
    def guarded(request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if reason := objection({"Host": request.get("HTTP_HOST", "")}, [name]):
            start_response("403 Forbidden", [("Content-Type", "text/plain; charset=utf-8")])
            return [reason.encode()]
        return application(request, start_response)

    return guarded
