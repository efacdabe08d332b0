"""The functions of `rate_search` that a mobile calls, through the C kernel."""

import struct
from collections.abc import Sequence
from functools import cache

from ms_client.detect import rate_search
from ms_client.detect.rate_search import Found, Noise, Scrambling
from protocol.air import _kernel, coding
from protocol.air.arrays import Samples
from protocol.air.crc import POLYNOMIALS
from protocol.air.formats import BASE_FACTOR, CHIPS_PER_FRAME, BlockFormat
from protocol.wire.observation import pack_words

_PILOT_SAMPLES = CHIPS_PER_FRAME // BASE_FACTOR - 1
_NO_GATES = -1.0


def pilot_noise(chips: Samples) -> Noise:
    return Noise(_kernel.pilot_variance(chips), _PILOT_SAMPLES)


def search_codes(
    chips: Samples,
    factor: int,
    rows: Sequence[int],
    scrambling: Scrambling,
    forms: tuple[BlockFormat, ...],
    noise: Noise | None,
    portable: bool = False,
) -> tuple[list[Found], int]:
    order, packed = _packed(forms)
    scrambler = coding.scrambler_bytes(*scrambling, forms[0].symbols)
    variance = noise.variance if noise else _NO_GATES
    return _kernel.search(
        chips, factor, pack_words(rows), scrambler, order, packed, variance, portable
    )


@cache
def _packed(forms: tuple[BlockFormat, ...]) -> tuple[bytes, bytes]:
    """The interleaver, and the kernel's struct for each form."""
    packed = b"".join(
        struct.pack(
            "4d4i",
            rate_search.energy_floor(form, _PILOT_SAMPLES),
            rate_search.misfit_ceiling(form, _PILOT_SAMPLES),
            rate_search.FIT_SLACK,
            rate_search.LEAST_SIGNIFICANCE,
            form.copies,
            form.information_bits,
            form.crc_bits,
            POLYNOMIALS.get(form.crc_bits, 0),
        )
        for form in forms
    )
    return pack_words(coding.interleaver(forms[0].symbols).tolist()), packed
