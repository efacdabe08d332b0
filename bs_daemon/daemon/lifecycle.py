"""The daemon's life: start, signals, and a clean stop with a summary."""

import asyncio
import gc
import os
import signal
import stat
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvloop
from structlog.typing import FilteringBoundLogger

from bs_daemon.cell.pool_plan import Cell
from bs_daemon.daemon.background_writer import BackgroundWriter
from bs_daemon.daemon.logs import open_log
from bs_daemon.daemon.pcap import PcapWriter
from bs_daemon.daemon.recorder import Recorder
from bs_daemon.daemon.reload import reload_when_asked
from bs_daemon.daemon.server import Server, bind
from bs_daemon.station.core import Station
from bs_daemon.tables.assigner import load_solver
from protocol.radio.geometry import how_it_was_read
from protocol.support.address import split_address
from protocol.support.errors import InputError, NotAvailable
from protocol.support.keys import KEY_VARIABLE
from protocol.support.network import Address, NameServiceDown, resolve
from protocol.support.output import set_aside
from protocol.support.stop_signals import at_a_stop_signal
from protocol.support.users_code import blaming_plugins


@dataclass(frozen=True)
class DaemonOptions:
    source: str
    key: bytes | None
    insecure: bool
    log_level: int
    metrics: str | None
    pcap: Path | None
    pcap_bytes: int
    record: Path | None
    record_carrier: int | None
    record_frames: int
    seconds: float | None
    stop_on_eof: bool
    first_frame: int


def run_daemon(read: Callable[[], Cell], options: DaemonOptions) -> dict[str, Any]:
    """Serve until told to stop, and give the summary. `read` must be picklable."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])  # until it can be acted on
    if options.stop_on_eof and not _stdin_can_close():
        raise InputError("--stop-on-eof needs a pipe or a socket on stdin")
    cell = read()
    with ExitStack() as stack:
        try:
            address = _listening_address(cell.station.listen, options)
            sock = stack.enter_context(bind(address))
        except (InputError, NotAvailable) as error:
            raise type(error)(f"{options.source}: {error}") from None
        log, log_writer = open_log(options.log_level)
        stack.callback(log_writer.close, 1.0)
        station = Station(cell, key=options.key, first_frame=options.first_frame)
        server = Server(station, sock, log)
        _open_outputs(server, options, log, log_writer, stack)
        load_solver()  # a reload may make a pool sticky
        gc.freeze()  # a full collection over the imports would take most of a frame
        try:
            uvloop.run(_serve(server, read, options, log))
        finally:  # the counts of a run that failed are logged too
            summary = _summary(server, log_writer)
            log.info("stopped", **{key: value for key, value in summary.items() if key != "pools"})
    return summary


def _stdin_can_close() -> bool:
    try:
        mode = os.fstat(0).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def _listening_address(listen: str, options: DaemonOptions) -> Address:
    try:
        address = resolve(listen)
    except NameServiceDown as error:
        raise NotAvailable(str(error)) from None
    if not (address.loopback or options.key or options.insecure):
        raise InputError(
            f"{address} is beyond loopback: give a key (--key-file or {KEY_VARIABLE}), "
            "or pass --insecure"
        )
    return address


def _open_outputs(
    server: Server,
    options: DaemonOptions,
    log: FilteringBoundLogger,
    log_writer: BackgroundWriter,
    stack: ExitStack,
) -> None:
    if options.metrics:
        from bs_daemon.daemon.prometheus import serve_metrics

        text = f"127.0.0.1:{options.metrics}" if options.metrics.isdigit() else options.metrics
        address = resolve(text)
        if not (address.loopback or options.insecure):
            raise InputError(f"--metrics {address}: metrics have no key, so this needs --insecure")
        address, close = serve_metrics(address, split_address(text)[0], server, log_writer)
        stack.callback(close)
        log.info("metrics", url=f"http://{address}/metrics")

    def finish(output: PcapWriter | Recorder) -> None:
        output.close()
        if output.writer.error or output.writer.dropped:
            lost = {"dropped": output.writer.dropped, "error": str(output.writer.error or "")}
            log.error("file_incomplete", path=str(output.path), **lost)
        elif output.path.exists():
            log.info("file_written", path=str(output.path))
        else:
            log.warning("nothing_recorded", reason="no user was served")

    if options.record:
        server.recorder = Recorder(
            options.record, server.station, options.record_carrier, options.record_frames
        )
        stack.callback(finish, server.recorder)
    if options.pcap:
        if earlier := set_aside(options.pcap):
            log.info("earlier_pcap_kept", path=str(earlier))
        server.pcap = PcapWriter(options.pcap, options.pcap_bytes)
        stack.callback(finish, server.pcap)


async def _serve(
    server: Server, read: Callable[[], Cell], options: DaemonOptions, log: FilteringBoundLogger
) -> None:
    async def serve() -> None:
        with blaming_plugins():  # inside the task, since `SystemExit` would tear the loop down
            await server.serve()

    loop = asyncio.get_running_loop()
    serving = asyncio.create_task(serve())
    asked = asyncio.Event()
    reloading = asyncio.create_task(reload_when_asked(asked, read, server.station, log))
    loop.add_signal_handler(signal.SIGHUP, asked.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    if options.seconds is not None:
        loop.call_later(options.seconds, serving.cancel)
    if options.stop_on_eof:
        loop.add_reader(sys.stdin.fileno(), partial(_stop_on_eof, serving))
    cell = server.station.cell
    if cell.settings.power and (read_as := how_it_was_read(cell.settings.power.geometry)):
        log.info("geometry", read_as=read_as)
    with at_a_stop_signal(partial(loop.call_soon_threadsafe, serving.cancel)):
        log.info(
            "listening",
            address=str(server.address),
            scheme=cell.station.scheme,
            air=cell.station.air,
            pools=len(cell.pools),
            users=len(server.station.roster.seats),
            radio="simulated",
        )
        with suppress(asyncio.CancelledError):
            await serving
    reloading.cancel()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])


def _stop_on_eof(serving: asyncio.Task[None]) -> None:
    try:
        ended = not os.read(sys.stdin.fileno(), 4096)
    except BlockingIOError:
        ended = False
    except OSError:  # a socket that its other end has reset
        ended = True
    if ended:
        serving.cancel()


def _summary(server: Server, log_writer: BackgroundWriter) -> dict[str, Any]:
    troubles, station = server.counts.troubles, server.station
    pools = {pool.plan.name: asdict(pool.counts) for pool in station.roster.pools}
    totals = {
        key: sum(counts[key] for counts in pools.values())
        for key in ("sent", "blocked", "signalling_bits", "breaches")
    }
    return {
        "frames": server.counts.frames,
        **{key: troubles[key] for key in ("late_frames", "skipped_frames", "send_drops")},
        **totals,
        "attached": len(station.roster.holders),
        "drops": dict(server.drops()),
        "log_drops": log_writer.dropped,
        "pools": pools,
        "signalling_bits_per_frame": totals["signalling_bits"] / max(1, server.counts.frames),
    }
