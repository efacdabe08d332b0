"""95% intervals from batches of consecutive frames. docs/measuring.md gives the method."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict, model_validator

_TAIL = 0.025
_FEWEST_BATCHES, _MOST_BATCHES = 4, 30
_LEAST_WARM_UP, _STEADY_MEMORIES, _STEADY_CYCLES = 20, 8, 10
# One user's change can end a run of long hints, so it is shorter than a crowd. Set by counting.
_EXCESS_MEMORIES = 1 / 3
_STRAINED_STEPS = 3  # above the floor in a mean frame


class Estimate(BaseModel):
    """`count` / `trials`. Without trials there is no value, and with one batch no interval."""

    model_config = ConfigDict(allow_inf_nan=False)

    count: float
    trials: int
    value: float | None = None
    low: float | None = None
    high: float | None = None
    upper_bound_only: bool = False  # no event was seen

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [x for x in (0, self.low, self.value, self.high) if x is not None]
        if given != sorted(given):
            raise ValueError("0, low, value and high are out of order")
        return self


Mark = tuple[int, float, int]  # running totals of frames, count and trials


def mean_estimate(marks: Sequence[Mark], memory_frames: float) -> Estimate:
    """Estimate an amount per trial, such as bits per frame, with a t interval."""
    _, count, trials = marks[-1]
    if not trials:
        return Estimate(count=count, trials=0)
    value, spread = count / trials, _half_width(marks, memory_frames)
    if spread is None:
        return Estimate(count=count, trials=trials, value=value)
    low, high = max(0.0, value - spread / trials), value + spread / trials
    return Estimate(count=count, trials=trials, value=value, low=low, high=high)


def rate_estimate(marks: Sequence[Mark], memory_frames: float, burst: float = 1.0) -> Estimate:
    """Estimate the share of trials with an event, which may be rare and come in bursts.

    A gamma interval, whose upper end allows for one more `burst` than the run happened to see.
    """
    _, count, trials = marks[-1]
    if not trials:
        return Estimate(count=count, trials=0)
    value = count / trials
    observed = ((_half_width(marks, memory_frames) or 0) / NormalDist().inv_cdf(1 - _TAIL)) ** 2
    # Work with the rarer outcome, for which the gamma shape holds.
    rare = min(count, trials - count)
    variance = max(observed, rare * (1 - rare / trials))
    low = _gamma_quantile(_TAIL, rare, variance) / trials if rare > 0 else 0.0
    high = min(1.0, _gamma_quantile(1 - _TAIL, rare + burst, variance + burst**2) / trials)
    if rare < count:
        low, high = 1 - high, 1 - low
    return Estimate(
        count=count,
        trials=trials,
        value=value,
        low=min(low, value),
        high=max(high, value),
        upper_bound_only=not count,
    )


class Excess(NamedTuple):
    """An amount that lies at a floor for each trial, and now and then some steps above it."""

    floor: float
    step: float
    ceiling: float = math.inf


Reach = tuple[float, float]  # from a value down to its interval's low end, and up to its high end


def mean_reach(
    marks: Sequence[Mark], memory_frames: float, excess: Excess | None = None
) -> Reach | None:
    """A t interval; or a gamma interval on the `excess`, which allows for one more burst."""
    frames, count, trials = marks[-1]
    if not trials or (spread := _half_width(marks, memory_frames)) is None:
        return None
    if excess is None:
        return spread / trials, spread / trials
    above, step = max(0.0, count - excess.floor * trials), excess.step
    burst = step * max(1.0, _EXCESS_MEMORIES * memory_frames)
    observed = (spread / NormalDist().inv_cdf(1 - _TAIL)) ** 2
    # An excess that never changed in this run may still change in a burst.
    steady = min(above * step, (2 * burst) ** 2)
    variance = max(observed, above * step * (1 - above / (step * frames)), steady)
    if above >= _STRAINED_STEPS * step * frames and math.isfinite(excess.ceiling):
        # So far above the floor, the next burst may be one frame of the last resort.
        burst = max(burst, (excess.ceiling - excess.floor) * trials / frames)
    high = _gamma_quantile(1 - _TAIL, above + burst, variance + burst**2)
    low = _gamma_quantile(_TAIL, above, variance) if above else 0.0
    return max(0.0, above - low) / trials, (high - above) / trials


def excess_difference(
    ours: Sequence[Mark],
    theirs: Sequence[Mark],
    memory_frames: float,
    excesses: tuple[Excess | None, Excess | None],
) -> tuple[float, float] | None:
    """As `mean_difference`, from each run's own lopsided interval.

    Only what the batches show the runs to share cancels, and so an unseen burst does not.
    """
    plain = mean_difference(ours, theirs, memory_frames)
    mine, other = (mean_reach(marks, memory_frames) for marks in (ours, theirs))
    own = mean_reach(ours, memory_frames, excesses[0])
    their_own = mean_reach(theirs, memory_frames, excesses[1])
    if not (plain and mine and other and own and their_own):
        return None
    middle, paired, both = sum(plain) / 2, (plain[1] - plain[0]) / 2, mine[0] * other[0]
    correlation = (mine[0] ** 2 + other[0] ** 2 - paired**2) / (2 * both) if both else 0.0

    def joined(reach: float, their_reach: float) -> float:
        shared = max(-1.0, min(1.0, correlation)) * min(reach, mine[0]) * min(their_reach, other[0])
        return math.sqrt(max(0.0, reach**2 + their_reach**2 - 2 * shared))

    return middle - joined(own[0], their_own[1]), middle + joined(own[1], their_own[0])


def unseen_steps(trials: int) -> float:
    """The most steps for each trial that are still likely, when a run saw none."""
    return -math.log(_TAIL) / trials


def with_rare_steps(found: Estimate) -> Estimate:
    """Widen a mean of whole numbers that seldom change, for steps that the run did not see."""
    if found.value is None or found.low is None or found.high is None:
        return found
    room = unseen_steps(found.trials)
    return found.model_copy(update={"low": max(0.0, found.low - room), "high": found.high + room})


def steady_span(memory_frames: float, cycle: int) -> tuple[int, int]:
    """Return the frames of a stateful scheme's warm-up, and the fewest that must follow."""
    warm_up = max(memory_frames, _LEAST_WARM_UP)
    least = max(_STEADY_MEMORIES * memory_frames, _STEADY_CYCLES * max(cycle, _LEAST_WARM_UP))
    return math.ceil(warm_up / cycle) * cycle, math.ceil(least / cycle) * cycle


def from_first(marks: Sequence[Mark]) -> list[Mark]:
    """Return the marks as if counting had begun at the first of them."""
    return [(f - marks[0][0], c - marks[0][1], t - marks[0][2]) for f, c, t in marks]


def steady_marks(cycle_marks: Sequence[Mark], memory_frames: float, cycle: int) -> list[Mark]:
    """Return the marks from the end of the warm-up, or none if the run is too short."""
    warm_up, least = steady_span(memory_frames, cycle)
    later = [mark for mark in cycle_marks if mark[0] >= warm_up]
    if not later or later[-1][0] - later[0][0] < least:
        return []
    return from_first(later)


def mean_difference(
    ours: Sequence[Mark], theirs: Sequence[Mark], memory_frames: float
) -> tuple[float, float] | None:
    """The interval of one ratio less another. What their shared traffic does to both cancels."""
    (_, count, trials), (_, their_count, their_trials) = ours[-1], theirs[-1]
    if not (trials and their_trials):
        return None
    value, their_value = count / trials, their_count / their_trials
    gaps = [
        (
            frames,
            (c - value * t) / trials - (their_c - their_value * their_t) / their_trials,
            frames,
        )
        for (frames, c, t), (_, their_c, their_t) in zip(ours, theirs, strict=True)
    ]
    spread = _half_width(gaps, memory_frames)
    return None if spread is None else (value - their_value - spread, value - their_value + spread)


def rate_difference(
    ours: Sequence[Mark], theirs: Sequence[Mark], memory_frames: float, burst: float
) -> tuple[float, float] | None:
    """Return `mean_difference` for events that may be rare, as wide as their number needs."""
    plain = mean_difference(ours, theirs, memory_frames)
    if plain is None:
        return None
    scale = ours[-1][2] / theirs[-1][2]
    gaps = [mine[1] - scale * other[1] for mine, other in zip(ours, theirs, strict=True)]
    # The events that only one of the two runs had, each with its own gamma interval.
    reach = []
    for sign in (1, -1):
        excess = accumulate((max(0.0, sign * (b - a)) for a, b in pairwise(gaps)), initial=0.0)
        marks = [(f, min(c, t), t) for (f, _, t), c in zip(ours, excess, strict=True)]
        found = rate_estimate(marks, memory_frames, burst)
        value = found.value or 0.0
        reach.append((value - (found.low or 0.0), (found.high or 0.0) - value))
    (more_down, more_up), (fewer_down, fewer_up) = reach
    middle = sum(plain) / 2
    low, high = middle - math.hypot(more_down, fewer_up), middle + math.hypot(more_up, fewer_down)
    return max(-1.0, min(low, plain[0])), min(1.0, max(high, plain[1]))


def is_clearly_above(part: Estimate, whole: Estimate, parts: int) -> bool:
    """Whether one of so many `parts` has its whole interval above that of the `whole`.

    Of many like parts, one will stand out by chance. So its interval is first widened, on a log
    scale, to hold for all of them at once (Bonferroni).
    """
    if not (part.value and part.low) or whole.high is None:
        return False
    widening = NormalDist().inv_cdf(_TAIL / parts) / NormalDist().inv_cdf(_TAIL)
    return part.value * math.pow(part.low / part.value, widening) > whole.high


def blocking_burst(memory_frames: float, active_per_frame: float) -> float:
    """Return the frames that one crowd blocks: as long as the memory, or sqrt(m) users deep."""
    return max(1.0, memory_frames, math.sqrt(active_per_frame))


def _gamma_quantile(chance: float, mean: float, variance: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(mean**2 / variance, chance) * variance / mean)


def _half_width(marks: Sequence[Mark], memory_frames: float) -> float | None:
    """Return half the width of a t interval on the total count, by the method of batch means."""
    from scipy.special import stdtrit

    frames, count, trials = marks[-1]
    wanted = min(max(int(frames / (2 * memory_frames)), _FEWEST_BATCHES), _MOST_BATCHES)
    batches = min(wanted, len(marks) - 1)
    edges = [marks[round(i * (len(marks) - 1) / batches)] for i in range(batches + 1)]
    if sum(b[2] > a[2] for a, b in pairwise(edges)) < 2:
        return None
    squares = sum(((b[1] - a[1]) - count * (b[2] - a[2]) / trials) ** 2 for a, b in pairwise(edges))
    # Neighbouring batches are correlated too, and so differ less than independent ones would.
    whole, part = (_sum_variance(span, memory_frames) for span in (frames, frames / batches))
    variance = squares * whole / (batches * part - whole / batches)
    return float(stdtrit(batches - 1, 1 - _TAIL) * math.sqrt(variance))


def _sum_variance(frames: float, memory_frames: float) -> float:
    """Return the variance of a sum of unit-variance terms with geometric correlation."""
    lag_one = (memory_frames - 1) / (memory_frames + 1)
    return float(frames * memory_frames - 2 * lag_one * (1 - lag_one**frames) / (1 - lag_one) ** 2)


def highest_of(estimates: Iterable[Estimate]) -> Estimate | None:
    """Return the highest of those that have a value, with the highest of each end."""
    if not (measured := [own for own in estimates if own.value is not None]):
        return None
    ends = {"low": None, "high": None}
    if all(own.high is not None for own in measured):
        ends = {end: max(getattr(own, end) for own in measured) for end in ends}
    return max(measured, key=lambda own: own.value or 0.0).model_copy(update=ends)
