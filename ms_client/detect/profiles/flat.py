"""Flat Rayleigh fading. The gain has mean power 1, and is drawn afresh for each frame."""

from typing import TYPE_CHECKING

from ms_client.detect.profiles.profile import Profile, Radio
from protocol.radio.taps import FLAT, NAMED_TAPS

if TYPE_CHECKING:
    from protocol.air.arrays import Samples


class FlatFading(Profile):
    description = "flat Rayleigh fading"
    ebn0_curve_db = (0, 5, 10, 15, 20, 25)
    fingers = 1
    taps = NAMED_TAPS[FLAT]

    def propagate(self, chips: "Samples", radio: Radio) -> "Samples":
        received = radio.noise(2, len(chips))
        received += radio.dice.normal(0, 0.5**0.5, (2, 1)).astype(received.dtype) * chips
        return received

    def front_end(self, received: "Samples") -> "Samples":
        import numpy as np

        # All other codes sum to zero, so the mean is the pilot times the channel's gain.
        gain = received.mean(axis=1)
        return np.asarray(gain / max(float(np.hypot(*gain)), 1e-20) @ received)
