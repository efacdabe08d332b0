"""The daemon's side of a load test, followed through the observer feed."""

import time
from collections import Counter
from collections.abc import Iterable

from ms_client.run.runner import Runner
from protocol.support.errors import RunError
from protocol.support.network import Address
from protocol.wire.messages import Layout
from protocol.wire.observation import Report, Vitals
from protocol.wire.serial import frames_after
from walsh_lab.load.cpu_meter import CpuMeter
from walsh_lab.load.per_pool import Fates, Group
from walsh_lab.load.window import Window
from walsh_lab.simulation.audit import stop_at_breach
from walsh_lab.simulation.observer import Described, Observed, Observer, Pool, TurnedAway
from walsh_lab.simulation.power_counts import check_budgets
from walsh_lab.simulation.scoring import enter_pools
from walsh_lab.simulation.wait_counts import WaitCounts
from walsh_lab.stats.counts import Count, Counts

_PATIENCE_S = 5.0
_MOST_WAITING_BYTES = 100_000  # half of Linux's default buffer


class Ledger:
    def __init__(self, runner: Runner, server: Address, key: bytes | None) -> None:
        self.pools: dict[int, Pool] = {}
        self.ours: set[str] = set()  # the pools that are counted
        self._counted: dict[int, Pool] = {}
        self.window = Window(0, 0)
        self.counts = Counts()
        self.waits = WaitCounts()
        self.abandoned = Fates()
        self.waiting = Counter[Group]()  # after the latest frame
        self.newest_frame: int | None = None
        self.vitals: list[tuple[int, Vitals]] = []  # at the window's first and latest frames
        self.most_rss_bytes = 0
        self.turned_away = 0  # requests to attach that the daemon dropped while we listened
        self._turned_away_before: int | None = None
        self.cpu = CpuMeter()
        self.silence = ""  # set if the feed stops after it has begun
        self._runner, self._server = runner, server
        self._heard_at = time.monotonic()
        self._feed_bytes_a_second = 0.0
        self._may_wait = False
        runner.connect(Observer(key))

    def step(self) -> None:
        for event in self._runner.step(0.03):
            self._heard_at = time.monotonic()
            if isinstance(event, Observed):
                self._enter(event)
            elif isinstance(event, TurnedAway):
                raise RunError(str(event))
            elif isinstance(event, Described):
                if event.restarted:
                    raise RunError(f"the daemon at {self._server} restarted during the run")
                self.pools, self._counted = event.pools, {}
                self._may_wait = any(pool.entry.max_wait for pool in self.pools.values())
                self._feed_bytes_a_second = _most_bytes_a_second(self.pools.values())
        if time.monotonic() - self._heard_at > _PATIENCE_S:
            unknown = "is one running there, with the same key?"
            cause = "it has stopped, or is overloaded" if self.pools else unknown
            self.silence = f"nothing from a daemon at {self._server} for {_PATIENCE_S:g} s: {cause}"
            if self.newest_frame is None:
                raise RunError(self.silence)

    def follow(self, seconds: float) -> None:
        """Follow the feed for so long. A light one waits in the socket, which is far cheaper."""
        until = time.monotonic() + seconds
        if self._feed_bytes_a_second * seconds < _MOST_WAITING_BYTES:
            time.sleep(seconds)
        self.step()
        while time.monotonic() < until:
            self.step()

    def our_pools(self) -> list[Pool]:
        return [pool for pool in self.pools.values() if pool.layout.pool in self.ours]

    def our_layouts(self) -> list[Layout]:
        return [pool.layout for pool in self.our_pools()]

    def used(self) -> Vitals | None:
        """How far the daemon's totals have grown in the window so far."""
        if len(self.vitals) < 2:
            return None
        (_, first), (_, last) = self.vitals
        return Vitals(*(after - before for before, after in zip(first, last, strict=True)))

    def _enter(self, event: Observed) -> None:
        frame, report = event
        if self.newest_frame is not None and frames_after(frame, self.newest_frame) <= 0:
            return
        self.newest_frame = frame
        if self._turned_away_before is None:
            self._turned_away_before = report.vitals.turned_away
        self.turned_away = report.vitals.turned_away - self._turned_away_before
        position = frames_after(frame, self.window.origin)
        skipped = min(position, self.window.frames) - max(position - report.timing.skipped, 0)
        self.counts.update(
            dict.fromkeys((Count.SKIPPED_FRAMES, Count.LATE_FRAMES), max(0, skipped))
        )
        if self.window.holds(frame):
            self.counts[Count.LATE_FRAMES] += int(report.timing.late)
            stop_at_breach(report, self.ours)
            check_budgets(frame, report)
            self.counts[Count.REPORTS] += 1
            self.cpu.count_frame()
            self._counted = self._counted or {
                stream: pool for stream, pool in self.pools.items() if pool.layout.pool in self.ours
            }
            enter_pools(self.counts, report, self._counted)
            self.waits.enter(self.counts, frame, report, self._counted)
            if self._may_wait:
                self._enter_backlogs(report, self.window.stretch_of(frame))
            self.vitals[1:] = [(position - self.counts[Count.SKIPPED_FRAMES], report.vitals)]
            self.most_rss_bytes = max(self.most_rss_bytes, report.vitals.rss_bytes)

    def _enter_backlogs(self, report: Report, stretch: int) -> None:
        self.waiting.clear()
        for truth in report.pools:
            if pool := self._counted.get(truth.stream):
                groups: list[Group] = [truth.stream, *(kind.name for kind, _ in pool.entry.classes)]
                waiting = truth.waiting, *truth.waiting_by_class
                self.waiting.update(dict(zip(groups, waiting, strict=False)))
                abandoned = truth.abandoned, *truth.abandoned_by_class
                for group, frames in zip(groups, abandoned, strict=False):
                    self.abandoned[group, stretch, Count.BLOCKED] += frames


def _most_bytes_a_second(pools: Iterable[Pool]) -> float:
    """An upper bound on the feed's rate, with what the kernel adds to each datagram."""
    layouts = [pool.layout for pool in pools]
    report = 2000 + sum(50 + 2 * layout.n + 4 * layout.k for layout in layouts)
    return report * 1e6 / layouts[0].frame_us
