"""Which DCIs a stack tries in each slot. What it tries next depends on what has failed."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from walsh_lab.nr.region import Region

DOWNLINK, UPLINK = "downlink", "uplink"
DIRECTIONS = (DOWNLINK, UPLINK)
Place = Callable[[str, int], int]  # tries a DCI this way for this UE, and gives its CCEs or 0
FillSlot = Callable[[int, Place], None]  # it is called for each slot's number in turn


class Caps(NamedTuple):
    """The most grants in a slot."""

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
    def start(self, ues: int, region: Region, dice: random.Random) -> FillSlot:
        """For so many attached UEs, whose buffers are always full both ways."""

    def most_placed(self, cces: int) -> Caps:
        return self.caps

    def heaviest(self) -> tuple["Schedule", int]:
        """A schedule and a number of UEs that ask for as many DCIs as the stack ever places."""
        return AtTheCaps(self.caps, self.uplink_first), max(*self.caps, 1)

    def capped(self) -> Iterable["Schedule"]:
        """The same with each of the lower `caps` that a config could set, from the lowest up."""
        return ()


@dataclass(frozen=True)
class AtTheCaps(Schedule):
    """In every slot, as many UEs as the stack allows have a packet each way."""

    def start(self, ues: int, region: Region, dice: random.Random) -> FillSlot:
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
