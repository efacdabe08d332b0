"""What the keys of a tree pool mean: one whose users ask for several spreading factors."""

from typing import NamedTuple

from bs_daemon.cell.keys import PoolSettings
from bs_daemon.packing.policies import ANYWHERE
from bs_daemon.tables import Table, build_table
from bs_daemon.tables.designed import designed_table
from bs_daemon.tables.sparse import MOST_CODES_PER_USER
from protocol.air.formats import CHIP_FACTORS
from protocol.codes.tree import is_whole_blocks, ovsf_to_hadamard
from protocol.support import limits
from protocol.support.errors import InputError

_DEFAULT_POLICY, _DEFAULT_CANDIDATES = "most-users", 4
_WEIGHT = 1_000_000


class Tree(NamedTuple):
    sizes: tuple[int, ...]  # in leaves, ascending
    mix: tuple[int, ...]
    policy: str
    table: Table  # with a column for each block
    leaves: tuple[int, ...] = ()  # the Hadamard rows that carry traffic


def plan_tree(
    pool: PoolSettings,
    codes: list[int],
    chips: bool,
    pooled: bool = True,
    widest: int | None = None,
) -> Tree | None:
    """`codes` are the Hadamard rows of its leaves.

    Unless it is `pooled`, mobiles monitor the whole tree. They never monitor more than `widest`.
    """
    if pool.factors is None:
        for key in ("candidates", "mix", "policy", "spare_leaves"):
            if getattr(pool, key) is not None:
                raise InputError(
                    f"'{key}' goes with 'factors', the list of a pool's several spreading "
                    f"factors. Add that list, or remove '{key}'"
                )
        return None
    _check(pool, pool.factors, codes, chips)
    count, codes = len(pool.factors), _without_spare_leaves(pool, codes)
    by_size = sorted(
        zip(
            [pool.spreading_factor // factor for factor in pool.factors],
            pool.candidates or [_DEFAULT_CANDIDATES] * count,
            pool.mix or [1 / count] * count,
            strict=True,
        )
    )
    sizes, candidates, mix = zip(*by_size, strict=True)
    blocks = tuple(len(codes) // size for size in sizes)
    if sum(blocks) > limits.MAX_POOL_CODES:
        raise InputError(
            f"its tree has {sum(blocks):,} codes, over the limit of {limits.MAX_POOL_CODES:,}"
        )
    for size, wanted, there in zip(sizes, candidates, blocks, strict=True):
        there += -(-(pool.spare_leaves or 0) // size)
        if pool.candidates and wanted > min(there, MOST_CODES_PER_USER):
            raise InputError(
                f"candidates: {wanted} at factor {pool.spreading_factor // size}, "
                "where the pool has "
                f"{there} codes and a user can have at most {MOST_CODES_PER_USER}"
            )
    n, policy = len(pool.users), pool.policy or _DEFAULT_POLICY
    table = build_table(n, sum(blocks), "full")
    monitored = tuple(map(min, candidates, blocks)) if pooled and policy != ANYWHERE else blocks
    if widest is not None and widest < sum(monitored):
        table = designed_table(n, blocks, _narrowed(monitored, widest), pool.seed)
        policy = _DEFAULT_POLICY if policy == ANYWHERE else policy
    elif pooled and policy != ANYWHERE:
        table = designed_table(n, blocks, candidates, pool.seed)
    weights = tuple(round(share * _WEIGHT) for share in mix)
    return Tree(sizes, weights, policy, table, tuple(codes))


def _narrowed(candidates: tuple[int, ...], total: int) -> tuple[int, ...]:
    """Candidates are taken away one by one from the size that has the most."""
    counts = [min(count, MOST_CODES_PER_USER) for count in candidates]
    while sum(counts) > total:
        counts[counts.index(max(counts))] -= 1
    return tuple(counts)


def _without_spare_leaves(pool: PoolSettings, codes: list[int]) -> list[int]:
    if not (pool.spare_leaves and pool.factors):
        return codes
    kept = len(codes) - pool.spare_leaves
    if kept < pool.spreading_factor // min(pool.factors):
        raise InputError(
            f"spare_leaves = {pool.spare_leaves} leaves no whole code of factor {min(pool.factors)}"
        )
    return sorted(codes, key=lambda row: ovsf_to_hadamard(row, pool.spreading_factor))[:kept]


def _check(pool: PoolSettings, factors: list[int], codes: list[int], chips: bool) -> None:
    if (
        pool.has_own_table
        or pool.construction != "auto"
        or pool.l is not None
        or pool.assignment != "matching"
    ):
        raise InputError(
            "a pool with 'factors' takes 'candidates' and 'policy' in place of 'table', "
            "'construction', 'l' and 'assignment'"
        )
    if pool.rates and list(pool.rates) != ["full"]:
        raise InputError(
            "rates: in a pool with 'factors', a user's spreading factor sets its data rate. "
            "Remove 'rates', and give the share of users at each factor in 'mix'"
        )
    shortest = CHIP_FACTORS[0] if chips else 1
    for factor in factors:
        if (
            factor.bit_count() != 1
            or not shortest <= factor <= pool.spreading_factor
            or factors.count(factor) > 1
        ):
            raise InputError(
                f"factors: {factor}: give different powers of two from {shortest} up to the "
                f"spreading_factor of the leaves, {pool.spreading_factor}"
            )
    for key in ("candidates", "mix"):
        if (values := getattr(pool, key)) and len(values) != len(factors):
            raise InputError(f"{key}: {len(values)} values for {len(factors)} factors")
    size = pool.spreading_factor // min(factors)
    if not is_whole_blocks(codes, pool.spreading_factor, size):
        raise InputError(
            f'codes: give whole subtrees of factor {min(factors)}. With numbering = "ovsf", '
            f"those are runs of {size} codes that start at a multiple of {size}"
        )
