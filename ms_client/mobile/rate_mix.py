"""In a tree pool: which size of code a user asks for in each frame."""

import random
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ms_client.mobile.traffic import BLOCK, Mix, Traffic
from protocol.codes import codes_of
from protocol.support.errors import InputError, quoted
from protocol.wire.messages import Layout


def check_mix(traffic: Traffic, layout: Layout, users: Sequence[int]) -> None:
    if not (factors := codes_of(layout).factors):
        return
    there = f"pool {quoted(layout.pool)} has the factors {', '.join(map(str, factors))}"
    mix, _, given = _wishes(traffic)
    if mix and len(mix) != len(factors):
        raise InputError(f"mix: {len(mix)} shares, but {there}")
    for user in users:
        if absent := set(given.get(user, {}).values()).difference(factors):
            raise InputError(f"the trace gives user {user} the factor {min(absent)}, but {there}")


def _wishes(traffic: Traffic) -> tuple[Mix, int, Mapping[int, Mapping[int, int]]]:
    """Its mix, seed and given factors. A caller's own model need not have any of them."""
    mix, seed = getattr(traffic, "mix", None), getattr(traffic, "seed", 0)
    return mix, seed, getattr(traffic, "factors", {})


def wanted_sizes(traffic: Traffic, layout: Layout, user: int, first: int, length: int) -> bytes:
    """A hexadecimal digit for each frame from `first`: its index in the layout's sizes."""
    if not (factors := codes_of(layout).factors):
        return b""
    own_mix, seed, given_factors = _wishes(traffic)
    mix = tuple(own_mix or layout.mix)
    indices = range(first // BLOCK, (first + length) // BLOCK + 1)
    drawn = "".join([_drawn(seed, user, index, mix) for index in indices])
    digits = list(drawn[first % BLOCK :][:length])
    if given := given_factors.get(user):
        for place in range(length):
            if factor := given.get(first + place):
                digits[place] = str(factors.index(factor))
    if length % 2:
        digits.append("0")
    return bytes.fromhex("".join(digits))


@lru_cache(maxsize=1 << 14)
def _drawn(seed: int, user: int, block: int, mix: tuple[float, ...]) -> str:
    digits = list(map(str, range(len(mix))))
    return "".join(random.Random(f"mix {seed} {user} {block}").choices(digits, mix, k=BLOCK))
