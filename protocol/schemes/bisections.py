"""The slots that each mobile reads under `ordered-blind`, with all of them bisecting in step."""

import numpy as np
from numpy.typing import NDArray

from protocol.schemes.row_finder import RowFinder, SharedFrame
from protocol.wire.messages import Layout

_IDLE = 30_000  # stands for the owner of an idle slot, which comes after every identity


class Bisections(RowFinder):
    may_stop_early = False

    def __init__(self, layout: Layout, identities: list[int]) -> None:
        self._k, self._identities = layout.k, np.array(identities, np.int16)
        self._most_reads = layout.max_attempts or layout.k
        self._last_slots = np.minimum(layout.k, self._identities) - 1

    def rows(self, frame: SharedFrame) -> bytes:
        owners = np.array([owner or _IDLE for owner in (*frame.owners, 0)], np.int16)
        low, high = np.zeros_like(self._last_slots), self._last_slots
        paths: list[NDArray[np.int16]] = []
        while len(paths) < self._most_reads and (searching := low <= high).any():
            slot = np.where(searching, low + high >> 1, self._k)
            paths.append(slot)
            # The mobile's own frame lies at most this many slots further on, or back if negative.
            gap = self._identities - owners.take(slot)
            # A gap of 0 leaves `low` above `high`, which ends that mobile's search.
            low = np.maximum(low, slot + np.where(gap < 0, gap, 1))
            high = np.minimum(high, slot + np.maximum(gap, -1))
        return np.array(paths).T.astype(">u2").tobytes()
