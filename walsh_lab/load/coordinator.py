"""A load test from start to finish."""

import math
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

from bs_daemon.cell.classes import Classes
from bs_daemon.cell.variant_name import VariantName
from ms_client.mobile.mixed_traffic import with_classes
from ms_client.mobile.traffic import Trace
from ms_client.mobile.whereabouts import Whereabouts
from ms_client.run.runner import Runner
from protocol.frame.levels import level_of
from protocol.frame.search_space import SEARCH_SPACES
from protocol.support import limits
from protocol.support.errors import CutShort, InputError, RunError
from protocol.support.network import Address
from protocol.support.ranges import format_ranges
from protocol.wire.messages import Layout
from protocol.wire.serial import frames_after, wrapped
from protocol.wire.user_class import check_flags_reach_a_user
from walsh_lab.load.bare_send import MOST_SOCKETS, BareSend
from walsh_lab.load.conditions import of_a_running_daemon
from walsh_lab.load.crew import Crew
from walsh_lab.load.ledger import Ledger
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.placement import allow_open_files, evenly, on_sockets
from walsh_lab.load.result import LoadResult
from walsh_lab.load.running_variant import other_than
from walsh_lab.load.summary import summarise
from walsh_lab.load.window import MOST_STRETCHES, Window
from walsh_lab.load.worker import Job
from walsh_lab.parallel import Progress, no_progress, stopping
from walsh_lab.simulation.observer import Pool, users_by_class
from walsh_lab.simulation.warm_up import warm_up_of

_DEFAULT_SECONDS = 10.0
_NOTICE_S = 0.3
_GLANCE_S = 0.07
_PLAN_S = 40e-6  # for a mobile's first plan to be made, sent and posted
# Start where the simulator does in the cycles of hashes and refreshes.
_ALIGNMENT = math.lcm(*(space.period for space in SEARCH_SPACES.values()))


def run_load(
    server: Address,
    options: LoadOptions,
    progress: Progress = no_progress,
    crew: Crew | None = None,
) -> LoadResult:
    """Attach the mobiles, then count a window of frames that starts once all are there.

    If the daemon falls silent, the result has the figures until then, and that among its failures.
    Runs that share a `crew` save the time that its processes take to start.
    """
    with Runner(server) as runner, ExitStack() as stack:
        ledger = Ledger(runner, server, options.key)
        while ledger.newest_frame is None:
            ledger.step()
        layout = next(iter(ledger.pools.values())).layout
        if options.air and options.air.strip().lower() != layout.air:
            raise InputError(f"--air {options.air}: the daemon at {server} runs {layout.air}")
        if options.receiver.geometry is not None and not layout.has_power_budget:
            raise InputError(
                f"--geometry: the daemon at {server} has no power budget. Give it --geometry too"
            )
        pools = _choose_users(ledger, options)
        if options.scheme:
            variant = VariantName.parse(options.scheme)
            if other := other_than(variant, ledger.our_pools()):
                raise InputError(f"--scheme {options.scheme}: the daemon at {server} runs {other}")
            if variant.early_stop:
                options = replace(options, receiver=replace(options.receiver, early_stop=True))
        Whereabouts(options.receiver).check(user for pool in pools for user in pool)
        classes = _classes_among(ledger.our_pools(), pools)
        check_flags_reach_a_user(classes, options.class_keys)
        jobs = _jobs(server, pools, classes, options, ledger.our_layouts())
        traffic, frame_s = jobs[0].traffic, layout.frame_us / 1e6
        if options.seconds is None and isinstance(traffic, Trace):
            frames = traffic.frames
        else:
            frames = max(1, round((options.seconds or _DEFAULT_SECONDS) / frame_s))
        in_flight_s = options.impairment.longest_ms / 1000

        bare = BareSend(min(len(jobs[0].sockets), MOST_SOCKETS), stack, server.family)

        progress(0, frames)
        pipes = (crew or stack.enter_context(Crew())).hire(len(jobs))
        for pipe, job in zip(pipes, jobs, strict=True):
            _tell([pipe], job)
        while not (ledger.silence or all(pipe.poll() for pipe in pipes)):
            if stopping.is_set():  # nothing is counted yet
                raise KeyboardInterrupt
            ledger.step()
        # Time for the first plans to reach the daemon, with retries if some are lost.
        lead_s = 0.4 + 2 * in_flight_s + (1.5 if options.impairment.loss else 0)
        lead_s += _PLAN_S * sum(map(len, pools))
        origin = ledger.newest_frame + 2 + math.ceil(lead_s / frame_s) + jobs[0].warm_up.frames
        origin = wrapped(origin + -origin % _ALIGNMENT)
        ledger.window = Window(
            origin, 0 if ledger.silence else frames, math.ceil(frames / MOST_STRETCHES)
        )
        _tell(pipes, ledger.window)
        _gather(pipes, ledger)  # each says that it has finished attaching
        while (
            done := frames_after(ledger.newest_frame, ledger.window.origin) + 1
        ) < ledger.window.frames:
            if ledger.silence:
                ledger.window = ledger.window._replace(frames=max(0, done))
                break
            # Far enough ahead for the workers to hear of it in time.
            sooner = max(1, done + 1 + math.ceil(_NOTICE_S / frame_s))
            if stopping.is_set() and sooner < ledger.window.frames == frames:
                ledger.window = ledger.window._replace(frames=sooner)
                _tell(pipes, ledger.window)
            progress(max(0, done), frames)
            ledger.follow(_GLANCE_S)
            if (used := ledger.used()) and used.datagrams:
                bare.sample(min(used.udp_bytes // used.datagrams, limits.MAX_DATAGRAM))
            # A worker sends a message now only if it has failed.
            _gather([pipe for pipe in pipes if pipe.poll()], ledger)
        progress(frames, frames)
        ledger.follow(in_flight_s + 0.1)
        _tell(pipes, None)
        tallies = _gather(pipes, ledger)
    result = summarise(layout, ledger, jobs, tallies, bare.ns_per_datagram)
    result.partial = ledger.window.frames < frames
    result.traffic = options.workload.describe(classes)
    result.conditions = of_a_running_daemon(ledger.our_pools(), options)
    if isinstance(traffic, Trace):
        result.trace_read_as = traffic.read_as
    return result


def _choose_users(ledger: Ledger, options: LoadOptions) -> list[list[int]]:
    known = [user for pool in ledger.pools.values() for user in pool.users]
    wanted = list(options.users or known)
    if options.clients is not None and options.clients > len(wanted):
        raise RunError(
            f"{options.clients:,} mobiles cannot attach: there are {len(wanted):,} users"
        )
    chosen = set(wanted[: options.clients])
    if strangers := chosen.difference(known):
        raise RunError(
            f"users {format_ranges(sorted(strangers), 200)} cannot attach: "
            f"the daemon's users are {format_ranges(sorted(known), 200)}"
        )
    pools = {p.layout.pool: [u for u in p.users if u in chosen] for p in ledger.pools.values()}
    ledger.ours = {name for name, users in pools.items() if users}
    return [users for users in pools.values() if users]


def _classes_among(pools: list[Pool], chosen: list[list[int]]) -> Classes:
    """Return those of the daemon's classes that have any of the chosen users."""
    ours = {user for users in chosen for user in users}
    return {kind: own for kind, own in users_by_class(pools).items() if not ours.isdisjoint(own)}


def _jobs(
    server: Address,
    pools: list[list[int]],
    classes: Classes,
    options: LoadOptions,
    layouts: list[Layout],
) -> list[Job]:
    traffic = with_classes(options.workload.traffic(pools, options.receiver.seed, layouts), classes)
    warm_up = warm_up_of(traffic, zip(layouts, pools, strict=True))
    clients = sum(map(len, pools))
    sockets = on_sockets(pools, options.sockets or clients)
    shares = evenly(sockets, options.most_processes)
    allow_open_files(max(map(len, shares)))
    impairment = options.impairment
    return [
        Job(
            server=server,
            key=options.key,
            sockets=share,
            traffic=traffic,
            warm_up=warm_up,
            receiver=replace(options.receiver, shared=True),
            timed=level_of(layouts[0]).sends_chips,
            impairment=impairment,
            attach_rate=options.attach_rate / len(shares),
            attach_patience_s=(10 if impairment.loss else 4) + 8 * impairment.longest_ms / 1000,
            churn=options.churn / len(shares),
        )
        for share in shares
    ]


def _tell(pipes: list[Connection], message: Job | Window | None) -> None:
    for pipe in pipes:
        with suppress(OSError):  # it has ended, and `_gather` will say why
            pipe.send(message)


def _gather(pipes: list[Connection], ledger: Ledger) -> list[Any]:
    """A message from each worker. A string or an error says why that worker failed."""
    messages = []
    for pipe in pipes:
        while not pipe.poll():
            ledger.step()
        try:
            messages.append(pipe.recv())
        except (EOFError, OSError):
            if stopping.is_set():  # it would not stop, and was killed
                raise KeyboardInterrupt from None
            raise CutShort("a worker process died") from None
        if isinstance(messages[-1], CutShort):
            raise messages[-1]
        if isinstance(messages[-1], str):
            raise RunError(messages[-1])
    return messages
