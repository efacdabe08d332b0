"""Several antennas, each with its own taps and noise, under any profile."""

from functools import reduce
from typing import TYPE_CHECKING, cast

from ms_client.detect.profiles.profile import Profile, Radio

if TYPE_CHECKING:
    from protocol.air.arrays import Samples


class Diversity(Profile):
    """What a mobile receives has an entry for each antenna, and the front end combines them."""

    def __init__(self, each: Profile, antennas: int) -> None:
        self._each, self.antennas = each, antennas
        self.only_adds_noise = each.only_adds_noise
        self.description = f"{each.description} on {antennas} antennas"
        self.taps, self.keeps_codes_apart = each.taps, each.keeps_codes_apart
        self.fingers = antennas * max(1, each.fingers)
        # Two antennas collect twice the energy, so the curve starts 3 dB lower.
        gain_db = 3 * (antennas.bit_length() - 1)
        self.ebn0_curve_db = tuple(db - gain_db for db in each.ebn0_curve_db)

    def propagate(self, chips: "Samples", radio: Radio) -> "Samples":
        # A list will do for `front_end`, and copying it into one array is slow.
        return cast("Samples", [self._each.propagate(chips, radio) for _ in range(self.antennas)])

    def front_end(self, received: "Samples") -> "Samples":
        from protocol.air import rake

        return reduce(rake.join_antennas, map(self._each.front_end, received))
