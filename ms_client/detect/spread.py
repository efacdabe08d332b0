"""How often a mobile's frame took each amount of work."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

from protocol.support import limits
from protocol.support.shares import percentile_of


@dataclass(slots=True)
class Spread:
    """`frames[i]` mobile frames took i. The kernel counts straight into this array."""

    frames: "array[int]" = field(
        default_factory=lambda: array("Q", bytes(8 * (limits.MAX_POOL_CODES + 1)))
    )

    def add(self, amount: int, frames: int = 1) -> None:
        if amount >= len(self.frames):
            self.frames.extend([0] * (amount + 1 - len(self.frames)))
        self.frames[amount] += frames

    def include(self, frames: Sequence[int]) -> None:
        for amount, count in enumerate(frames):
            self.add(amount, count)

    @property
    def total(self) -> int:
        return sum(amount * count for amount, count in enumerate(self.frames))

    @property
    def most(self) -> int:
        return self.percentile(100)

    def percentile(self, percent: int) -> int:
        return percentile_of(self.frames, percent)
