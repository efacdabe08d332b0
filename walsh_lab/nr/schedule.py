"""Which DCIs a stack tries in each slot. What it tries next depends on what has failed."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

DOWNLINK, UPLINK = "downlink", "uplink"
DIRECTIONS = (DOWNLINK, UPLINK)
Place = Callable[[str, int], bool]  # tries a DCI in this direction, for the UE of this index
FillSlot = Callable[[int, Place], None]  # it is called for each slot's number in turn


class Caps(NamedTuple):
    """The most DCIs that the stack places in a slot."""

    downlink: int
    uplink: int


@dataclass(frozen=True)
class Schedule(ABC):
    caps: Caps
    uplink_first: bool

    @property
    def period(self) -> int:
        return 1

    @abstractmethod
    def start(self, ues: int, dice: random.Random) -> FillSlot:
        """For so many attached UEs, whose buffers are always full both ways."""


@dataclass(frozen=True)
class AtTheCaps(Schedule):
    """The heaviest load: in every slot, as many UEs as the stack allows have a packet each way."""

    def start(self, ues: int, dice: random.Random) -> FillSlot:
        def fill(slot: int, place: Place) -> None:
            for direction in reversed(DIRECTIONS) if self.uplink_first else DIRECTIONS:
                for ue in range(min(ues, getattr(self.caps, direction))):
                    place(direction, ue)

        return fill


class Turns:
    """One direction's UEs in one slot. A fair scheduler's order among equal UEs is as good as
    random, but it puts a UE that it has just served last.
    """

    def __init__(self, direction: str, ues: int, dice: random.Random) -> None:
        self._direction, self._order = direction, dice.sample(range(ues), ues)

    def serve(self, wanted: int, place: Place) -> int:
        """Try one UE after another until so many have a DCI. Gives how many have."""
        served: list[int] = []
        for ue in self._order:
            if len(served) >= wanted:
                break
            if place(self._direction, ue):
                served.append(ue)
        for ue in served:
            self._order.remove(ue)
        self._order += served
        return len(served)
