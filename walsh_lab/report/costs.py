"""What each variant costs: and whether one clearly costs less than another."""

from collections.abc import Callable, Mapping

from walsh_lab.scenario.result import CODES_READ, SchemeResult, VariantRun
from walsh_lab.stats.counts import Count

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
WAIT = "mean_wait"
Results = Mapping[str, SchemeResult]


def work_is_approximate(result: SchemeResult) -> bool:
    """Whether `codes_read` is a mean over pools, for want of one over mobiles."""
    was_counted = result.estimate(CODES_READ).trials or result.count(Count.CORRELATIONS)
    return not was_counted and 1 < result.count(Count.POOLS) < result.control_codes_reserved


def loses_more(result: SchemeResult, rival: SchemeResult) -> bool:
    """Whether it clearly loses more frames. Rows share their traffic, so overload is exact."""
    if frame_loss(result) <= frame_loss(rival):
        return False
    # Signalling changes who fits a power budget, and waiting who is active.
    if result.has_power_budget or result.count(Count.MAX_WAIT) or rival.count(Count.MAX_WAIT):
        return (result.estimate("frame_loss").low or 0) > (rival.estimate("frame_loss").high or 1)
    if result.count(Count.OVERLOAD_BLOCKED) > rival.count(Count.OVERLOAD_BLOCKED):
        return True
    # A row with the guarantee blocks exactly none, although its stored interval may be a bound.
    table_high = 0 if rival.has_guarantee else rival.estimate("table_blocking").high
    more_blocked = (result.estimate("table_blocking").low or 0) > (table_high or 0)
    return more_blocked or misses_more(result, rival)


def misses_more(result: SchemeResult, rival: SchemeResult) -> bool:
    return (result.estimate("miss_rate").low or 0) > (rival.estimate("miss_rate").high or 1)


def frame_loss(result: VariantRun) -> float:
    """The share of wanted frames that were blocked or missed."""
    blocked = result.count(Count.BLOCKED)
    return (blocked + result.count(Count.MISSED)) / max(1, blocked + result.count(Count.SENT))


def does_less(
    result: SchemeResult,
    rival: SchemeResult,
    work: Callable[[SchemeResult], float] = SchemeResult.codes_read,
) -> bool:
    """Whether it clearly takes less work, and not merely for having missed more frames."""
    ours, theirs = result.estimate(ATTEMPTS), rival.estimate(ATTEMPTS)
    had_none_been_missed = (ours.high or ours.value or 0) / max(1 - result.value("miss_rate"), 1e-9)
    most = work(result) + had_none_been_missed - (ours.value or 0)
    return most < work(rival) - ((theirs.value or 0) - (theirs.low or theirs.value or 0))


def sends_less(result: SchemeResult, rival: SchemeResult) -> bool:
    ours, theirs = result.estimate(BITS), rival.estimate(BITS)
    return (ours.high or ours.value or 0) < (theirs.low or theirs.value or 0)


def waits_less(result: SchemeResult, rival: SchemeResult) -> bool:
    """Among rows with the same limit, the wait is no more than a sign of their loss."""
    return result.count(Count.MAX_WAIT) < rival.count(Count.MAX_WAIT)
