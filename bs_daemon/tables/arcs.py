"""Tables whose rows are arcs on the circle of columns, and their O(k) assignment."""

from collections.abc import Sequence
from operator import itemgetter, sub

from bs_daemon.tables.table import Assignment, Row, Table


class ArcTable(Table):
    """User u monitors `lengths[u - 1]` columns round a circle, from offset `starts[u - 1]`.

    Taken in order of their starts, users get the earliest column that is not behind their arc
    or the previous user's column. docs/tables.md proves that this stays inside the arcs.
    """

    exact = True

    def __init__(self, construction: str, k: int, starts: list[int], lengths: list[int]) -> None:
        super().__init__(construction, len(starts), k)
        self._starts = dict(enumerate(starts, 1))
        self._lengths = lengths
        self._columns = tuple(range(1, k + 1))
        self._two_turns = self._columns * 2

    def row(self, user: int, frame: int = 0) -> Row:
        start = self._starts[user] % self.k
        end = start + self._lengths[user - 1]
        return self._columns[: max(0, end - self.k)] + self._columns[start:end]

    def weights(self) -> list[int]:
        return self._lengths

    def assign(self, users: Sequence[int], frame: int = 0) -> Assignment:
        if len(users) > self.k:
            self.check_users(users)
            users = users[: self.k]
        try:
            columns = self._assign(users) if users else {}
        except KeyError:
            columns = {}
        if len(columns) < len(users):  # checking first would add a third to the time
            self.check_users(users)
        return columns

    def _assign(self, users: Sequence[int]) -> Assignment:
        columns, k = self._two_turns, self.k
        # Ascending users form at most two runs, which Python's sort merges in linear time.
        order = sorted(users, key=self._starts.__getitem__)
        # The repeated user is harmless, and keeps itemgetter from giving a bare item.
        starts = itemgetter(*order, order[0])(self._starts)
        shift: int = max(map(sub, starts, range(k)))
        if len(order) == k:  # no gaps: a rotation
            return dict(zip(order, columns[shift % k :], strict=False))
        # Where the last user ends up, one turn earlier: the queue wraps round into the first.
        offset = shift + len(order) - 1 - k
        return {
            user: columns[offset := start if start > offset else offset + 1]
            for user, start in zip(order, starts, strict=False)
        }
