"""What a cell guarantees where it cannot serve any k users of a pool."""

from collections.abc import Sequence, Sized

from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.parts import PartCounts, part_counts
from protocol.schemes import SCHEMES


def guaranteed_parts(pools: Sequence[PoolPlan]) -> PartCounts:
    """Count the small pools that are each sure to serve as many users as they have codes.

    There are none if no table is split, or if some user has no guarantee.
    """
    parts: list[Sized] = []
    for plan in pools:
        is_free_to_match = not SCHEMES[plan.layout.scheme].blocks_by_itself(plan.layout)
        if plan.never_blocks_k:
            parts.append(plan.codes)
        elif plan.table.parts and plan.assignment == MATCHING and is_free_to_match:
            parts += plan.table.parts
        else:
            return {}
    return part_counts(parts) if len(parts) > len(pools) else {}
