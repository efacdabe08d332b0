"""What one variant cost, in the same terms whether it was simulated or ran live."""

from typing import NamedTuple

from protocol.schemes import Traits
from walsh_lab.report import costs
from walsh_lab.scenario.result import VariantRun
from walsh_lab.stats.counts import Count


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
    built_for: int  # the most that it can be asked to read; 0 if that is not known
    k: float | None  # the codes of a mobile's pool, all of which blind detection tries
    pools: int
    loss: float | None  # None if no frame was wanted
    control_power: float | None  # signalling's share, under a power budget
    wait: Wait | None = None  # if frames may wait


def costs_of(label: str, row: VariantRun, k: float | None = None, pools: int = 1) -> RowCosts:
    was_wanted = row.count(Count.SENT) + row.count(Count.BLOCKED)
    wait = Wait(row.count(Count.MAX_WAIT), row.value(costs.WAIT), row.count(Count.P99_WAIT))
    return RowCosts(
        label=label,
        traits=row.traits,
        construction=row.construction,
        guarantee=costs.guarantee(row) if row.has_guarantee else "",
        bits=row.value(costs.BITS),
        setup_bits=row.setup_bits_per_mobile(),
        tried=row.value(costs.ATTEMPTS),
        read=row.codes_read(),
        built_for=row.count(Count.CODES_READ_LIMIT),
        k=k,
        pools=pools,
        loss=costs.frame_loss(row) if was_wanted else None,
        control_power=row.value("control_power_share") if row.has_power_budget else None,
        wait=wait if wait.limit else None,
    )
