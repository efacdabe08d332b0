"""What is counted in a tree pool, for each spreading factor."""

from collections import Counter
from collections.abc import Iterable

from bs_daemon.packing.policies import that_fit
from protocol.schemes.tree import blocks, leaves
from protocol.support.limits import MAX_SPREADING_FACTOR
from protocol.wire.messages import Layout
from protocol.wire.observation import Truth, unpack_words

_BY_FACTOR = ("offered", "capacity_blocked", "table_blocked")


def tree_keys(layouts: Iterable[Layout]) -> list[str]:
    """`sent_rate` and `offered_rate` count in codes of the longest factor that there can be."""
    factors = {layout.spreading_factor // size for layout in layouts for size in layout.sizes}
    keys = [
        f"{name}_at_{factor}" for factor in sorted(factors, reverse=True) for name in _BY_FACTOR
    ]
    return keys and ["sent_rate", "offered_rate", "factor_changes", "cut_offs", *keys]


def enter_tree(counts: Counter[str], truth: Truth, layout: Layout) -> int:
    """Gives the fewest that any scheduler must have blocked. That many of the blocked, from the
    largest down, are put down to capacity, and the rest to the table and the policy.
    """
    nodes = blocks(layout)
    served = [nodes[slot].size for slot in unpack_words(truth.slots) if slot < len(nodes)]
    blocked = sorted(
        (s for s in unpack_words(truth.blocked_sizes) if s in layout.sizes), reverse=True
    )
    offered = served + blocked
    least = len(offered) - len(that_fit(dict(enumerate(offered)), leaves(layout))) if blocked else 0
    for name, sizes in zip(_BY_FACTOR, (offered, blocked[:least], blocked[least:]), strict=True):
        for size in sizes:
            counts[f"{name}_at_{layout.spreading_factor // size}"] += 1
    leaf_rate = MAX_SPREADING_FACTOR // layout.spreading_factor
    counts["sent_rate"] += leaf_rate * sum(served)
    counts["offered_rate"] += leaf_rate * sum(offered)
    counts["factor_changes"] += truth.factor_changes
    counts["cut_offs"] += truth.cut_off
    return least
