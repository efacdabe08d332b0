"""What one variant cost, in the same terms whether it was simulated or ran live."""

import math
from typing import NamedTuple

from bs_daemon.tables.parts import PartCounts
from protocol.schemes import Traits
from walsh_lab.report import costs
from walsh_lab.scenario.result import CODES_READ, SchemeResult, VariantRun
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
    bits: float  # of signalling in a frame, over all pools
    read: float  # the traffic codes that it tries, the control codes, and any own code
    built_for: int  # the most that it can be asked to read; 0 if that is not known
    k: float | None  # the codes of a mobile's pool, all of which blind detection tries
    pools: int
    loss: float | None  # None if no frame was wanted
    class_losses: dict[str, float | None]
    control_power: float | None  # signalling's share, under a power budget
    wait: Wait | None  # if frames may wait
    read_ends: tuple[float, float]  # the 95% interval of `read`; a live run has only its value
    decodes: float  # Viterbi runs, those on control codes included; 0 at code level
    most_decodes: int
    early_stop: bool
    has_guarantee: bool
    parts: PartCounts  # if the guarantee holds only within small pools
    at_once: int  # the most users that its traffic codes can serve in a frame
    in_trees: bool


def costs_of(label: str, row: VariantRun, k: float | None = None, pools: int = 1) -> RowCosts:
    """Return a run's costs. `k` is the codes of a mobile's pool, as a mean over the mobiles."""
    was_wanted = row.count(Count.SENT) + row.count(Count.BLOCKED)
    wait = Wait(row.count(Count.MAX_WAIT), row.value(costs.WAIT), row.count(Count.P99_WAIT))
    decodes = row.count(Count.DECODES) + row.count(Count.CONTROL_DECODES)
    stops_early = row.early_stop if isinstance(row, SchemeResult) else "+early-stop" in label
    codes = row.count(Count.TRAFFIC_CODES) or round((k or 0) * pools)
    return RowCosts(
        label=label,
        traits=row.traits,
        construction=row.construction,
        bits=row.value(costs.BITS),
        read=row.codes_read(),
        built_for=row.count(Count.CODES_READ_LIMIT),
        k=None if row.count(Count.OWN_CODES_READ) else k,  # only a served mobile would try them
        pools=pools,
        loss=costs.frame_loss(row) if was_wanted else None,
        class_losses={name: own.frame_loss.value for name, own in row.per_class.items()},
        control_power=row.value("control_power_share") if row.has_power_budget else None,
        wait=wait if wait.limit else None,
        read_ends=_read_ends(row),
        decodes=decodes / max(1, row.count(Count.MOBILE_FRAMES)),
        most_decodes=row.count(Count.DECODES_LIMIT),
        early_stop=row.traits.can_stop_early and stops_early,
        has_guarantee=row.has_guarantee,
        parts=row.parts,
        at_once=min(codes, row.count(Count.CLIENTS) or codes) if pools == 1 else codes,
        in_trees=bool(row.factors),
    )


def _read_ends(row: VariantRun) -> tuple[float, float]:
    read = row.codes_read()
    if not (isinstance(row, SchemeResult) and (found := row.estimate(CODES_READ)).trials):
        return read, read
    if found.low is not None and found.high is not None:
        return found.low, found.high
    may_stop = row.early_stop or row.count(Count.OWN_CODES_READ)
    if row.traits.tries_its_row and not may_stop:  # the run is short, but nothing varies
        return read, read
    return 0, row.count(Count.CODES_READ_LIMIT) or math.inf
