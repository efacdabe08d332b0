"""A seeded table with little overlap, for blocks of several sizes."""

from collections.abc import Sequence
from functools import lru_cache

from bs_daemon.tables.constructions import build_table
from bs_daemon.tables.table import ListedTable
from protocol.support.plain import checked_seed


@lru_cache(maxsize=32)
def designed_table(
    n: int, blocks: Sequence[int], candidates: Sequence[int], seed: int
) -> ListedTable:
    """A `sparse` table for each size, side by side: `candidates` of its `blocks` for each user."""
    checked_seed(seed)
    rows: list[list[int]] = [[] for _ in range(n)]
    for index, (count, l) in enumerate(zip(blocks, candidates, strict=True)):
        if l and count:
            part = build_table(n, count, "sparse", min(l, count), seed * len(blocks) + index)
            for row, more in zip(rows, part.rows(), strict=True):
                row += [sum(blocks[:index]) + column for column in more]
    return ListedTable("designed", sum(blocks), rows)
