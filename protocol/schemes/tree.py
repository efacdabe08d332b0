"""Released shorthands for the parts of `protocol.codes.codes_of(layout)`."""

from protocol.codes import codes_of
from protocol.codes.pool_codes import Block as Block
from protocol.wire.messages import Layout


def leaves(layout: Layout) -> int:
    return codes_of(layout).leaves


def blocks(layout: Layout) -> tuple[Block, ...]:
    return codes_of(layout).blocks


def slots_by_size(layout: Layout) -> dict[int, range]:
    return codes_of(layout).slots_by_size


def most_served(layout: Layout) -> int:
    return codes_of(layout).most_served
