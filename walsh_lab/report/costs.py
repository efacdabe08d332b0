"""What each variant costs: as numbers to rank by, and as clauses for a sentence."""

from collections.abc import Callable, Mapping

from bs_daemon.tables.assigner import MATCHING
from protocol.support.errors import counted
from protocol.support.number_text import amount, number
from walsh_lab.report.formatting import percent
from walsh_lab.scenario.result import CODES_READ, WORST_USER, SchemeResult, VariantRun
from walsh_lab.stats.counts import Count

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
WAIT = "mean_wait"
Results = Mapping[str, SchemeResult]


def is_pooled_blind(result: SchemeResult) -> bool:
    return result.traits.pooled and result.traits.tries_its_row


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


def codes_text(count: float) -> str:
    return amount(count, "code")


def blocker(result: SchemeResult) -> str:
    """What is to blame for the blocking that overload does not explain."""
    if result.count(Count.ATTEMPTS_CAP) and not (result.exact or result.traits.tries_its_row):
        return "cap on attempts"
    if result.traits.own_search and not result.traits.pooled and not result.factors:
        return "control channel" if result.signalled else "search"
    if result.factors:
        return (
            f"table and {result.assignment} policy"
            if result.pooled
            else f"{result.assignment} policy"
        )
    return "table" if result.assignment == MATCHING else f"table and {result.assignment} assignment"


def table_cost(result: SchemeResult) -> str:
    """Completes "the table ...", or whatever else `blocker` names."""
    blocking, worst = result.estimates["table_blocking"], result.estimate(WORST_USER)
    if not blocking.count:
        bound = f" (the share is under {number(blocking.high)})" if blocking.high else ""
        return f"may block users, although it blocked none here{bound}"
    text = f"blocked {percent(blocking.value or 0)} of the active users"
    if worst.value:
        text += f", and the worst user lost {percent(worst.value)} of its frames to all blocking"
    return text


def other_costs(result: SchemeResult, codes: int = 0) -> str:
    """A clause for each way in which this row serves fewer users than it might."""
    text = "" if result.has_guarantee else f"; its {blocker(result)} {table_cost(result)}"
    if 0 < result.count(Count.TRAFFIC_CODES) < codes:
        text += (
            f"; it has {result.count(Count.TRAFFIC_CODES)} of the {codes} codes for traffic, and "
            f"overload blocked {percent(result.value('overload_blocking'))} of the active users"
        )
    if result.count(Count.POWER_BLOCKED):
        text += f"; {percent(result.value('power_blocking'))} were blocked for want of power"
    if result.count(Count.WAIT_FRAMES):
        text += f"; frames waited {number(result.value(WAIT))} frames on average"
    if result.count(Count.MISSED):
        text += f"; it missed {percent(result.value('miss_rate'))} of the frames sent"
    return text


def built_for(result: SchemeResult) -> str:
    """A clause for the most codes that a mobile can be asked to read, if that is known."""
    limit = result.count(Count.CODES_READ_LIMIT)
    return f"a receiver built for {codes_text(limit)} a frame" if limit else ""


def control_terms(result: SchemeResult, codes: int) -> str:
    reserved = counted(result.control_codes_reserved, "control code")
    return (
        f"{number(result.value(BITS))} bits a frame and {reserved}, "
        f"and a mobile reads {codes_text(result.codes_read())} "
        f"a frame, control codes included{other_costs(result, codes)}"
    )


def guarantee(result: VariantRun) -> str:
    """What the guarantee promises in this run's cell, as a clause."""
    users, codes = result.count(Count.CLIENTS), result.count(Count.TRAFFIC_CODES)
    if result.factors:
        text = "every demand that fits the tree is served"
    elif result.count(Count.POOLS) != 1 or not codes:
        text = "each pool serves any users, up to one for each of its codes"
    elif 0 < users <= codes:
        text = "every user is served"
    else:
        text = f"{any_users(codes)} {'is' if codes == 1 else 'are'} served"
    return f"{text} if the power suffices" if result.has_power_budget else text


def any_users(count: int) -> str:
    return "any one user" if count == 1 else f"any {count} users"
