"""What is counted, and checked, in pools whose frames may wait."""

from collections import Counter
from collections.abc import Mapping

from ms_client.detect.spread import Spread
from protocol.support.errors import RunError, quoted
from protocol.wire.observation import Report, Truth, unpack_words
from protocol.wire.serial import frames_after
from walsh_lab.simulation.observer import Pool
from walsh_lab.stats.counts import Count


def _settled(truth: Truth) -> int:
    return (len(truth.served) + len(truth.blocked)) // 2 + truth.abandoned


class WaitCounts:
    """Counts the waits in every report. A frame lost from a backlog or made up is a `RunError`."""

    def __init__(self) -> None:
        self._waits = Spread()
        self._waiting: dict[int, tuple[int, int]] = {}  # by stream: a frame, and the backlog then
        self._max_wait = 0

    def enter(
        self, counts: Counter[str], frame: int, report: Report, pools: Mapping[int, Pool]
    ) -> None:
        at_once = wanted = 0
        for truth in report.pools:
            if not (pool := pools.get(truth.stream)):
                continue
            at_once += (len(truth.served) - len(truth.waits)) // 2
            if not pool.entry.max_wait:
                wanted += _settled(truth)
                continue
            waits = unpack_words(truth.waits)
            if not (waits or truth.waiting or truth.blocked or truth.abandoned or truth.wanted):
                truth = truth._replace(wanted=_settled(truth))  # all were sent at once
            self._check(frame, truth, pool, max(waits, default=0))
            self._waiting[truth.stream] = frame, truth.waiting
            self._max_wait = max(self._max_wait, pool.entry.max_wait)
            for wait in waits:
                self._waits.add(wait)
            wanted += truth.wanted
            counts[Count.WAIT_FRAMES] += sum(waits)
            counts[Count.ABANDONED] += truth.abandoned
            counts[Count.BLOCKED] += truth.abandoned
        counts[Count.WANTED] += wanted
        self._waits.add(0, at_once)

    def _check(self, frame: int, truth: Truth, pool: Pool, longest: int) -> None:
        last_frame, before = self._waiting.get(truth.stream, (frame, 0))
        is_next = frames_after(frame, last_frame) == 1
        if is_next and before + truth.wanted != _settled(truth) + truth.waiting:
            cause = (
                f"{before:,} frames waited and {truth.wanted:,} more were wanted, but "
                f"{_settled(truth):,} were sent or blocked and {truth.waiting:,} still wait"
            )
        elif longest > pool.entry.max_wait:
            cause = f"a frame waited for {longest}, and max_wait is {pool.entry.max_wait}"
        else:
            return
        raise RunError(
            f"self-check failed in frame {frame}, pool {quoted(pool.layout.pool)}: {cause}"
        )

    @property
    def sent(self) -> int:
        return sum(self._waits.frames)

    def peaks(self) -> dict[str, int]:
        """The counts that are not sums."""
        return {
            Count.STILL_WAITING: sum(waiting for _, waiting in self._waiting.values()),
            Count.P99_WAIT: self._waits.percentile(99),
            Count.LONGEST_WAIT: self._waits.most,
            Count.MAX_WAIT: self._max_wait,
        }
