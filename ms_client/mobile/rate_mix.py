"""In a tree pool: which size of code a user asks for in each frame."""

import random
from collections.abc import Sequence
from functools import lru_cache

from ms_client.mobile.traffic import BLOCK, Traffic
from protocol.support.errors import InputError, quoted
from protocol.wire.messages import Layout


def check_mix(traffic: Traffic, layout: Layout, users: Sequence[int]) -> None:
    factors = [layout.spreading_factor // size for size in layout.sizes]
    there = f"pool {quoted(layout.pool)} has the factors {', '.join(map(str, factors))}"
    if (mix := getattr(traffic, "mix", None)) and len(mix) != len(factors):
        raise InputError(f"mix: {len(mix)} shares, but {there}")
    for user in users:
        for factor in set(getattr(traffic, "factors", {}).get(user, {}).values()) - set(factors):
            raise InputError(f"the trace gives user {user} the factor {factor}, but {there}")


def wanted_sizes(traffic: Traffic, layout: Layout, user: int, first: int, length: int) -> bytes:
    """A hexadecimal digit for each frame from `first`: its index in the layout's sizes."""
    mix, seed = tuple(getattr(traffic, "mix", None) or layout.mix), getattr(traffic, "seed", 0)
    indices = range(first // BLOCK, (first + length) // BLOCK + 1)
    drawn = "".join([_drawn(seed, user, index, mix) for index in indices])
    digits = list(drawn[first % BLOCK :][:length])
    if given := getattr(traffic, "factors", {}).get(user):
        for place in range(length):
            if factor := given.get(first + place):
                digits[place] = str(layout.sizes.index(layout.spreading_factor // factor))
    return bytes.fromhex("".join(digits) + "0" * (length % 2))


@lru_cache(maxsize=1 << 14)
def _drawn(seed: int, user: int, block: int, mix: tuple[float, ...]) -> str:
    digits = list(map(str, range(len(mix))))
    return "".join(random.Random(f"mix {seed} {user} {block}").choices(digits, mix, k=BLOCK))
