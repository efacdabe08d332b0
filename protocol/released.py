"""Functions that only released programs call. `protocol/moved/table.py` leads them here."""

from collections.abc import Sequence
from pathlib import Path

from protocol.air.framings.headed import Headed
from protocol.codes import codes_of
from protocol.codes.pool_codes import Block as Block
from protocol.codes.pool_codes import Code
from protocol.radio.geometry_file import read_geometry_file
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout


def leaves(layout: Layout) -> int:
    return codes_of(layout).leaves


def blocks(layout: Layout) -> tuple[Block, ...]:
    return codes_of(layout).blocks


def slots_by_size(layout: Layout) -> dict[int, range]:
    return codes_of(layout).slots_by_size


def most_served(layout: Layout) -> int:
    return codes_of(layout).most_served


def slot_codes(layout: Layout) -> tuple[Code, ...]:
    return codes_of(layout).walsh


def code_name(layout: Layout, slot: int) -> int | str:
    """Its Hadamard row; in a tree pool, with its factor: "5/16"."""
    return codes_of(layout).name(slot)


def write_blocks(layout: Layout, bits: Bits) -> list[bytes]:
    return [block.data for block in Headed(layout).write(bits)]


def read_blocks(layout: Layout, blocks: Sequence[bytes | None]) -> tuple[Bits, bool]:
    return Headed(layout).read(blocks)


def read_geometries(path: Path) -> dict[int, float]:
    """By user. Without a column of users, the rows are for users 1, 2, 3 and so on."""
    return read_geometry_file(path).by_user
