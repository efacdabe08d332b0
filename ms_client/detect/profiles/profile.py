"""A profile is what the air does to a frame, paired with the front end that undoes it.

Every command's `--help` lists the profiles, so their files import NumPy only where they use it.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from numpy.random import Generator

    from protocol.air.arrays import Samples
    from protocol.radio.taps import Taps


class Radio(Protocol):
    """One mobile's own seeded randomness."""

    dice: "Generator"

    def noise(self, rows: int, length: int) -> "Samples": ...


class Profile(ABC):
    description: str  # for reports
    ebn0_curve_db: tuple[float, ...]  # where its curve of errors is measured
    only_adds_noise = False  # the kernel can then stand in for `propagate`
    keeps_codes_apart = True  # no code leaks into another, so without noise nothing is lost
    antennas = 1
    fingers = 0  # taps that the front end estimates from the pilot, and combines
    taps: "Taps | None" = None  # a station needs them to set powers for this profile

    @abstractmethod
    def propagate(self, chips: "Samples", radio: Radio) -> "Samples":
        """What a mobile receives: a row of samples in phase, and perhaps one in quadrature."""

    @abstractmethod
    def front_end(self, received: "Samples") -> "Samples":
        """The mobile's estimate of the chips, from those samples alone."""
