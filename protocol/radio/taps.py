"""Multipath as a tapped delay line: the delay and mean power of each echo."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

from protocol.support import limits
from protocol.support.errors import InputError, one_of, quoted

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

STATIC, FLAT = "static", "flat"
_TAP = re.compile(r"([0-9]{1,6}):([+-]?(?:[0-9]{1,6}\.?[0-9]*|\.[0-9]+))")
_MOST_GAIN_DB = 60


class Taps(NamedTuple):
    """Each tap that `fades` has its own Rayleigh gain, which holds for one frame."""

    delays: tuple[int, ...]  # in chips, ascending from 0
    gains_db: tuple[float, ...]  # only their differences matter
    fades: bool = True

    @property
    def powers(self) -> list[float]:
        """The mean power of each tap. They add up to 1."""
        linear = [10 ** (gain / 10) for gain in self.gains_db]
        return [power / sum(linear) for power in linear]

    def draw(self, dice: "np.random.Generator", frames: int) -> "NDArray[np.complex128]":
        """A row of complex gains for each frame."""
        import numpy as np

        amplitudes = np.sqrt(self.powers)
        if not self.fades:
            return np.tile(amplitudes.astype(complex), (frames, 1))
        normal = dice.standard_normal((frames, 2 * len(self.delays))).view(complex)
        return np.asarray(normal * (amplitudes * math.sqrt(0.5)))

    def __str__(self) -> str:
        """As `parse_taps` reads them."""
        for name, taps in NAMED_TAPS.items():
            if taps == self:
                return name
        pairs = zip(self.delays, self.gains_db, strict=True)
        return ",".join(f"{delay}:{gain:g}" for delay, gain in pairs)


NAMED_TAPS = {
    STATIC: Taps((0,), (0,), fades=False),
    FLAT: Taps((0,), (0,)),
    "two-path": Taps((0, 2), (0, 0)),
    "three-path": Taps((0, 2, 18), (0, 0, -3)),
}


def checked_antennas(antennas: int) -> int:
    if not 1 <= antennas <= limits.MAX_ANTENNAS:
        raise InputError(
            f"a mobile has from 1 antenna to the limit of {limits.MAX_ANTENNAS}, not {antennas}"
        )
    return antennas


def is_tap_list(text: str) -> bool:
    return ":" in text


def parse_taps(text: str) -> Taps:
    """A profile's name, or `delay:gain` for each tap, in chips and dB.

    >>> parse_taps("0:0, 5:-3")
    Taps(delays=(0, 5), gains_db=(0.0, -3.0), fades=True)
    """
    if not is_tap_list(text):
        return NAMED_TAPS[one_of("profile", text, NAMED_TAPS)]
    place = f"profile {quoted(text)}"
    items = re.findall(r"[^,;\s]+", re.sub(r" ?: ?", ":", text.replace("\N{MINUS SIGN}", "-")))
    if len(items) > limits.MAX_TAPS:
        raise InputError(f"{place}: more than the limit of {limits.MAX_TAPS} taps")
    gains: dict[int, float] = {}
    for item in items:
        if not (tap := _TAP.fullmatch(item)):
            raise InputError(
                f"{place}: {quoted(item)} is not a tap. Give each tap's delay in whole chips and "
                "its mean gain in dB, as in 0:0,2:0,18:-3"
            )
        delay, gain = int(tap[1]), round(float(tap[2]), 2)
        if delay in gains:
            raise InputError(f"{place}: two taps have the delay {delay}")
        if abs(gain) > _MOST_GAIN_DB:
            raise InputError(f"{place}: a gain is beyond the limit of ±{_MOST_GAIN_DB} dB")
        gains[delay] = gain
    delays = sorted(gains)
    if delays[-1] - delays[0] > limits.MAX_TAP_DELAY:
        raise InputError(
            f"{place}: the taps span more than the limit of {limits.MAX_TAP_DELAY} chips"
        )
    return Taps(tuple(delay - delays[0] for delay in delays), tuple(gains[d] for d in delays))
