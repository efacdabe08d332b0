"""Events among trials, counted as a run goes on, with the running totals that an interval needs."""

from walsh_lab.stats.intervals import Estimate, Mark, blocking_burst, from_first, rate_estimate


class Tally:
    """Count, mark the end of each stretch of frames, and estimate from the marks.

    >>> tally = Tally()
    >>> tally.count(events=1, trials=40)
    >>> tally.mark(frames=10)
    >>> tally.blocking().value
    0.025
    """

    def __init__(self) -> None:
        self.events = self.trials = 0
        self.marks: list[Mark] = [(0, 0, 0)]

    @property
    def frames(self) -> int:
        """The frames that had run at the last mark."""
        return self.marks[-1][0]

    @property
    def stretches(self) -> int:
        return len(self.marks) - 1

    def count(self, events: int, trials: int) -> None:
        self.events += events
        self.trials += trials

    def mark(self, frames: int) -> None:
        """A stretch ends here, after so many frames in all. An empty one is not kept."""
        if frames > self.frames:
            self.marks.append((frames, self.events, self.trials))

    def after(self, frames: float) -> "Tally":
        """Return the marked stretches that begin after so many frames, or else the later half."""
        begun = sum(mark[0] < frames for mark in self.marks)
        later = Tally()
        later.marks = from_first(self.marks[min(begun, self.stretches // 2) :])
        _, events, later.trials = later.marks[-1]
        later.events = int(events)
        return later

    def rate(self, memory: float, burst: float) -> Estimate:
        return rate_estimate(self.marks, memory, burst)

    def blocking(self, memory: float = 1.0) -> Estimate:
        """Estimate the share of blocked users, of whom a crowded frame has several at once."""
        return self.rate(memory, blocking_burst(memory, self.trials / self.frames))
