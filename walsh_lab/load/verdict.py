"""Whether a live run kept time: the one criterion of `load` and `bench realtime`."""

from dataclasses import dataclass

MOST_LATE = 0.01
MOST_LOST = 0.001
MOST_LATENCY_FRAMES = 2


@dataclass(frozen=True)
class Timekeeping:
    late_share: float  # of the daemon's frames
    lost_share: float  # of the mobiles' frames: skipped or dropped by the test
    p99_ms: float | None  # less any delay that the test imposed
    frame_ms: float

    def causes(self) -> list[str]:
        """Why the run was not real time; none if it was."""
        causes, most_ms = [], MOST_LATENCY_FRAMES * self.frame_ms
        if self.late_share >= MOST_LATE:
            causes.append(
                f"the daemon was late with {self.late_share:.2%} of its frames "
                f"(limit {MOST_LATE:.0%})"
            )
        if self.lost_share >= MOST_LOST:
            causes.append(
                f"the test skipped or dropped {self.lost_share:.2%} of its mobiles' frames "
                f"(limit {MOST_LOST:.1%})"
            )
        if self.p99_ms is not None and self.p99_ms >= most_ms:
            causes.append(f"p99 latency was {self.p99_ms:,.1f} ms (limit {most_ms:g})")
        return causes

    def __str__(self) -> str:
        latency = "not measured" if self.p99_ms is None else f"{self.p99_ms:.1f} ms"
        return (
            f"{self.late_share:.2%} of frames late, {self.lost_share:.2%} skipped or dropped by "
            f"the test, p99 latency {latency}"
        )
