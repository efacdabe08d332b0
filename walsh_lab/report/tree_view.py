"""A tree pool in one frame, as text: a line for each factor, and the leaves across."""

from protocol.wire.observation import Truth, unpack_words
from walsh_lab.simulation.observer import Pool

_CHOSEN, _RULED_OUT, _FREE = "█", "-", "·"
_MARGIN = 7


def tree_lines(pool: Pool, truth: Truth | None, width: int) -> list[str]:
    layout, nodes, count = pool.layout, pool.codes.blocks, pool.codes.leaves
    served, slots, blocked, wanted = (
        map(unpack_words, (truth.served, truth.slots, truth.blocked, truth.blocked_sizes))
        if truth
        else [()] * 4
    )
    users = {nodes[slot]: pool.users[who - 1] for who, slot in zip(served, slots, strict=True)}
    taken = {leaf for size, first in users for leaf in range(first, first + size)}
    columns = min(4 * count, max(1, width - _MARGIN))
    if columns > count:
        columns -= columns % count
    lines = ["factor"]
    for size in reversed(pool.codes.sizes):
        cells = [" "] * columns
        # On a narrow screen several codes share a cell, and a chosen one must show.
        for node in sorted((n for n in nodes if n.size == size), key=users.__contains__):
            start, end = (leaf * columns // count for leaf in (node.first, node.first + size))
            in_use = not taken.isdisjoint(range(node.first, node.first + size))
            mark = _CHOSEN if node in users else _RULED_OUT if in_use else _FREE
            room = max(1, end - start - 1)
            cells[start : start + room] = mark * room
        own = " ".join(str(users[node]) for node in sorted(users) if node.size == size)
        lines += [
            f"{layout.spreading_factor // size:>6} {''.join(cells)}",
            " " * _MARGIN + (f"users {own}" if own else ""),
        ]
    refused = [
        f"{pool.users[who - 1]} (factor {layout.spreading_factor // max(1, size)})"
        for who, size in zip(blocked, wanted, strict=False)
    ]
    legend = f"{_CHOSEN} chosen  {_RULED_OUT} above or below a chosen code  {_FREE} free"
    return [*lines, f"blocked: {', '.join(refused) or 'nobody'}", legend]
