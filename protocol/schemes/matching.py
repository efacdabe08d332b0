"""Assignment for any rows: first fit, and maximum matching that respects priority.

SciPy's matcher cannot be told whom to favour, which fair blocking needs; the tests use it
as the reference.
"""

from collections.abc import Mapping, Sequence

Rows = Mapping[int, Sequence[int]]


def first_fit(rows: Rows, taken: frozenset[int] = frozenset()) -> dict[int, int]:
    """Give each user in turn its first free column, moving nobody."""
    columns: dict[int, int] = {}
    used = set(taken)
    for user, row in rows.items():
        for column in row:
            if column not in used:
                used.add(column)
                columns[user] = column
                break
    return columns


def match_in_order(rows: Rows, k: int) -> dict[int, int]:
    """Give as many users as possible distinct columns, each from its own row.

    A user is left out only if it would displace an earlier one.

    Parameters:
        rows: each user's columns, the most deserving user first.
        k: the number of columns.

    >>> from protocol import match_in_order
    >>> match_in_order({7: [0, 1], 2: [0], 5: [1]}, k=2)
    {7: 1, 2: 0}
    """
    columns: dict[int, int] = {}
    owners: dict[int, int] = {}
    dead_ends: set[int] = set()
    for user, row in rows.items():
        for column in row:
            if column not in owners:
                owners[column], columns[user] = user, column
                break
        else:
            if len(owners) == k:
                break
            _make_room(user, rows, columns, owners, dead_ends)
    return columns


def match_all(rows: Rows, kept: Mapping[int, int]) -> dict[int, int] | None:
    """A column for every user, starting from those `kept`; None as soon as one cannot have any."""
    columns = dict(kept)
    owners = {column: user for user, column in kept.items()}
    for user, row in rows.items():
        if user in kept:
            continue
        for column in row:
            if column not in owners:
                owners[column], columns[user] = user, column
                break
        else:
            _make_room(user, rows, columns, owners, set())
            if user not in columns:
                return None
    return columns


def _make_room(
    user: int, rows: Rows, columns: dict[int, int], owners: dict[int, int], dead_ends: set[int]
) -> None:
    """Shift users along a shortest alternating path, if there is one."""
    reached_by: dict[int, int] = {}
    queue = [user]
    for mover in queue:
        for column in rows[mover]:
            if column in reached_by or column in dead_ends:
                continue
            reached_by[column] = mover
            if column in owners:
                queue.append(owners[column])
                continue
            while column >= 0:
                mover = reached_by[column]
                vacated = columns.get(mover, -1)
                owners[column], columns[mover] = mover, column
                column = vacated
            return
    # Their owners can go nowhere else, so no later path can pass through these columns.
    dead_ends.update(reached_by)
