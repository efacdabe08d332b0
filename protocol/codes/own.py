"""Own codes: one long code for each user, cut from the last of its pool's codes, the *parents*."""

from functools import lru_cache

from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout

OWN_FACTOR = 512


def parents_needed(users: int, factor: int) -> int:
    """Return the codes of this spreading factor that hold so many own codes.

    >>> parents_needed(95, 64)
    12
    """
    return -(-users * factor // OWN_FACTOR)


@lru_cache(maxsize=1024)
def own_rows(layout: Layout) -> tuple[int, ...]:
    """Return the Hadamard row of each own code, from identity 1 on."""
    factor, parents = layout.spreading_factor, unpack_set(layout.own_codes)
    return tuple(row for parent in parents for row in range(parent, OWN_FACTOR, factor))[: layout.n]


def own_codes_are_sound(layout: Layout) -> bool:
    """Whether each user has an own code, and all are orthogonal to the shared codes."""
    factor, parents = layout.spreading_factor, unpack_set(layout.own_codes)
    return (
        factor < OWN_FACTOR
        and not layout.sizes
        and len(parents) == parents_needed(layout.n, factor)
        and max(parents) < factor
        and set(parents).isdisjoint(unpack_set(layout.codes))
    )
