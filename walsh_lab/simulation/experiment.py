"""One seeded run of a cell, faster than real time, with every count kept by stretch of frames."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, plan_cell
from bs_daemon.cell.row_name import RowName
from bs_daemon.cell.row_settings import spelled_out
from bs_daemon.cell.settings import Settings
from bs_daemon.station.core import Station
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.endpoint import Endpoint, Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.traffic import Trace, Traffic
from ms_client.run.dispatcher import Port
from protocol.frame.layout import CHIPS
from protocol.schemes import SCHEMES
from protocol.support.errors import RunError
from protocol.support.plain import make_fields_plain
from walsh_lab.parallel import stopping
from walsh_lab.simulation.audit import Audit, check_peaks
from walsh_lab.simulation.distances import placement_frames, with_distances
from walsh_lab.simulation.observer import Described, Observed, Observer, Pool
from walsh_lab.simulation.power_counts import power_keys
from walsh_lab.simulation.scoring import LEDGER_KEYS, SCORE_KEYS, enter_pools
from walsh_lab.simulation.shortcuts.silences import Silences, Totals
from walsh_lab.simulation.tree_counts import tree_keys
from walsh_lab.simulation.user_tally import UserTally
from walsh_lab.simulation.virtual_cell import VirtualCell
from walsh_lab.simulation.wait_counts import WaitCounts
from walsh_lab.stats.counts import Count, Source, kept_by
from walsh_lab.stats.intervals import steady_span
from walsh_lab.stats.outcome import KEPT_CODES, KEPT_GRANTS, LAST_HIT, OTHER_MEMORY, Outcome
from walsh_lab.stats.work_limits import work_limits

FRAME_BUDGET = "frame budget"
TARGET_EVENTS = "target events"
INTERRUPTED = "interrupted"
_MOST_MARKS = 256
# A run that stopped inside its first burst of events would overstate their rate.
_LEAST_MEMORIES = 10
_LONGEST_CYCLE = 1000


class Target(NamedTuple):
    """Stop early once the counts named in `events` add up to `total`."""

    events: tuple[str, ...]
    total: int


@dataclass(frozen=True)
class Experiment:
    """Everything that decides one run of `simulate`.

    Parameters:
        settings: the cell, which also names the scheme.
        traffic: a `Voice`, `Independent` or `Exactly`.
        frames: the number of frames to run.
        receiver: the channel and the mobiles' options.
        target: a `Target` of this module, to stop once some counts add up to a total.
        timed: whether to sample the mobiles' CPU time, which slows the run and changes no count.

    >>> import walsh_lab as lab
    >>> cell = lab.cell_of([(10, 5)]).changed(scheme="bitmap")
    >>> run = lab.Experiment(cell, lab.Voice(0.4), frames=10)
    >>> lab.simulate(run).counts["signalling_bits"]
    100
    """

    settings: Settings
    traffic: Traffic
    frames: int
    receiver: ReceiverOptions = field(default_factory=ReceiverOptions)
    target: Target | None = None
    timed: bool = True

    def __post_init__(self) -> None:
        make_fields_plain(self)
        settings, receiver = with_distances(self.settings, self.receiver)
        if RowName.parse(settings.station.scheme).early_stop:
            receiver = replace(receiver, early_stop=True)
        object.__setattr__(self, "settings", spelled_out(settings))
        object.__setattr__(self, "receiver", receiver)


class _Marks:
    """Totals every `stride` frames. The stride doubles as the run goes on."""

    def __init__(self, first: dict[str, int], stride: int) -> None:
        self.marks, self.stride = [first], stride

    @property
    def next_frames(self) -> int:
        return self.marks[-1][Count.FRAMES] + self.stride

    def add(self, totals: dict[str, int]) -> None:
        self.marks.append(totals)
        if len(self.marks) > _MOST_MARKS:  # an odd number, so the last is kept
            self.marks, self.stride = self.marks[::2], self.stride * 2


class _Run:
    """The cores on a virtual clock, and the counts of the frames so far."""

    def __init__(
        self, cell: Cell, traffic: Traffic, receiver: ReceiverOptions, timed: bool
    ) -> None:
        self._station, self.work = Station(cell, seed=receiver.seed), Work()
        self._virtual, self._endpoints = _attach_everyone(
            self._station, traffic, receiver, self.work, timed
        )
        self.placement_frames = placement_frames(cell.settings)
        sockets = [plan.users for plan in cell.pools]
        self._audit = Audit(
            sockets, _noiseless(cell, receiver) and not receiver.loss, lossless=True
        )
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
        self.counts[Count.CLIENTS] = len(self._station.roster.seats)
        self.counts[Count.POOLS] = len(cell.pools)
        self.counts[Count.ATTACHED] = sum(
            endpoint.attached for endpoint in self._endpoints.values()
        )
        self._tallies = {p.layout.stream: UserTally(p.layout.n) for p in self._station.roster.pools}
        self._pools: dict[int, Pool] = {}
        self.waits = WaitCounts()

    def step(self, watcher: Callable[[object], None] | None) -> None:
        audit, frame = self._audit, self.counts[Count.FRAMES]
        if frame and self.placement_frames and frame % self.placement_frames == 0:
            for port, endpoint in self._endpoints.items():
                endpoint.move(frame // self.placement_frames, self._virtual.now_ns)
                self._virtual.dispatcher.notice(port)
        for event in self._virtual.step():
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
        _check_totals(self._station, self.counts)
        self.counts[Count.FRAMES] += 1

    def totals(self, growth: Totals | None = None) -> Totals:
        totals = {**self.counts, **self.work.counts(), **_energies(self._station)}
        return {key: count + growth[key] for key, count in totals.items()} if growth else totals

    def add(self, growth: Totals) -> None:
        self.counts.update({key: growth[key] for key in self.counts})
        for key, count in self.work.counts().items():
            setattr(self.work, key, count + growth[key])

    def by_user(self) -> dict[int, tuple[int, int]]:
        return {
            user: (offered, blocked)
            for plan, tally in zip(self._station.cell.pools, self._tallies.values(), strict=True)
            for user, offered, blocked in zip(plan.users, *tally.offered_and_blocked(), strict=True)
        }


def simulate(experiment: Experiment, watcher: Callable[[object], None] | None = None) -> Outcome:
    """Run the station and its mobiles on a virtual clock. The outcome's `counts` are raw totals.

    The run checks itself in every frame, and raises `RunError` if a check fails. For rates with
    confidence intervals, use `compare`.

    Parameters:
        experiment: the `Experiment` to run.
        watcher: a function that is given every event of the mobiles and of the observer.

    >>> import walsh_lab as lab
    >>> run = lab.Experiment(lab.cell_of([(10, 5)]), lab.Voice(0.4), frames=10)
    >>> lab.simulate(run).counts["decode_attempts"]  # 10 mobiles try 3 codes in 10 frames
    300
    """
    cell, receiver = plan_cell(experiment.settings), replace(experiment.receiver, shared=True)
    silences = None if watcher else _silences(experiment, cell)
    run = _Run(cell, silences.trace if silences else experiment.traffic, receiver, experiment.timed)
    state, cycle, counts = _state(cell, receiver), _cycle(cell.settings), run.counts
    marks, cycles = _Marks(run.totals() | Work().counts(), 1), _Marks(run.totals(), cycle)
    memory = max(experiment.traffic.memory_frames, run.placement_frames)
    least_frames = max(_LEAST_MEMORIES * memory, sum(steady_span(memory, cycle)) if state else 0)
    stopped_by = FRAME_BUDGET
    while counts[Count.FRAMES] < experiment.frames and stopped_by == FRAME_BUDGET:
        run.step(watcher)
        for series in (marks, cycles):
            if counts[Count.FRAMES] == series.next_frames:
                series.add(run.totals())
        if silences and silences.wants_totals(counts[Count.FRAMES]):
            _pass_silence(run, silences, (marks, cycles))
        if counts[Count.FRAMES] >= least_frames and _reached(experiment.target, counts):
            stopped_by = TARGET_EVENTS
        elif stopping.is_set() and counts[Count.FRAMES] < experiment.frames:
            stopped_by = INTERRUPTED
    if marks.marks[-1][Count.FRAMES] < counts[Count.FRAMES]:
        marks.add(run.totals())
    peaks = run.work.peaks() | work_limits([plan.layout for plan in cell.pools], receiver)
    check_peaks(peaks)
    peaks |= run.waits.peaks()
    if run.placement_frames:
        peaks[Count.PLACEMENTS] = math.ceil(counts[Count.FRAMES] / run.placement_frames)
    return Outcome(
        cell,
        marks.marks,
        stopped_by,
        cycle,
        cycles.marks,
        state,
        run.by_user(),
        peaks,
        loss=receiver.loss,
        noiseless=_noiseless(cell, receiver),
        placement_frames=run.placement_frames,
    )


def _silences(experiment: Experiment, cell: Cell) -> Silences | None:
    """At chip level every frame must run, since noise makes false alarms; under loss too."""
    if (
        not isinstance(experiment.traffic, Trace)
        or cell.station.air == CHIPS
        or experiment.target
        or experiment.receiver.loss
    ):
        return None
    # Only these repeat with the period. A tree's factors, for one, go by the frame's number.
    known = features.PLAIN | features.KEPT | {features.WAIT}
    if SCHEMES[cell.station.scheme].most_starts(cell.pools[0].layout):  # silence frees every code
        known |= {features.MAY_BLOCK, features.SCHEME_MEMORY}
    if not all(plan.features <= known for plan in cell.pools):
        return None
    period = math.lcm(*(math.lcm(plan.table.period, plan.layout.refresh) for plan in cell.pools))
    # The first period of a silence must also empty every backlog.
    period *= 1 + max(plan.max_wait for plan in cell.pools) // period
    return (
        Silences(experiment.traffic, experiment.frames, period)
        if period <= _LONGEST_CYCLE
        else None
    )


def _pass_silence(run: _Run, silences: Silences, all_marks: tuple[_Marks, ...]) -> None:
    silences.note(run.totals(), run.work.attempts_spread.frames)
    now = run.counts[Count.FRAMES]
    if length := silences.cuts.get(now):
        for series in all_marks:
            while series.next_frames <= now + length:
                series.add(run.totals(silences.growth(series.next_frames - now)))
        run.add(silences.growth(length))
        run.work.attempts_spread.include(silences.growth_of_spread(length))


def _attach_everyone(
    station: Station, traffic: Traffic, receiver: ReceiverOptions, work: Work, timed: bool
) -> tuple[VirtualCell, dict[Port, Endpoint]]:
    """An endpoint for each pool and an observer, ready for frame 0."""
    virtual, endpoints = VirtualCell(station), {}
    for plan in station.cell.pools:
        endpoint = Endpoint(
            traffic,
            receiver,
            work=work,
            link_seed=f"{receiver.seed} {plan.name}",
            held=True,
            cpu_clock=time.thread_time_ns if timed else None,
        )
        endpoint.add(plan.users, 0)
        endpoints[virtual.connect(endpoint)] = endpoint
    virtual.connect(Observer(link_seed="observer"))
    virtual.exchange()
    for port, endpoint in endpoints.items():
        endpoint.schedule(0, None, 0)
        virtual.dispatcher.notice(port)
    return virtual, endpoints


def _noiseless(cell: Cell, receiver: ReceiverOptions) -> bool:
    """Without its gates, a chip-level mobile can err with no noise at all."""
    is_clean = receiver.ebn0_db == math.inf and receiver.channel.keeps_codes_apart
    return cell.station.air != CHIPS or (is_clean and receiver.gates and not cell.settings.power)


def _state(cell: Cell, receiver: ReceiverOptions) -> frozenset[str]:
    memory = frozenset().union(*(plan.memory for plan in cell.pools))
    kinds = {
        KEPT_CODES: features.STICKY in memory,
        KEPT_GRANTS: features.REFRESH in memory,
        OTHER_MEMORY: bool(memory - features.KEPT),
        LAST_HIT: receiver.early_stop and SCHEMES[cell.station.scheme].can_stop_early,
    }
    return frozenset(kind for kind, present in kinds.items() if present)


def _cycle(settings: Settings) -> int:
    """The same under every scheme, so that the runs of a comparison can be paired."""
    periods = [pool.refresh_frames for pool in settings.pool]
    return math.lcm(*periods) if math.lcm(*periods) <= _LONGEST_CYCLE else max(periods)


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
    waiting = sum([pool.backlog.waiting for pool in station.roster.pools])
    if counts[Count.WANTED] != sent + counts[Count.BLOCKED] + waiting:
        raise RunError(
            f"self-check failed in frame {station.last_frame}: {counts[Count.WANTED]:,} were "
            f"wanted, but {sent:,} sent, {counts[Count.BLOCKED]:,} blocked and {waiting:,} wait"
        )


def _reached(target: Target | None, counts: Counter[str]) -> bool:
    return target is not None and sum(counts[key] for key in target.events) >= target.total
