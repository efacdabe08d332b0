"""How often each user of a pool was served, and how often blocked."""

import numpy as np

from protocol.wire.observation import Truth

_PENDING_BYTES = 1 << 14


class UserTally:
    """Each identity's served and blocked frames, counted in batches to cost almost nothing."""

    def __init__(self, n: int) -> None:
        self._totals = np.zeros((2, n + 1), np.int64)
        self._pending = bytearray(), bytearray()

    def add(self, truth: Truth) -> None:
        served, blocked = self._pending
        served += truth.served
        blocked += truth.blocked
        if len(served) + len(blocked) > _PENDING_BYTES:
            self._count()

    def offered_and_blocked(self) -> tuple[list[int], list[int]]:
        """Return the frames offered and the frames blocked, each by identity from 1."""
        self._count()
        served, blocked = self._totals[:, 1:]
        return (served + blocked).tolist(), blocked.tolist()

    def _count(self) -> None:
        for totals, words in zip(self._totals, self._pending, strict=True):
            totals += np.bincount(np.frombuffer(bytes(words), ">u2"), minlength=len(totals))
            words.clear()
