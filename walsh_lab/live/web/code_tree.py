"""A tree pool in one frame: which codes are in use, and which overlap those."""

from collections.abc import Mapping

from protocol.codes.tree import ovsf_to_hadamard
from protocol.wire.bits import unpack_set
from walsh_lab.live.web.picture import TreeLevel
from walsh_lab.simulation.observer import Pool


def code_tree(pool: Pool, slots: Mapping[int, int]) -> list[TreeLevel]:
    """Return a level for each factor, the shortest first, given each served identity's slot."""
    blocks = pool.codes.blocks
    users = {slot: pool.users[identity - 1] for identity, slot in slots.items()}

    def leaves(slot: int) -> range:
        return range(blocks[slot].first, blocks[slot].first + blocks[slot].size)

    in_use = {leaf for slot in users for leaf in leaves(slot)}
    levels: list[TreeLevel] = []
    for size, own in reversed(pool.codes.slots_by_size.items()):
        unused = [leaves(slot) for slot in own if slot not in users]
        levels.append(
            {
                "factor": pool.layout.spreading_factor // size,
                "size": size,
                "taken": [(blocks[slot].first, users[slot]) for slot in own if slot in users],
                "overlapping": [code.start for code in unused if not in_use.isdisjoint(code)],
                "free": [code.start for code in unused if in_use.isdisjoint(code)],
            }
        )
    return levels


def leaf_numbers(pool: Pool) -> list[int]:
    """Return the OVSF number of each leaf, from the left."""
    factor = pool.layout.spreading_factor
    return sorted(ovsf_to_hadamard(row, factor) for row in unpack_set(pool.layout.codes))
