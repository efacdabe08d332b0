"""What became of each pool's and class's frames in a live run, by stretch of time."""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from protocol.wire.observation import Report, pack_words, unpack_words
from walsh_lab.load.window import Window
from walsh_lab.simulation.audit import Audit
from walsh_lab.simulation.observer import Pool
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate, Mark, blocking_burst, rate_estimate

Group = int | str  # a pool's stream, or a class's name
Fates = Counter[tuple[Group, int, str]]  # by group, stretch of the window, and count
_FEWEST_STRETCHES = 8


class PoolAudit(Audit):
    """An audit that also keeps the `Fates` of its mobiles' frames, in the window that it is set."""

    def begin(self, window: Window) -> None:
        self.window, self.fates = window, Fates()
        self._shared = {  # our identities in each pool that also has others' mobiles
            stream: ours
            for stream, pool in self._pools.items()
            if len(ours := _identities(pool, self._socket_of)) < len(pool.users)
        }

    def observe(self, frame: int, report: Report) -> None:
        stretch = self.window.stretch_of(frame)
        for truth in report.pools:
            if truth.stream in self._pools:
                self._enter(truth.stream, stretch, Count.SENT, truth.served)
                if truth.blocked:
                    self._enter(truth.stream, stretch, Count.BLOCKED, truth.blocked)
        super().observe(frame, report)

    def _enter(self, stream: int, stretch: int, fate: str, words: bytes) -> None:
        ours = self._shared.get(stream)
        count = len(ours.intersection(unpack_words(words))) if ours else len(words) // 2
        self.fates[stream, stretch, fate] += count
        if class_of := self._pools[stream].class_of:
            identities = ours.intersection(unpack_words(words)) if ours else unpack_words(words)
            self.fates.update((class_of[who].name, stretch, fate) for who in identities)

    def _settle(self, frame: int) -> None:
        stretch = self.window.stretch_of(frame)
        for stream, identity, _ in self._scorer.undelivered(frame):
            self._enter(stream, stretch, Count.MISSED, pack_words([identity]))
        super()._settle(frame)


def _identities(pool: Pool, users: Collection[int]) -> set[int]:
    return {identity for identity, user in enumerate(pool.users, 1) if user in users}


def totals_of(fates: Fates, groups: Collection[Group], window: Window) -> list[dict[str, int]]:
    """Return these groups' running totals, at the start and at the end of each stretch."""
    totals = Counter[str]()
    found = [dict.fromkeys((Count.FRAMES, Count.SENT, Count.BLOCKED, Count.MISSED), 0)]
    for stretch in range(math.ceil(window.frames / window.stride)):
        for fate in (Count.SENT, Count.BLOCKED, Count.MISSED):
            totals[fate] += sum(fates[group, stretch, fate] for group in groups)
        found.append({**totals, Count.FRAMES: min(window.frames, (stretch + 1) * window.stride)})
    return found


def frame_loss(totals: list[dict[str, int]], memory_frames: float) -> Estimate:
    """Estimate the share of frames lost. A run that was cut very short gives no interval."""
    marks = list(map(_mark, totals))
    frames, lost, settled = marks[-1]
    if len(marks) <= _FEWEST_STRETCHES:
        return Estimate(count=lost, trials=settled, value=lost / settled if settled else None)
    return rate_estimate(marks, memory_frames, blocking_burst(memory_frames, settled / frames))


def _mark(totals: Mapping[str, int]) -> Mark:
    blocked = totals[Count.BLOCKED]
    return totals[Count.FRAMES], blocked + totals[Count.MISSED], blocked + totals[Count.SENT]
