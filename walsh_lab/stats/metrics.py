"""The figures that are reported, each a ratio of counts of a run."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from protocol.air.control import blocks_needed
from protocol.air.formats import BASE_FACTOR, CHIPS_PER_FRAME
from protocol.schemes import SCHEMES
from protocol.support.limits import MAX_SPREADING_FACTOR
from protocol.wire.bits import width
from protocol.wire.messages import Layout
from walsh_lab.stats import intervals
from walsh_lab.stats.counts import AT_FACTOR, Count, factors_among
from walsh_lab.stats.intervals import Estimate, Mark
from walsh_lab.stats.outcome import KEPT_CODES, KEPT_GRANTS, LAST_HIT, Outcome


class Metric(NamedTuple):
    amount: str
    trials: tuple[str, ...]
    # A "crowd" event follows the traffic; a "channel" event is drawn afresh in each frame.
    kind: Literal["mean", "crowd", "channel"] = "mean"
    scale: float = 1.0
    plus: tuple[str, ...] = ()  # further counts in the amount
    moved_by: tuple[str, ...] = ()  # the kinds of state that give it a warm-up or a period


def _signalling(amount: str, per: str) -> Metric:
    return Metric(amount, (per,), moved_by=(KEPT_GRANTS,))


def _work(amount: str, *plus: str) -> Metric:
    return Metric(amount, (Count.MOBILE_FRAMES,), plus=plus, moved_by=(KEPT_GRANTS, LAST_HIT))


_OFFERED = (Count.SENT, Count.BLOCKED)
_GRANT_BITS = (Count.SIGNALLING_BITS, Count.ADDRESS_BITS, Count.CODE_BITS)
# Every stored result has these.
FIRST_METRICS = {
    "signalling_bits_per_frame": _signalling(Count.SIGNALLING_BITS, Count.FRAMES),
    "address_bits_per_frame": _signalling(Count.ADDRESS_BITS, Count.FRAMES),
    "code_bits_per_frame": _signalling(Count.CODE_BITS, Count.FRAMES),
    "signalling_bits_per_served_user": _signalling(Count.SIGNALLING_BITS, Count.SENT),
    "control_codes_per_frame": _signalling(Count.CONTROL_CODE_FRAMES, Count.FRAMES),
    "served_per_frame": Metric(Count.SENT, (Count.FRAMES,)),
    "attempts_per_mobile_frame": _work(Count.DECODE_ATTEMPTS),
    "control_reads_per_mobile_frame": Metric(Count.CONTROL_READS, (Count.MOBILE_FRAMES,)),
    "correlations_per_mobile_frame": _work(Count.CORRELATIONS),
    "decodes_per_mobile_frame": _work(Count.DECODES),
    "control_decodes_per_mobile_frame": _signalling(Count.CONTROL_DECODES, Count.MOBILE_FRAMES),
    "cpu_us_per_mobile_frame": Metric(Count.CPU_NS, (Count.TIMED_FRAMES,), scale=1e-3),
    "code_changes_per_served_user": Metric(
        Count.CODE_CHANGES, (Count.SENT,), "crowd", moved_by=(KEPT_CODES,)
    ),
    "blocking": Metric(Count.BLOCKED, _OFFERED, "crowd"),
    "overload_blocking": Metric(Count.OVERLOAD_BLOCKED, _OFFERED, "crowd"),
    "table_blocking": Metric(Count.TABLE_BLOCKED, _OFFERED, "crowd"),
    "miss_rate": Metric(Count.MISSED, (Count.SENT,), "channel"),
    "wrong_rate_share": Metric(Count.WRONG_RATES, (Count.SENT,), "channel"),
    "false_alarm_rate": Metric(Count.FALSE_ALARMS, (Count.MOBILE_FRAMES,), "channel"),
}
METRICS = FIRST_METRICS | {
    "frame_loss": Metric(Count.BLOCKED, _OFFERED, "crowd", plus=(Count.MISSED,)),
    "codes_read_per_mobile_frame": _work(Count.DECODE_ATTEMPTS, Count.CONTROL_CODES_READ),
    # 1 is a full-rate frame at factor 64. The pilot, the same for all schemes, is left out.
    "energy_per_delivered_frame": _signalling(Count.TRAFFIC_ENERGY, Count.DELIVERED)._replace(
        scale=1 / CHIPS_PER_FRAME, plus=(Count.CONTROL_ENERGY,)
    ),
}


def tree_metrics(counts: Mapping[str, int]) -> dict[str, Metric]:
    """Those of the cell's tree pools. Throughput is in codes of factor 64."""
    if not (factors := factors_among(counts)):
        return {}
    unit = BASE_FACTOR / MAX_SPREADING_FACTOR
    return {
        "throughput_per_frame": Metric(Count.SENT_RATE, (Count.FRAMES,), scale=unit),
        "offered_throughput_per_frame": Metric(Count.OFFERED_RATE, (Count.FRAMES,), scale=unit),
        "factor_changes_per_served_user": Metric(Count.FACTOR_CHANGES, (Count.SENT,), "crowd"),
    } | {
        f"{cause}_blocking_at_{factor}": Metric(blocked, (AT_FACTOR[factor].offered,), "crowd")
        for factor in factors
        for cause, blocked in zip(("capacity", "table"), AT_FACTOR[factor][1:], strict=True)
    }


class Series(NamedTuple):
    """One metric all through one run."""

    metric: Metric
    marks: list[Mark]
    steady: list[Mark]  # whole refresh periods after the warm-up; none if there are too few
    has_state: bool
    memory_frames: float
    burst: float
    unseen: float = 0.0  # what a burst that the run did not meet would add to the value


def series(outcome: Outcome, metric: Metric, memory_frames: float) -> Series:
    def of(marks: Sequence[dict[str, int]]) -> list[Mark]:
        return [
            (
                mark[Count.FRAMES],
                sum(mark[key] for key in (metric.amount, *metric.plus)) * metric.scale,
                sum(mark[key] for key in metric.trials),
            )
            for mark in marks
        ]

    marks = of(outcome.marks)
    steady = intervals.steady_marks(of(outcome.cycle_marks), memory_frames, outcome.cycle)
    has_state = not outcome.state.isdisjoint(metric.moved_by)
    if metric.kind == "channel":
        return Series(metric, marks, steady, has_state, 1.0, 1.0)
    frames, _, trials = marks[-1]
    burst = intervals.blocking_burst(memory_frames, trials / max(1, frames))
    unseen = 0.0
    if (
        has_state
        and metric.amount in _GRANT_BITS
        and outcome.counts[Count.SIGNALLING_BITS]
        and trials
    ):
        # Grants come in bursts too, when a crowd makes users take turns or move.
        unit = max(_grant_bits(plan.layout) for plan in outcome.cell.pools)
        crowd = memory_frames * math.sqrt(
            outcome.counts[Count.SENT] / frames
        )  # as long, and as deep
        unseen = crowd * unit * marks[-1][1] / outcome.counts[Count.SIGNALLING_BITS] / trials
    if trials and SCHEMES[outcome.cell.station.scheme].widens:
        # A crowd that the run did not meet would have taken longer hints, and wider tables.
        mobiles = max(plan.layout.n for plan in outcome.cell.pools)
        step = {Count.SIGNALLING_BITS: 2, Count.CODE_BITS: 2, Count.DECODE_ATTEMPTS: mobiles}.get(
            metric.amount, 0
        )
        unseen += step * memory_frames * intervals.unseen_steps(trials)
    return Series(metric, marks, steady, has_state, memory_frames, burst, unseen)


def _grant_bits(layout: Layout) -> int:
    grants = SCHEMES[layout.scheme].grants
    return grants.unit_bits(layout) if grants else width(layout.n)


def estimate(outcome: Outcome, metric: Metric, memory_frames: float) -> Estimate:
    """The value is that of the whole run. With state, the interval is from its steady part."""
    found = series(outcome, metric, memory_frames)
    whole = _estimate(found, found.marks)
    if whole.value is None:
        return whole
    low = high = None
    if found.steady or not found.has_state:
        ends = _estimate(found, found.steady) if found.has_state else whole
        if ends.low is not None and ends.high is not None:
            low, high = min(ends.low, whole.value), max(ends.high + found.unseen, whole.value)
    return whole.model_copy(update={"low": low, "high": high})


def estimates(outcome: Outcome, memory_frames: float) -> dict[str, Estimate]:
    found = {
        name: estimate(outcome, metric, memory_frames)
        for name, metric in (METRICS | tree_metrics(outcome.counts)).items()
    }
    if not outcome.counts[Count.TRAFFIC_ENERGY]:  # nothing is transmitted at code level
        found["energy_per_delivered_frame"] = Estimate(count=0, trials=0)
    bits = found["signalling_bits_per_frame"]
    reserved = sum(blocks_needed(plan.layout) for plan in outcome.cell.pools)
    if bits.low != bits.high and reserved > len(outcome.cell.pools):
        # The grants vary, so a run may simply not have met a frame that takes another code.
        found["control_codes_per_frame"] = intervals.with_rare_steps(
            found["control_codes_per_frame"]
        )
    return found


def difference(ours: Series, theirs: Series) -> tuple[float | None, float | None, float | None]:
    """One run's figure less another's on the same traffic: value, low and high."""
    (_, count, trials), (_, their_count, their_trials) = ours.marks[-1], theirs.marks[-1]
    if not (trials and their_trials):
        return None, None, None
    value = count / trials - their_count / their_trials
    steady = ours.has_state or theirs.has_state
    pair = (ours.steady, theirs.steady) if steady else (ours.marks, theirs.marks)
    if not pair[0]:
        ends = None
    elif ours.metric.kind == "mean":
        ends = intervals.mean_difference(*pair, ours.memory_frames)
    else:
        ends = intervals.rate_difference(*pair, ours.memory_frames, ours.burst)
    if ends is None:
        return value, None, None
    return value, min(ends[0] - theirs.unseen, value), max(ends[1] + ours.unseen, value)


def _estimate(found: Series, marks: Sequence[Mark]) -> Estimate:
    if found.metric.kind == "mean":
        return intervals.mean_estimate(marks, found.memory_frames)
    return intervals.rate_estimate(marks, found.memory_frames, found.burst)
