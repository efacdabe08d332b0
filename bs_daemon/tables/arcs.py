"""Tables whose rows are arcs on the circle of columns, and their assignment."""

from collections.abc import Sequence

from bs_daemon.tables.table import Assignment, Row, Table


class ArcTable(Table):
    """User u monitors `lengths[u - 1]` columns round a circle, from offset `starts[u - 1]`.

    Taken in the order of their arcs, users get the earliest column that is neither before their
    arc nor already passed. docs/tables.md proves that this stays inside the arcs.
    """

    exact = True

    def __init__(self, construction: str, k: int, starts: list[int], lengths: list[int]) -> None:
        super().__init__(construction, len(starts), k)
        self._starts = dict(enumerate(starts, 1))
        self._lengths = lengths
        # Of two arcs with one start the shorter must go first, or it may be pushed past its end.
        self._order = {
            user: start * (k + 1) + lengths[user - 1] for user, start in self._starts.items()
        }
        self._columns = tuple(range(1, k + 1))

    def row(self, user: int, frame: int = 0) -> Row:
        start = self._starts[user] % self.k
        end = start + self._lengths[user - 1]
        return self._columns[: max(0, end - self.k)] + self._columns[start:end]

    def queue(self) -> list[tuple[int, int]]:
        """Every user with the start of its arc, in the order in which they are placed."""
        return [
            (user, self._starts[user]) for user in sorted(self._order, key=self._order.__getitem__)
        ]

    def weights(self) -> list[int]:
        return self._lengths

    def assign(self, users: Sequence[int], frame: int = 0) -> Assignment:
        users = self.check_users(users)
        k = self.k
        queue = sorted(users[:k], key=self._order.__getitem__)
        starts = [self._starts[user] for user in queue]
        # The first user follows the last, one turn earlier. A lap finds where the last ends up.
        place = starts[0] - 1 if starts else 0
        for start in starts:
            place = start if start > place else place + 1
        place -= k
        columns = {}
        for user, start in zip(queue, starts, strict=True):
            place = start if start > place else place + 1
            columns[user] = place % k + 1
        return columns
