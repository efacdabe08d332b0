"""One seeded run of a cell, faster than real time, with every count kept by stretch of frames."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bs_daemon.cell import features
from bs_daemon.cell.pool_plan import Cell, plan_cell
from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import VariantName
from bs_daemon.cell.variant_settings import spelled_out
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.mixed_traffic import with_classes
from ms_client.mobile.traffic import Trace, Traffic
from protocol.schemes import SCHEMES
from protocol.support.plain import make_fields_plain
from walsh_lab.parallel import stopping
from walsh_lab.simulation.audit import check_peaks
from walsh_lab.simulation.cell_run import CellRun
from walsh_lab.simulation.distances import with_distances
from walsh_lab.simulation.features import features_of, unknown_features
from walsh_lab.simulation.silences import Silences, period_of_silence
from walsh_lab.simulation.warm_up import warm_up_of
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import steady_span
from walsh_lab.stats.outcome import KEPT_CODES, KEPT_GRANTS, LAST_HIT, OTHER_MEMORY, Fates, Outcome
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
        traffic: a `Voice`, `Independent` or `Exactly`. A class's keys replace its own.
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
        if VariantName.parse(settings.station.scheme).early_stop:
            receiver = replace(receiver, early_stop=True)
        object.__setattr__(self, "settings", spelled_out(settings))
        object.__setattr__(self, "receiver", receiver)
        object.__setattr__(self, "traffic", with_classes(self.traffic, settings.users_by_class))


def reason_to_stop(frames: int, budget: int, has_enough: bool) -> str | None:
    """Return why a run stops after so many `frames`, or None. Every counting loop asks this."""
    if has_enough:
        return TARGET_EVENTS
    if frames >= budget:
        return FRAME_BUDGET
    return INTERRUPTED if frames and stopping.is_set() else None


class _Marks:
    """The cell's totals and its groups', every `stride` frames. The stride keeps doubling."""

    def __init__(self, first: dict[str, int], groups: Fates, stride: int) -> None:
        self.marks, self.groups, self.stride = [first], [groups], stride

    @property
    def next_frames(self) -> int:
        return self.marks[-1][Count.FRAMES] + self.stride

    def add(self, totals: dict[str, int], groups: Fates) -> None:
        self.marks.append(totals)
        self.groups.append(groups)
        if len(self.marks) > _MOST_MARKS:  # an odd number, so the last is kept
            self.marks, self.groups = self.marks[::2], self.groups[::2]
            self.stride *= 2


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
    warm_up = warm_up_of(experiment.traffic, [(plan.layout, plan.users) for plan in cell.pools])
    traffic = silences.trace if silences else experiment.traffic
    run = CellRun(cell, traffic, warm_up, receiver, experiment.timed)
    unknown = unknown_features(experiment)
    state, cycle, counts = _state(cell, receiver, unknown), _cycle(cell.settings), run.counts
    marks = _Marks(run.totals() | Work().counts(), run.fates(), 1)
    cycles = _Marks(run.totals(), run.fates(), cycle)
    memory = max(experiment.traffic.memory_frames, run.placement_frames)
    least_frames = max(_LEAST_MEMORIES * memory, sum(steady_span(memory, cycle)) if state else 0)
    has_enough = False
    while not (stopped_by := reason_to_stop(counts[Count.FRAMES], experiment.frames, has_enough)):
        run.step(watcher)
        for series in (marks, cycles):
            if counts[Count.FRAMES] == series.next_frames:
                series.add(run.totals(), run.fates())
        if silences and silences.wants_totals(counts[Count.FRAMES]):
            _pass_silence(run, silences, (marks, cycles))
        has_enough = counts[Count.FRAMES] >= least_frames and _reached(experiment.target, counts)
    if marks.marks[-1][Count.FRAMES] < counts[Count.FRAMES]:
        marks.add(run.totals(), run.fates())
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
        noiseless=run.noiseless,
        placement_frames=run.placement_frames,
        unknown_features=unknown,
        group_marks=marks.groups,
        group_cycle_marks=cycles.groups,
        longest_waits=run.longest_waits(),
    )


def _silences(experiment: Experiment, cell: Cell) -> Silences | None:
    """Return what to cut from a trace, if anything. A run that may stop at a target runs whole."""
    if not isinstance(experiment.traffic, Trace) or experiment.target:
        return None
    period = period_of_silence(cell, features_of(experiment, cell))
    max_wait = max(plan.max_wait for plan in cell.pools)
    return Silences(experiment.traffic, experiment.frames, period, max_wait) if period else None


def _pass_silence(run: CellRun, silences: Silences, all_marks: tuple[_Marks, ...]) -> None:
    silences.note(run.totals(), run.work.attempts_spread.frames)
    now = run.counts[Count.FRAMES]
    if length := silences.cuts.get(now):
        fates = run.fates()  # a silence adds nothing to them
        for series in all_marks:
            while series.next_frames <= now + length:
                series.add(run.totals(silences.growth(series.next_frames - now)), fates)
        run.add(silences.growth(length))
        run.work.attempts_spread.include(silences.growth_of_spread(length))


def _state(cell: Cell, receiver: ReceiverOptions, unknown: frozenset[str]) -> frozenset[str]:
    """Return the kinds of state that a frame leaves to the next. An unknown feature may be one."""
    memory = unknown.union(*(plan.memory for plan in cell.pools))
    kinds = {
        KEPT_CODES: features.STICKY in memory,
        KEPT_GRANTS: features.REFRESH in memory,
        OTHER_MEMORY: bool(memory - features.KEPT),
        LAST_HIT: receiver.early_stop and SCHEMES[cell.station.scheme].can_stop_early,
    }
    return frozenset(kind for kind, present in kinds.items() if present)


def _cycle(settings: Settings) -> int:
    """Return the cell's refresh period. It is one for all schemes, so that runs can be paired."""
    periods = [pool.refresh_frames for pool in settings.pool]
    return math.lcm(*periods) if math.lcm(*periods) <= _LONGEST_CYCLE else max(periods)


def _reached(target: Target | None, counts: Counter[str]) -> bool:
    return target is not None and sum(counts[key] for key in target.events) >= target.total
