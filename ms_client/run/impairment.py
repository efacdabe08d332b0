"""A bad network, seeded: loss, duplication, reordering and delay."""

import random
from dataclasses import dataclass

from protocol.support.errors import InputError
from protocol.support.plain import make_fields_plain

MOST_DELAY_MS = 1000
_OVERTAKEN_MS = 50


@dataclass(frozen=True)
class Impairment:
    """A bad network, which acts on each datagram in each direction.

    Parameters:
        loss: the chance that a datagram is lost.
        duplicate: the chance that it arrives twice.
        reorder: the chance that it is held for up to 50 ms more, so that others overtake it.
        delay_ms: a fixed delay.
        jitter_ms: the most of a further, uniformly drawn delay.

    >>> from ms_client import Impairment
    >>> Impairment(loss=0.01, delay_ms=5, jitter_ms=2).longest_ms
    7
    """

    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    delay_ms: float = 0.0
    jitter_ms: float = 0.0

    def __post_init__(self) -> None:
        make_fields_plain(self)
        for name, value in vars(self).items():
            most = MOST_DELAY_MS if name.endswith("_ms") else 1
            if not 0 <= value <= most:
                raise InputError(f"{name.replace('_', '-')} {value}: give 0 to {most}")

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def longest_ms(self) -> float:
        return self.delay_ms + self.jitter_ms + (_OVERTAKEN_MS if self.reorder else 0)

    def delays_ns(self, dice: random.Random) -> list[int]:
        """The delay of each copy that arrives."""
        if dice.random() < self.loss:
            return []
        delays = []
        copies = 2 if dice.random() < self.duplicate else 1
        for _ in range(copies):
            held_ms = dice.uniform(0, _OVERTAKEN_MS) if dice.random() < self.reorder else 0
            delays.append(int((self.delay_ms + dice.uniform(0, self.jitter_ms) + held_ms) * 1e6))
        return delays
