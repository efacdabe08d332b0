"""Where a generated cell's codes go at chip level, beside the pilot and the control codes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from protocol.air.formats import BASE_FACTOR, CHIP_FACTORS, PILOT_CODE
from protocol.support.errors import InputError


def packed_codes(pools: Sequence[Any], least_factor: int) -> list[dict[str, object]]:
    """Return new keys for each `PoolSettings`, at the shortest spreading factor that holds all.

    Each code of factor 64 is filled before the next is begun. That leaves the most of them whole
    for signalling, and so does giving up a pool's last codes.
    """
    wanted: Counter[int] = Counter()
    taken = {PILOT_CODE}
    for pool in pools:
        wanted[pool.carrier] += len(pool.codes)
        taken.update(pool.control_codes or ())
    parents, most = [row for row in range(BASE_FACTOR) if row not in taken], max(wanted.values())
    for factor in CHIP_FACTORS:
        room = len(parents) * factor // BASE_FACTOR
        if factor >= least_factor and room >= most:
            free = {carrier: _children(parents, factor) for carrier in wanted}
            return [
                {"codes": list(islice(free[p.carrier], len(p.codes))), "spreading_factor": factor}
                for p in pools
            ]
    raise InputError(
        f"{most:,} codes are too many for chip level: a carrier has room for {room}, "
        f"at the longest spreading factor of {factor}"
    )


def _children(parents: list[int], factor: int) -> Iterator[int]:
    return (row for parent in parents for row in range(parent, factor, BASE_FACTOR))
