"""What one row cost, in the same terms whether it was simulated or ran live."""

from typing import Any, NamedTuple

from protocol.schemes import Traits, released_traits
from walsh_lab.report import costs
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.stats.counts import Count, factors_among


class Wait(NamedTuple):
    """In frames, over those that were sent."""

    limit: int
    mean: float
    p99: int


class RowCosts(NamedTuple):
    """Work is that of a mobile in a frame, as a mean over the mobiles."""

    label: str
    traits: Traits
    construction: str  # of each of its tables, with commas between
    guarantee: str  # in words; empty if it has none, or none is known
    bits: float  # of signalling in a frame, over all pools
    setup_bits: float  # sent to a mobile when it attaches
    tried: float  # traffic codes
    read: float  # those, and the control codes
    built_for: int  # the most that it can be asked to read; 0 if that was not stored
    k: float | None  # the codes of a mobile's pool, all of which blind detection tries
    pools: int
    loss: float | None  # None if no frame was wanted
    control_power: float | None  # signalling's share, under a power budget
    wait: Wait | None = None  # if frames may wait


def costs_of(label: str, row: SchemeResult, k: float | None = None, pools: int = 1) -> RowCosts:
    was_wanted = row.count(Count.SENT) + row.count(Count.BLOCKED)
    return RowCosts(
        label=label,
        traits=row.traits,
        construction=row.construction,
        guarantee="" if costs.blocks_more(row) else costs.guarantee(row),
        bits=row.value(costs.BITS),
        setup_bits=row.setup_bits_per_mobile(),
        tried=row.value(costs.ATTEMPTS),
        read=costs.decode_work(row),
        built_for=row.count(Count.CODES_READ_LIMIT),
        k=k,
        pools=pools,
        loss=costs.frame_loss(row) if was_wanted else None,
        control_power=row.value("control_power_share") if row.has_power_budget else None,
        wait=_wait(row.count(Count.MAX_WAIT), row.value(costs.WAIT), row.count(Count.P99_WAIT)),
    )


def _wait(limit: int, mean: float, p99: int) -> Wait | None:
    return Wait(limit, mean, p99) if limit else None


def live_costs(name: str, result: dict[str, Any]) -> RowCosts:
    """From the JSON of a load test, which earlier releases stored with fewer keys."""

    def per(key: str, units: int) -> float:
        total: int = result.get(key, 0)
        return total / max(1, units)

    guarantee = ""
    if result.get("guarantee"):
        guarantee = costs.guarantee_text(
            result[Count.POOLS],
            result[Count.CLIENTS],
            result[Count.TRAFFIC_CODES],
            is_tree=bool(factors_among(result)),
            has_power_budget="control_power_share" in result,
        )
    examined, wanted = result[Count.MOBILE_FRAMES], result[Count.SENT] + result[Count.BLOCKED]
    tried = per(Count.DECODE_ATTEMPTS, examined)
    return RowCosts(
        label=name,
        traits=released_traits(result["scheme"], bool(result[Count.CONTROL_READS])),
        construction=result.get("construction", ""),
        guarantee=guarantee,
        bits=per(Count.SIGNALLING_BITS, frames_counted(result)),
        setup_bits=per(Count.SETUP_BITS, result.get(Count.ATTACHES, result[Count.ATTACHED])),
        tried=tried,
        read=tried + per(Count.CONTROL_CODES_READ, examined),
        built_for=result.get(Count.CODES_READ_LIMIT, 0),
        k=result.get("k"),
        pools=result[Count.POOLS],
        loss=(result[Count.BLOCKED] + result[Count.MISSED]) / wanted if wanted else None,
        control_power=result.get("control_power_share"),
        wait=_wait(*(result.get(key, 0) for key in (Count.MAX_WAIT, costs.WAIT, Count.P99_WAIT))),
    )


def frames_counted(result: dict[str, Any]) -> int:
    """Those whose signalling a load test saw. Dividing by the others too would flatter it."""
    sent: int = result[Count.FRAMES] - result.get(Count.SKIPPED_FRAMES, 0)
    return int(result.get(Count.REPORTS, sent))
