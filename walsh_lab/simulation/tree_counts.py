"""What is counted in a tree pool, for each spreading factor."""

from collections import Counter
from collections.abc import Iterable

from bs_daemon.packing.policies import that_fit
from protocol.codes import codes_of
from protocol.support.limits import MAX_SPREADING_FACTOR
from protocol.wire.messages import Layout
from protocol.wire.observation import Truth, unpack_words
from walsh_lab.stats.counts import AT_FACTOR, Count, Source, kept_by


def tree_keys(layouts: Iterable[Layout]) -> list[str]:
    factors = {factor for layout in layouts for factor in codes_of(layout).factors}
    by_factor = [name for factor in sorted(factors, reverse=True) for name in AT_FACTOR[factor]]
    return [*kept_by(Source.TREE), *by_factor] if factors else []


def enter_tree(counts: Counter[str], truth: Truth, layout: Layout) -> int:
    """Count a tree pool's frame, and return the fewest that any scheduler must have blocked.

    That many of the blocked, from the largest down, are put down to capacity, and the rest to the
    table and the policy. Those blocked for power are in neither.
    """
    codes = codes_of(layout)
    nodes = codes.blocks
    served = [nodes[slot].size for slot in unpack_words(truth.slots) if slot < len(nodes)]
    refused = [size for size in unpack_words(truth.blocked_sizes) if size in codes.sizes]
    blocked = sorted(refused[: len(refused) - truth.power_blocked], reverse=True)
    offered, placing = served + refused, served + blocked
    least = len(placing) - len(that_fit(dict(enumerate(placing)), codes.leaves)) if blocked else 0
    of_size = {size: AT_FACTOR[layout.spreading_factor // size] for size in codes.sizes}
    counts.update(of_size[size].offered for size in offered)
    counts.update(of_size[size].capacity_blocked for size in blocked[:least])
    counts.update(of_size[size].table_blocked for size in blocked[least:])
    leaf_rate = MAX_SPREADING_FACTOR // layout.spreading_factor
    counts[Count.SENT_RATE] += leaf_rate * sum(served)
    counts[Count.OFFERED_RATE] += leaf_rate * sum(offered)
    counts[Count.FACTOR_CHANGES] += truth.factor_changes
    counts[Count.CUT_OFFS] += truth.cut_off
    return least
