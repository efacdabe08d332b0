"""The frame clock: absolute deadlines, so lateness never adds up to drift."""

from dataclasses import dataclass


@dataclass
class FrameClock:
    period_ns: int
    next_due_ns: int

    def advance(self, now_ns: int) -> tuple[int, int]:
        """The deadline of the frame to send now, and how many before it have lost their turn."""
        skipped = max(0, (now_ns - self.next_due_ns) // self.period_ns)
        due_ns = self.next_due_ns + skipped * self.period_ns
        self.next_due_ns = due_ns + self.period_ns
        return due_ns, skipped
