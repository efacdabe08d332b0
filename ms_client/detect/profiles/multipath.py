"""Echoes that fade on their own, and a Rake with a finger on each. The delays are known to it."""

from typing import TYPE_CHECKING

from ms_client.detect.profiles.profile import Profile, Radio
from protocol.radio.taps import Taps

if TYPE_CHECKING:
    from protocol.air.arrays import Samples


class Multipath(Profile):
    ebn0_curve_db = (2, 5, 8, 11, 14, 17)
    keeps_codes_apart = False
    taps: Taps

    def __init__(self, taps: Taps, description: str = "") -> None:
        self.taps, self.fingers = taps, len(taps.delays)
        self.description = description or f"Rayleigh fading on the taps {taps}"

    def propagate(self, chips: "Samples", radio: Radio) -> "Samples":
        from protocol.air import rake

        received = radio.noise(2, rake.RECEIVED_CHIPS)
        gains = self.taps.draw(radio.dice, 1)[0].astype("complex64")
        rake.add_echoes(received, chips, self.taps.delays, gains)
        return received

    def front_end(self, received: "Samples") -> "Samples":
        from protocol.air import rake

        return rake.combine(received, self.taps.delays)
