"""Planning within a budget of signalling bits, or of a mobile's attempts."""

import math
from dataclasses import dataclass, replace

from protocol.support.errors import InputError
from walsh_lab.studies.plan.result import Option


@dataclass(frozen=True)
class Budget:
    """Limits on means over frames: bits for the whole cell, and attempts for one mobile."""

    bits: float | None
    attempts: float | None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"max-{name} {value}: give a number from 0 up")

    def __bool__(self) -> bool:
        return self.bits is not None or self.attempts is not None

    def best(self, options: list[Option]) -> tuple[Option, bool]:
        """Return the best option within the budget and True, or the least over it and False."""
        within = [option for option in options if self._excess(option) <= 0]
        if not within:
            return min(options, key=self._excess), False
        if self.attempts is None:
            return min(
                within, key=lambda o: (round(o.work, 2), o.bits, o.max_wait, o.blocking)
            ), True
        return min(within, key=lambda o: (round(o.bits, 1), o.work, o.max_wait, o.blocking)), True

    def leaves_open(self, option: Option) -> bool:
        """Whether its means fit, while the upper ends of their intervals do not."""
        at_its_means = replace(option, bits_high=option.bits, attempts_high=option.attempts)
        return bool(self) and self._excess(at_its_means) <= 0 < self._excess(option)

    def _excess(self, option: Option) -> float:
        pairs = (option.bits_high, self.bits), (option.work_high, self.attempts)
        return max((used - most) / (1 + most) for used, most in pairs if most is not None)
