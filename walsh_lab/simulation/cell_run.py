"""A cell that runs one frame at a time on a virtual clock, counting and checking itself."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from itertools import chain

import numpy as np

from bs_daemon.cell.pool_plan import Cell
from bs_daemon.station.class_counts import CLASS_FATES
from bs_daemon.station.core import Station
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.endpoint import Endpoint, Joined
from ms_client.mobile.pool_listener import Heard, PoolListener
from ms_client.mobile.timeline import WarmUp
from ms_client.mobile.traffic import Traffic
from ms_client.run.dispatcher import Port
from protocol.frame.levels import level_of
from protocol.support.errors import RunError
from walsh_lab.simulation.audit import Audit, stop_at_breach
from walsh_lab.simulation.distances import placement_frames
from walsh_lab.simulation.observer import Described, Observed, Observer, Pool
from walsh_lab.simulation.own_frames import own_code_counts
from walsh_lab.simulation.power_counts import power_keys
from walsh_lab.simulation.scoring import LEDGER_KEYS, SCORE_KEYS, enter_pools
from walsh_lab.simulation.silences import Totals
from walsh_lab.simulation.tree_counts import tree_keys
from walsh_lab.simulation.user_tally import UserTally
from walsh_lab.simulation.virtual_cell import VirtualCell
from walsh_lab.simulation.wait_counts import WaitCounts
from walsh_lab.stats.counts import Count, Source, kept_by
from walsh_lab.stats.outcome import Fates


class CellRun:
    """The cores on a virtual clock, and the counts of the frames so far.

    The `warm_up` has run before frame 0, and is in no count.
    """

    def __init__(
        self,
        cell: Cell,
        traffic: Traffic,
        warm_up: WarmUp,
        receiver: ReceiverOptions,
        timed: bool,
        make_listener: Callable[..., PoolListener] = PoolListener,
    ) -> None:
        self.station = Station(cell, seed=receiver.seed, first_frame=-warm_up.frames)
        self.work = Work()
        self._virtual, self._endpoints = _attach_everyone(
            self.station, traffic, warm_up, receiver, self.work, timed, make_listener
        )
        self._news = self._warm_up(warm_up.frames)  # for the first step to give out
        self.placement_frames = placement_frames(cell.settings)
        sockets = [plan.users for plan in cell.pools]
        self.noiseless = _noiseless(cell, receiver)
        self._audit = Audit(sockets, self.noiseless and not receiver.loss, lossless=True)
        self.counts = self._audit.counts
        layouts = [plan.layout for plan in cell.pools]
        kept = (
            *SCORE_KEYS,
            *LEDGER_KEYS,
            *tree_keys(layouts),
            *power_keys(layouts),
            *kept_by(Source.WAIT),
        )
        self.counts.update(dict.fromkeys((Count.FRAMES, Count.REPEATED_FRAMES, *kept), 0))
        self.counts.update(own_code_counts(layouts))
        self.counts[Count.CLIENTS] = len(self.station.roster.seats)
        self.counts[Count.POOLS] = len(cell.pools)
        self.counts[Count.ATTACHED] = sum(
            endpoint.attached for endpoint in self._endpoints.values()
        )
        self._tallies = {p.layout.stream: UserTally(p.layout.n) for p in self.station.roster.pools}
        self._pools: dict[int, Pool] = {}
        self.waits, self._classes = WaitCounts(), cell.class_names

    def _warm_up(self, frames: int) -> list[object]:
        """Run so many frames, and return the events that are not about them."""
        news, pools = [], [plan.name for plan in self.station.cell.pools]
        with self.work.uncounted():
            for _ in range(frames):
                for event in self._virtual.step():
                    if type(event) is Observed:
                        stop_at_breach(event.report, pools)
                    else:
                        news.append(event)
        for pool in self.station.roster.pools:
            pool.end_warm_up()
        return news

    def want(self, users: Collection[int]) -> None:
        """Have these users want the next frame, in a run whose own traffic is silent."""
        self._virtual.exchange()  # or a plan that the mobiles renew now would replace this
        for user in users:
            pool, identity = self.station.roster.seats[user]
            pool.demand.post(identity, self.station.next_frame, lead=0, wants=b"\x01")

    def step(self, watcher: Callable[[object], None] | None) -> None:
        audit, frame = self._audit, self.counts[Count.FRAMES]
        if frame and self.placement_frames and frame % self.placement_frames == 0:
            for port, endpoint in self._endpoints.items():
                endpoint.move(frame // self.placement_frames, self._virtual.now_ns)
                self._virtual.dispatcher.notice(port)
        news, self._news = self._news, []
        for event in chain(news, self._virtual.step()):
            if type(event) is Heard:
                audit.hear(event)
            elif type(event) is Observed:
                audit.observe(*event)
                enter_pools(self.counts, event.report, self._pools)
                self.waits.enter(self.counts, *event, self._pools)
                for truth in event.report.pools:
                    self._tallies[truth.stream].add(truth)
            elif type(event) is Described:
                self._pools = event.pools
                audit.describe(event.pools)
            elif type(event) is Joined:
                audit.joined(event)
            if watcher:
                watcher(event)
        audit.settle()
        _check_totals(self.station, self.counts)
        self.counts[Count.FRAMES] += 1

    def totals(self, growth: Totals | None = None) -> Totals:
        totals = {**self.counts, **self.work.counts(), **_energies(self.station)}
        return {key: count + growth[key] for key, count in totals.items()} if growth else totals

    def add(self, growth: Totals) -> None:
        self.counts.update({key: growth[key] for key in self.counts})
        for key, count in self.work.counts().items():
            setattr(self.work, key, count + growth[key])

    def fates(self) -> Fates:
        """Return the totals so far of each class, and then of each pool if there are several."""
        pools, missed = self.station.roster.pools, self._audit.missed
        rows = []
        for name in self._classes:
            parts = [p.counts.per_class[name] for p in pools if name in p.counts.per_class]
            totals = (sum(part[fate] for part in parts) for fate in CLASS_FATES)
            rows.append((*totals, self._audit.missed_by_class[name]))
        for pool in pools if len(pools) > 1 else ():
            counts = pool.counts
            rows.append((counts.wanted, counts.sent, counts.blocked, missed[pool.layout.stream]))
        return np.array(rows)

    def longest_waits(self) -> list[int]:
        """Return, for each pool, the longest that a frame waited before it was sent."""
        return [
            max((wait for wait, frames in enumerate(pool.counts.waits) if frames), default=0)
            for pool in self.station.roster.pools
        ]

    def by_user(self) -> dict[int, tuple[int, int]]:
        return {
            user: (offered, blocked)
            for plan, tally in zip(self.station.cell.pools, self._tallies.values(), strict=True)
            for user, offered, blocked in zip(plan.users, *tally.offered_and_blocked(), strict=True)
        }


def _attach_everyone(
    station: Station,
    traffic: Traffic,
    warm_up: WarmUp,
    receiver: ReceiverOptions,
    work: Work,
    timed: bool,
    make_listener: Callable[..., PoolListener],
) -> tuple[VirtualCell, dict[Port, Endpoint]]:
    """An endpoint for each pool and an observer, ready for the warm-up."""
    virtual, endpoints = VirtualCell(station), {}
    for plan in station.cell.pools:
        endpoint = Endpoint(
            traffic,
            receiver,
            work=work,
            link_seed=f"{receiver.seed} {plan.name}",
            held=True,
            cpu_clock=time.thread_time_ns if timed else None,
            make_listener=make_listener,
        )
        endpoint.add(plan.users, 0)
        endpoints[virtual.connect(endpoint)] = endpoint
    virtual.connect(Observer(link_seed="observer"))
    virtual.exchange()
    for port, endpoint in endpoints.items():
        endpoint.schedule(0, None, 0, warm_up)
        virtual.dispatcher.notice(port)
    return virtual, endpoints


def _noiseless(cell: Cell, receiver: ReceiverOptions) -> bool:
    """Whether a mobile cannot err. Without its gates, it can at chip level with no noise."""
    is_clean = receiver.ebn0_db == math.inf and receiver.channel.keeps_codes_apart
    never_errs = is_clean and receiver.gates and not cell.settings.power
    return never_errs or not level_of(cell.station).has_noise


def _energies(station: Station) -> dict[str, int]:
    return {
        key: sum(getattr(pool.counts, key) for pool in station.roster.pools)
        for key in (Count.TRAFFIC_ENERGY, Count.CONTROL_ENERGY)
    }


def _check_totals(station: Station, counts: Counter[str]) -> None:
    sent = sum([pool.counts.sent for pool in station.roster.pools])
    if sent != counts[Count.DELIVERED] + counts[Count.MISSED]:
        raise RunError(
            f"self-check failed in frame {station.last_frame}: the station has sent {sent:,}, "
            f"but {counts[Count.DELIVERED]:,} are delivered and {counts[Count.MISSED]:,} missed"
        )
    waiting = sum([pool.service.backlog.waiting for pool in station.roster.pools])
    if counts[Count.WANTED] != sent + counts[Count.BLOCKED] + waiting:
        raise RunError(
            f"self-check failed in frame {station.last_frame}: {counts[Count.WANTED]:,} were "
            f"wanted, but {sent:,} sent, {counts[Count.BLOCKED]:,} blocked and {waiting:,} wait"
        )
