"""White noise, and nothing else."""

from typing import TYPE_CHECKING

from ms_client.detect.profiles.profile import Profile, Radio
from protocol.radio.taps import NAMED_TAPS, STATIC

if TYPE_CHECKING:
    from protocol.air.arrays import Samples


class Static(Profile):
    description = "white noise"
    ebn0_curve_db = (1, 2, 3, 4, 5, 6)
    only_adds_noise = True
    taps = NAMED_TAPS[STATIC]

    def propagate(self, chips: "Samples", radio: Radio) -> "Samples":
        return radio.noise(1, len(chips)) + chips

    def front_end(self, received: "Samples") -> "Samples":
        return received.reshape(-1)
