"""What the keys of a tree pool mean: one whose users ask for several spreading factors."""

from typing import NamedTuple

from bs_daemon.cell.settings import PoolSettings
from bs_daemon.packing.policies import ANYWHERE
from bs_daemon.tables import Table, build_table
from bs_daemon.tables.designed import designed_table
from bs_daemon.tables.sparse import MOST_CODES_PER_USER
from protocol.air.code_tree import is_whole_blocks
from protocol.air.formats import CHIP_FACTORS
from protocol.support import limits
from protocol.support.errors import InputError

_DEFAULT_POLICY, _DEFAULT_CANDIDATES = "most-users", 4
_WEIGHT = 1_000_000


class Tree(NamedTuple):
    sizes: tuple[int, ...]  # in leaves, ascending
    mix: tuple[int, ...]
    policy: str
    table: Table  # with a column for each block


def plan_tree(pool: PoolSettings, codes: list[int], chips: bool) -> Tree | None:
    """`codes` are the Hadamard rows of its leaves."""
    if pool.factors is None:
        for key in ("candidates", "mix", "policy"):
            if getattr(pool, key) is not None:
                raise InputError(f"'{key}' goes with 'factors'")
        return None
    _check(pool, pool.factors, codes, chips)
    count = len(pool.factors)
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
        if pool.candidates and wanted > min(there, MOST_CODES_PER_USER):
            raise InputError(
                f"candidates: {wanted} at factor {pool.spreading_factor // size}, "
                "where the pool has "
                f"{there} codes and a user can have at most {MOST_CODES_PER_USER}"
            )
    n, policy = len(pool.users), pool.policy or _DEFAULT_POLICY
    table = (
        build_table(n, sum(blocks), "full")
        if policy == ANYWHERE
        else designed_table(n, blocks, candidates, pool.seed)
    )
    return Tree(sizes, tuple(round(share * _WEIGHT) for share in mix), policy, table)


def _check(pool: PoolSettings, factors: list[int], codes: list[int], chips: bool) -> None:
    if (
        pool.table
        or pool.construction != "auto"
        or pool.l is not None
        or pool.assignment != "matching"
    ):
        raise InputError(
            "a pool with 'factors' takes 'candidates' and 'policy' in place of 'table', "
            "'construction', 'l' and 'assignment'"
        )
    if pool.rates and list(pool.rates) != ["full"]:
        raise InputError("rates: in a pool with 'factors', the factor is the rate")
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
