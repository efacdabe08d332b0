"""What each row of a comparison costs: as numbers to rank by, and as clauses for a sentence."""

from collections.abc import Callable, Mapping

from protocol.support.errors import counted
from walsh_lab.report.formatting import number, percent
from walsh_lab.stats.counts import Count
from walsh_lab.studies.results import WORST_USER, SchemeResult

BITS, ATTEMPTS = "signalling_bits_per_frame", "attempts_per_mobile_frame"
CODES_READ = "codes_read_per_mobile_frame"
Results = Mapping[str, SchemeResult]


def blocks_more(result: SchemeResult) -> bool:
    """Whether it blocked anyone that an exact table would have served, or could."""
    return not result.exact or bool(result.count(Count.TABLE_BLOCKED))


def is_pooled_blind(result: SchemeResult) -> bool:
    return result.traits.pooled and result.traits.tries_its_row


def decode_work(result: SchemeResult) -> float:
    """The codes that a mobile reads in a frame: its candidates and its pool's control codes."""
    if result.estimate(CODES_READ).trials:
        return result.value(CODES_READ)
    if result.count(Count.CORRELATIONS):
        return result.value("correlations_per_mobile_frame")
    return result.value(ATTEMPTS) + result.control_codes_reserved / max(
        1, result.count(Count.POOLS)
    )


def work_is_approximate(result: SchemeResult) -> bool:
    """The oldest stored results do not show how the control codes fall on the mobiles."""
    counted = result.estimate(CODES_READ).trials or result.count(Count.CORRELATIONS)
    return not counted and 1 < result.count(Count.POOLS) < result.control_codes_reserved


def frontier(results: Results, work: Callable[[SchemeResult], float] = decode_work) -> list[str]:
    """Among those that serve any k users: not beaten on both signalling and work.

    A scheme that must decode others' frames can be on it, but cannot push another off.
    """
    costs = {n: (r.value(BITS), work(r)) for n, r in results.items() if not blocks_more(r)}
    rivals = [cost for name, cost in costs.items() if not results[name].reads_others]
    return [
        name
        for name, cost in sorted(costs.items(), key=lambda item: item[1])
        if not any(o != cost and o[0] <= cost[0] and o[1] <= cost[1] for o in rivals)
    ]


def codes_text(count: float) -> str:
    return "1 code" if count == 1 else f"{number(count)} codes"


def table_cost(result: SchemeResult) -> str:
    """Completes "the table ..."."""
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
    text = f"; its table {table_cost(result)}" if blocks_more(result) else ""
    if 0 < result.count(Count.TRAFFIC_CODES) < codes:
        text += (
            f"; it has {result.count(Count.TRAFFIC_CODES)} of the {codes} codes for traffic, and "
            f"overload blocked {percent(result.value('overload_blocking'))} of the active users"
        )
    return text


def control_terms(result: SchemeResult, codes: int) -> str:
    reserved = counted(result.control_codes_reserved, "control code")
    return (
        f"{number(result.value(BITS))} bits a frame and {reserved}, "
        f"and a mobile reads {codes_text(decode_work(result))} "
        f"a frame, control codes included{other_costs(result, codes)}"
    )


def guarantee(result: SchemeResult) -> str:
    return (
        "every demand that fits the tree is served" if result.factors else "any k users are served"
    )
