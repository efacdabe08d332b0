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
from protocol.wire.power import FULL_POWER
from walsh_lab.stats import intervals
from walsh_lab.stats.certain import Certain, certain
from walsh_lab.stats.counts import AT_FACTOR, Count, factors_among
from walsh_lab.stats.intervals import Estimate, Excess, Mark
from walsh_lab.stats.outcome import KEPT_CODES, KEPT_GRANTS, LAST_HIT, OTHER_MEMORY, Outcome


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


_ROUNDING = 1e-9
_GRANT_LOSS_FRAMES = 5.0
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
    "codes_read_per_mobile_frame": _work(
        Count.DECODE_ATTEMPTS, Count.CONTROL_CODES_READ, Count.OWN_CODES_READ
    ),
    # 1 is a full-rate frame at factor 64. The pilot, the same for all schemes, is left out.
    "energy_per_delivered_frame": _signalling(Count.TRAFFIC_ENERGY, Count.DELIVERED)._replace(
        scale=1 / CHIPS_PER_FRAME, plus=(Count.CONTROL_ENERGY,)
    ),
    "mean_wait": Metric(Count.WAIT_FRAMES, (Count.SENT,)),
}


def _power(amount: str, *plus: str) -> Metric:
    return _signalling(amount, Count.CARRIER_FRAMES)._replace(scale=1 / FULL_POWER, plus=plus)


# Only a cell with a power budget has these. A power is a mean share of a carrier's full power.
POWER_METRICS = {
    "power_blocking": Metric(Count.POWER_BLOCKED, _OFFERED, "crowd"),
    "edge_frame_loss": Metric(
        Count.EDGE_BLOCKED, (Count.EDGE_OFFERED,), "crowd", plus=(Count.EDGE_MISSED,)
    ),
    "control_power_share": _power(Count.CONTROL_POWER),
    "traffic_power_share": _power(Count.TRAFFIC_POWER),
    "total_power_share": _power(Count.PILOT_POWER, Count.CONTROL_POWER, Count.TRAFFIC_POWER),
}
OWN_METRICS = {
    "own_frame_loss": Metric(
        Count.OWN_FRAMES_MISSED,
        (Count.OWN_FRAMES_SENT, Count.OWN_FRAMES_BLOCKED),
        "channel",
        plus=(Count.OWN_FRAMES_BLOCKED,),
    )
}
RAKE_METRICS = {"rake_fingers_per_mobile_frame": Metric(Count.RAKE_FINGERS, (Count.MOBILE_FRAMES,))}


def _metrics_of(outcome: Outcome) -> dict[str, Metric]:
    found = METRICS | tree_metrics(outcome.counts)
    if outcome.cell.settings.power:
        found |= POWER_METRICS
    if outcome.counts[Count.RAKE_FINGERS]:
        found |= RAKE_METRICS
    if Count.OWN_FRAMES_SENT in outcome.counts:
        found |= OWN_METRICS
    return found


def tree_metrics(counts: Mapping[str, int]) -> dict[str, Metric]:
    """Return the metrics of the cell's tree pools. Throughput is in codes of factor 64."""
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
    known: Certain = Certain()
    excess: Excess | None = None  # if it is a floor with rare steps above
    per_served: float = 0.0  # the amount for each user served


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
    memory_frames = outcome.memory(memory_frames)
    steady = intervals.steady_marks(of(outcome.cycle_marks), memory_frames, outcome.cycle)
    has_state = not outcome.state.isdisjoint({OTHER_MEMORY, *metric.moved_by})
    known = _known(outcome, metric, marks[-1])
    if metric.kind == "channel":
        # One lost grant can cost several frames in a row.
        run = _GRANT_LOSS_FRAMES if SCHEMES[outcome.cell.station.scheme].needs_earlier_frames else 1
        found = Series(metric, marks, steady, has_state, max(run, outcome.placement_frames), run)
        return found._replace(known=known)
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
    excess = None
    if trials and (step := _widening_step(outcome, metric)):
        # A crowd that the run did not meet would have taken longer hints, and wider tables.
        if has_state:
            unseen += step * memory_frames * intervals.unseen_steps(trials)
        elif metric.trials == (Count.SENT,):
            bits = series(outcome, metric._replace(trials=(Count.FRAMES,)), memory_frames)
            unseen += _beyond_t(bits) * frames / trials
        else:
            excess = Excess(known.least, step, known.most)
    if trials and metric.amount == Count.WAIT_FRAMES:  # it is 0 but in a crowd
        excess = Excess(0.0, math.sqrt(trials / frames), known.most)
    per_served = outcome.counts[metric.amount] * metric.scale / max(1, outcome.counts[Count.SENT])
    return Series(
        metric, marks, steady, has_state, memory_frames, burst, unseen, known, excess, per_served
    )


def _known(outcome: Outcome, metric: Metric, totals: Mark) -> Certain:
    known = certain(outcome, (metric.amount, *metric.plus), metric.trials)
    if metric.kind != "mean":
        known = known._replace(most=min(known.most, 1.0))
    _, count, trials = totals
    # A scheme that breaks its own limits must not get a narrower interval from them.
    if trials and not known.least - _ROUNDING <= count / trials <= known.most + _ROUNDING:
        return Certain()
    return known


def _widening_step(outcome: Outcome, metric: Metric) -> int:
    """What the next longer hint, or the next wider table, adds to the amount in one frame."""
    if not SCHEMES[outcome.cell.station.scheme].widens:
        return 0
    if metric.amount in (Count.SIGNALLING_BITS, Count.CODE_BITS):
        return 2
    if metric.amount in (Count.DECODE_ATTEMPTS, Count.CORRELATIONS):
        widest = max(plan.layout.n * len(plan.pool_codes.sizes) for plan in outcome.cell.pools)
        return widest if outcome.counts[metric.amount] else 0
    return 0


def _beyond_t(found: Series) -> float:
    """Return how much higher a series' own interval reaches than a t interval."""
    own = intervals.mean_reach(found.marks, found.memory_frames, found.excess)
    plain = intervals.mean_reach(found.marks, found.memory_frames)
    return max(0.0, own[1] - plain[1]) if own and plain else 0.0


def _grant_bits(layout: Layout) -> int:
    grants = SCHEMES[layout.scheme].grants
    return grants.unit_bits(layout) if grants else width(layout.n)


def estimate(outcome: Outcome, metric: Metric, memory_frames: float) -> Estimate:
    """Estimate a metric over the whole run. With state, the interval is from its steady part."""
    found = series(outcome, metric, memory_frames)
    whole = _estimate(found, found.marks)
    if whole.value is None:
        return whole
    if not found.known.most:  # it is 0 by proof
        return Estimate(count=0, trials=whole.trials, value=0.0, low=0.0, high=0.0)
    low = high = None
    if found.steady or not found.has_state:
        ends = _estimate(found, found.steady) if found.has_state else whole
        if ends.low is not None and ends.high is not None:
            low, high = ends.low, ends.high + found.unseen
    return _within(whole.model_copy(update={"low": low, "high": high}), found.known)


def _within(found: Estimate, known: Certain) -> Estimate:
    """Clip an interval to what is possible, though never so that it leaves out the value."""
    if found.value is None or found.low is None or found.high is None:
        return found
    low = float(min(max(found.low, known.least), found.value))
    high = float(max(min(found.high, known.most), found.value))
    return found.model_copy(update={"low": low, "high": high})


def estimates(outcome: Outcome, memory_frames: float) -> dict[str, Estimate]:
    found = {
        name: estimate(outcome, metric, memory_frames)
        for name, metric in _metrics_of(outcome).items()
    }
    if not outcome.counts[Count.TRAFFIC_ENERGY]:  # nothing is transmitted at code level
        found["energy_per_delivered_frame"] = Estimate(count=0, trials=0)
    bits = found["signalling_bits_per_frame"]
    reserved = sum(blocks_needed(plan.layout) for plan in outcome.cell.pools)
    if bits.low != bits.high and reserved > len(outcome.cell.pools):
        # The grants vary, so a run may simply not have met a frame that takes another code.
        found["control_codes_per_frame"] = _within(
            intervals.with_rare_steps(found["control_codes_per_frame"]),
            certain(outcome, (Count.CONTROL_CODE_FRAMES,), (Count.FRAMES,)),
        )
    return found


def difference(ours: Series, theirs: Series) -> tuple[float | None, float | None, float | None]:
    """One run's figure less another's on the same traffic: value, low and high."""
    (_, count, trials), (_, their_count, their_trials) = ours.marks[-1], theirs.marks[-1]
    if not (trials and their_trials):
        return None, None, None
    value = count / trials - their_count / their_trials
    if _in_lockstep(ours, theirs):
        return value, value, value
    ours, theirs = _with_one_memory(ours, theirs)
    steady = ours.has_state or theirs.has_state
    pair = (ours.steady, theirs.steady) if steady else (ours.marks, theirs.marks)
    if not pair[0]:
        ends = None
    elif ours.excess or theirs.excess:
        ends = intervals.excess_difference(*pair, ours.memory_frames, (ours.excess, theirs.excess))
    elif ours.metric.kind == "mean":
        ends = intervals.mean_difference(*pair, ours.memory_frames)
    else:
        ends = intervals.rate_difference(*pair, ours.memory_frames, ours.burst)
    if ends is None:
        return value, None, None
    if ends[1] - ends[0] <= _ROUNDING and _varies(ours):
        # They kept in step by chance, and one burst of blocked users would have parted them.
        room = ours.burst * ours.per_served * intervals.unseen_steps(trials)
        ends = ends[0] - room, ends[1] + room
    least, most = _possible_difference(ours.known, theirs.known)
    low, high = max(ends[0] - theirs.unseen, least), min(ends[1] + ours.unseen, most)
    return value, float(min(low, value)), float(max(high, value))


def _with_one_memory(ours: Series, theirs: Series) -> tuple[Series, Series]:
    """Give both series the longer of their memories, which differ if one run has a backlog."""
    memory, burst = max(ours.memory_frames, theirs.memory_frames), max(ours.burst, theirs.burst)
    if ours.memory_frames == theirs.memory_frames and len(ours.steady) == len(theirs.steady):
        return ours, theirs
    length = min(len(ours.steady), len(theirs.steady))

    def lengthened(found: Series) -> Series:
        steady = intervals.from_first(found.steady[len(found.steady) - length :])
        return found._replace(memory_frames=memory, burst=burst, steady=steady)

    return lengthened(ours), lengthened(theirs)


def _varies(found: Series) -> bool:
    reach = intervals.mean_reach(found.marks, found.memory_frames)
    return reach is not None and reach[1] > _ROUNDING


def _in_lockstep(ours: Series, theirs: Series) -> bool:
    """Whether two runs differ by a constant. The plans must say so, and the counts agree."""
    if ours.known.causes.isdisjoint(theirs.known.causes):
        return False
    if ours.marks[-1][1] == theirs.marks[-1][1] == 0:
        return True
    gap, trials = ours.marks[-1][1] - theirs.marks[-1][1], ours.marks[-1][2]
    return all(
        t == their_t and (c - their_c) * trials == gap * t
        for (_, c, t), (_, their_c, their_t) in zip(ours.marks, theirs.marks, strict=True)
    )


def _possible_difference(ours: Certain, theirs: Certain) -> tuple[float, float]:
    least, most = ours.least - theirs.most, ours.most - theirs.least
    if ours.rivals == theirs.rivals:
        least, most = 0.0 if theirs.is_lowest else least, 0.0 if ours.is_lowest else most
    return least, most


def _estimate(found: Series, marks: Sequence[Mark]) -> Estimate:
    if found.metric.kind != "mean":
        return intervals.rate_estimate(marks, found.memory_frames, found.burst)
    plain = intervals.mean_estimate(marks, found.memory_frames)
    reach = intervals.mean_reach(marks, found.memory_frames, found.excess) if found.excess else None
    if reach is None or plain.value is None:
        return plain
    return plain.model_copy(update={"low": plain.value - reach[0], "high": plain.value + reach[1]})
