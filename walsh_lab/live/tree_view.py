"""A tree pool in one frame, as text: a line for each factor, and the leaves across."""

from protocol.wire.observation import Truth, unpack_words
from walsh_lab.simulation.observer import Pool

_CHOSEN, _RULED_OUT, _FREE = "█", "-", "·"
_MARGIN = 7
_MOST_LABEL_LINES = 3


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
        own = sorted(node for node in users if node.size == size)
        labels = [(node.first * columns // count, str(users[node])) for node in own]
        lines.append(f"{layout.spreading_factor // size:>6} {''.join(cells)}")
        lines += _under_their_blocks(labels, columns)
    refused = [
        f"{pool.users[who - 1]} (factor {layout.spreading_factor // max(1, size)})"
        for who, size in zip(blocked, wanted, strict=False)
    ]
    legend = f"{_CHOSEN} chosen  {_RULED_OUT} above or below a chosen code  {_FREE} free"
    return [*lines, f"blocked: {', '.join(refused) or 'nobody'}", legend]


def _under_their_blocks(labels: list[tuple[int, str]], columns: int) -> list[str]:
    """Each user starts at its block's column, on the first line that has room for it there."""
    lines, left_out = [""], 0
    for column, user in labels:
        start = min(column, max(0, columns - len(user)))
        free = next(
            (i for i, line in enumerate(lines) if not line or len(line) < start), len(lines)
        )
        if free == _MOST_LABEL_LINES:
            left_out += 1
            continue
        if free == len(lines):
            lines.append("")
        lines[free] = lines[free].ljust(start) + user
    if left_out:
        lines.append(f"and {left_out} more, for whom there is no room")
    margins = ["user " if labels else "", *[""] * len(lines)]
    return [(m.rjust(_MARGIN) + line).rstrip() for m, line in zip(margins, lines, strict=False)]
