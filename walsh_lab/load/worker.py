"""One process of the load test: it runs its share of the mobiles, and scores them."""

import gc
import os
import random
import time
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection
from typing import NamedTuple

from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.batch_receiver import SMALLEST_BATCH
from ms_client.mobile.endpoint import Dropped, Endpoint, Joined, Rejected
from ms_client.mobile.gathering import Gatherings
from ms_client.mobile.pool_listener import Heard, PoolListener
from ms_client.mobile.timeline import WarmUp
from ms_client.mobile.traffic import Traffic
from ms_client.run.dispatcher import Port
from ms_client.run.impairment import Impairment
from ms_client.run.runner import Runner
from protocol.support.errors import RunError
from protocol.support.network import Address
from protocol.wire.serial import frames_after
from walsh_lab.load.cpu_meter import CpuMeter
from walsh_lab.load.latency import bin_of
from walsh_lab.load.per_pool import Fates, PoolAudit
from walsh_lab.load.placement import allow_open_files
from walsh_lab.load.window import Window
from walsh_lab.simulation.observer import Described, Observed, Observer
from walsh_lab.simulation.scoring import forget_oldest
from walsh_lab.stats.counts import Count

_STEP_S = 0.03  # longer than a usual frame, so that frames are what wakes us
_GLANCE_S = 0.05
_SLACK_NS = 30_000_000
_GOODBYE_S = 1.0
_AWAY_NS = 500_000_000
_USUAL_COLLECTION = gc.get_threshold()
_LIGHT_LOAD = 200  # mobiles at code level


@dataclass(frozen=True)
class Job:
    server: Address
    key: bytes | None
    sockets: Sequence[Sequence[int]]  # the users on each
    traffic: Traffic
    warm_up: WarmUp
    receiver: ReceiverOptions
    timed: bool  # at code level, timing the mobiles would cost more than running them
    impairment: Impairment
    attach_rate: float
    attach_patience_s: float
    churn: float


class Tally(NamedTuple):
    counts: Counter[str]
    latency: Counter[int]
    attach_latency: Counter[int]
    refusals: Counter[str]
    scored_frames: int
    cpu_share: float
    attach_span_ns: tuple[int, int]  # from the first request to the last answer
    cpu_ms_per_frame: float
    work: Work
    fates: Fates


def work(job: Job, pipe: Connection) -> None:
    """Attach and say so; run the `Window` that comes back until told to stop; send the `Tally`."""
    allow_open_files(len(job.sockets))
    gc.unfreeze()  # what an earlier job left
    gc.set_threshold(*_USUAL_COLLECTION)
    if job.timed or sum(map(len, job.sockets)) > _LIGHT_LOAD:
        _give_way()
    with Runner(job.server) as runner, suppress(EOFError, BrokenPipeError):
        try:
            worker = _Worker(job, runner, pipe)
        except OSError as error:
            pipe.send(f"cannot open a socket: {error.strerror}; share them with --sockets")
            return
        worker.attach()
        pipe.send(None)
        worker.run_until_told()
        tally: Tally | str
        try:
            tally = worker.measure(pipe.recv())
        except RunError as breach:
            tally = str(breach)
        with suppress(RunError):  # a table that failed its check will fail it again
            worker.detach()
        pipe.send(tally)


@cache  # once in a process
def _give_way() -> None:
    """On a shared machine the test should run short of CPU before the daemon does."""
    os.nice(10)
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class _Worker:
    def __init__(self, job: Job, runner: Runner, pipe: Connection) -> None:
        self._job, self._runner, self._pipe = job, runner, pipe
        self._work = Work()
        self._homes: dict[int, tuple[Endpoint, Port]] = {}
        self._endpoints: list[tuple[Endpoint, Port, Sequence[int]]] = []
        self._gatherings = Gatherings()
        # Gathering pays only if each socket has few mobiles, and nearly every frame reaches all.
        few_each = max(map(len, job.sockets)) < SMALLEST_BATCH
        gathers = few_each and not (job.impairment or job.churn)
        for users in job.sockets:
            endpoint = Endpoint(
                job.traffic,
                job.receiver,
                work=self._work,
                key=job.key,
                held=True,
                sparing=True,
                cpu_clock=time.thread_time_ns if job.timed else None,
                make_listener=self._gatherings.listener if gathers else PoolListener,
            )
            port = runner.connect(endpoint, job.impairment, f"net {job.receiver.seed} {users[0]}")
            self._homes.update(dict.fromkeys(users, (endpoint, port)))
            self._endpoints.append((endpoint, port, users))
        self._observer = Observer(job.key)
        runner.connect(self._observer)
        # A mobile that has left and come back cannot tell a late duplicate from a new frame.
        countable = not (job.churn and job.impairment.duplicate)
        noiseless = not job.timed and countable
        self._audit = PoolAudit(job.sockets, noiseless, False, job.receiver.hint_fallback)
        self._described = False
        self._window = Window(0, 0)
        self._has_begun = False  # with the warm-up, if there is one
        self._scored_frames = 0
        self._asked_ns: dict[int, int] = {}
        self._refusals: dict[int, str] = {}
        self._latency: Counter[int] = Counter()
        self._attach_latency: Counter[int] = Counter()
        self._due_ns: dict[int, int] = {}
        self._heard_ns: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._churned = self._attaches = 0
        self._cpu = CpuMeter()
        self._attach_span_ns = (0, 0)

    def attach(self) -> None:
        self._attach_span_ns = (time.monotonic_ns(), 0)
        waiting, started, asked = deque(self._homes), time.monotonic(), 0
        deadline = started + len(waiting) / self._job.attach_rate + self._job.attach_patience_s
        while (waiting or self._asked_ns or not self._described) and time.monotonic() < deadline:
            while waiting and asked <= (time.monotonic() - started) * self._job.attach_rate:
                user, asked = waiting.popleft(), asked + 1
                self._asked_ns[user] = time.monotonic_ns()
                self._move(user, True)
            self._step()
            if self._pipe.poll():  # the daemon has fallen silent, or the other end has gone
                break
        for user in [*self._asked_ns, *waiting]:
            self._refusals.setdefault(user, "no_answer" if user in self._asked_ns else "not_asked")
            self._move(user, False)
            del self._homes[user]
        self._asked_ns.clear()
        # Only young objects are collected: one pass over all that wait to be scored takes frames.
        gc.freeze()
        gc.set_threshold(3000, 10**9)

    def run_until_told(self) -> None:
        while not self._pipe.poll():
            self._run_for(_GLANCE_S)

    def _goes_on(self) -> bool:
        """Until told to stop. A new window ends the run sooner."""
        if not self._pipe.poll():
            return True
        if window := self._pipe.recv():
            self._schedule(window)
        return bool(window)

    def _schedule(self, window: Window) -> None:
        self._window, self._gatherings.origin = window, window.origin
        for endpoint, port, _ in self._endpoints:
            endpoint.schedule(window.origin, window.frames, time.monotonic_ns(), self._job.warm_up)
            self._runner.dispatcher.notice(port)

    def measure(self, window: Window) -> Tally:
        self._audit.begin(window)
        self._schedule(window)
        self._runner.slack_ns = 0 if self._job.impairment else _SLACK_NS
        started, cpu_before = time.monotonic(), time.process_time()
        dice = random.Random(f"churn {self._job.receiver.seed} {self._job.sockets[0][0]}")
        users, away = list(self._homes), deque[tuple[int, int]]()
        churning = 0.0  # the time at which mobiles began to leave
        unplanned = [endpoint for endpoint, _, _ in self._endpoints]
        while self._goes_on():
            self._run_for(_GLANCE_S)
            if not self._has_begun:
                unplanned = [endpoint for endpoint in unplanned if not endpoint.settled]
            if not self._scored_frames:
                continue
            churning = churning or time.monotonic()
            while users and self._churned + 1 <= (time.monotonic() - churning) * self._job.churn:
                self._churned += 1
                away.append((time.monotonic_ns() + _AWAY_NS, dice.choice(users)))
                self._move(away[-1][1], False)
            while away and away[0][0] <= time.monotonic_ns():
                self._move(away.popleft()[1], True)
        cpu_share = (time.process_time() - cpu_before) / (time.monotonic() - started)
        self._step()
        while any(endpoint.busy for endpoint, _, _ in self._endpoints):
            self._step()
        for heard, sockets in self._gatherings.hear(awaited=0):
            self._hear(heard, sockets)
        self._audit.settle()
        counts = self._audit.counts.copy()
        counts.update(self._work.counts())
        counts[Count.ATTACHED] = len(self._homes)
        counts[Count.ATTACHES] = self._attaches
        counts[Count.CHURNED] = self._churned
        counts[Count.KERNEL_DROPS] = self._runner.kernel_drops
        counts[Count.LATE_PLANS] = sum(endpoint.attached for endpoint in unplanned)
        refusals = Counter(self._refusals.values())
        return Tally(
            counts,
            self._latency,
            self._attach_latency,
            refusals,
            self._scored_frames,
            cpu_share,
            self._attach_span_ns,
            self._cpu.ms_per_frame,
            self._work,
            self._audit.fates,
        )

    def detach(self) -> None:
        for endpoint, port, users in self._endpoints:
            endpoint.remove(users, time.monotonic_ns())
            self._runner.dispatcher.notice(port)
        deadline = time.monotonic() + _GOODBYE_S
        while time.monotonic() < deadline and not all(e.settled for e, _, _ in self._endpoints):
            self._step()

    def _move(self, user: int, present: bool) -> None:
        endpoint, port = self._homes[user]
        if not present:
            self._audit.left(user)
        (endpoint.add if present else endpoint.remove)([user], time.monotonic_ns())
        self._runner.dispatcher.notice(port)

    def _run_for(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._step()

    def _step(self) -> None:
        for event in self._runner.step(_STEP_S):
            if type(event) is Heard:
                self._hear(event, 1)
            elif type(event) is Observed:
                self._observe(event)
            elif type(event) is Described:
                self._audit.describe(event.pools)
                self._observer.streams, self._described = self._audit.streams, True
            elif type(event) is Joined:
                self._joined(event)
            elif type(event) is Dropped:
                self._audit.excuse(event.user)
            elif type(event) is Rejected and event.user in self._asked_ns:
                self._refusals[event.user] = event.reason
        for heard, sockets in self._gatherings.hear():
            self._hear(heard, sockets)

    def _hear(self, heard: Heard, sockets: int) -> None:
        self._audit.hear(heard, sockets)
        if heard.hits:
            self._time(heard.frame, time.monotonic_ns(), len(heard.hits))

    def _joined(self, event: Joined) -> None:
        self._audit.joined(event)
        self._attaches += 1
        if event.user in self._asked_ns:
            waited_ns = time.monotonic_ns() - self._asked_ns.pop(event.user)
            self._attach_latency[bin_of(waited_ns)] += 1
            self._refusals.pop(event.user, None)
            self._attach_span_ns = self._attach_span_ns[0], time.monotonic_ns()

    def _observe(self, event: Observed) -> None:
        frame, report = event
        if self._window.frames:
            self._has_begun = frames_after(frame, self._window.origin) >= -self._job.warm_up.frames
        if not self._window.holds(frame) or frame in self._due_ns:
            return
        self._audit.observe(frame, report)
        self._scored_frames += 1
        self._cpu.count_frame()
        self._due_ns[frame] = report.timing.due_ns
        for heard_ns, count in self._heard_ns.pop(frame, ()):
            self._time(frame, heard_ns, count)
        forget_oldest(self._due_ns)
        forget_oldest(self._heard_ns)

    def _time(self, frame: int, heard_ns: int, count: int) -> None:
        if frame in self._due_ns:
            self._latency[bin_of(heard_ns - self._due_ns[frame])] += count
        else:
            self._heard_ns[frame].append((heard_ns, count))
