"""Checks that the fields of a received `Layout` make sense together."""

from protocol.air.formats import CHIP_FACTORS, RATE_NAMES, block_format, rates_at
from protocol.codes import codes_of
from protocol.codes.own import own_codes_are_sound
from protocol.frame.levels import LEVELS, level_of
from protocol.frame.search_space import ALL_CODES, OWN_ROW, RNTI_BYTES, SCATTERED, SEARCH_SPACES
from protocol.radio.taps import parse_taps
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout
from protocol.wire.power import LOWEST_WORD
from protocol.wire.schema import Malformed


def check_layout(layout: Layout) -> None:
    codes = codes_of(layout)
    if (
        layout.scheme not in SCHEMES
        or layout.air not in LEVELS
        or layout.search not in (OWN_ROW, ALL_CODES, *SEARCH_SPACES)
    ):
        raise Malformed("a scheme, air or search that this release does not know", "version")
    highest_row = max(unpack_set(layout.codes), default=0)
    if highest_row >= layout.spreading_factor or layout.l > layout.k or not codes.is_sound():
        raise Malformed("codes that do not fit the pool")
    needs_own_codes = layout.own_codes or SCHEMES[layout.scheme].sends_pointers
    if needs_own_codes and not own_codes_are_sound(layout):
        raise Malformed("own codes that do not fit the pool")
    if level_of(layout).sends_chips and (
        layout.spreading_factor not in CHIP_FACTORS
        or layout.spreading_factor // codes.sizes[-1] not in CHIP_FACTORS
        or max(layout.rates) >= rates_at(layout.spreading_factor)
        or bool(layout.control_codes) != SCHEMES[layout.scheme].signals
    ):
        raise Malformed("rates or control codes that do not fit the pool")
    if level_of(layout).sends_chips and layout.has_power_budget:
        _check_channel(layout)


def _check_channel(layout: Layout) -> None:
    if layout.coverage < LOWEST_WORD:
        raise Malformed("a coverage that is no geometry")
    try:
        parse_taps(layout.profile)
    except InputError:
        raise Malformed("a profile that this release does not know", "version") from None


def revision_needed(layout: Layout) -> int:
    """Return the lowest revision of a client that can follow the pool."""
    of_the_search = 1 if layout.search in SCATTERED else 0
    of_the_power = 3 if layout.has_power_budget and level_of(layout).sends_chips else 0
    of_the_pool = 5 if layout.own_codes or layout.antennas > 1 else codes_of(layout).revision
    return max(SCHEMES[layout.scheme].level, of_the_pool, of_the_search, of_the_power)


def objection(layout: Layout) -> str | None:
    """Why the pool's scheme cannot run in it, if it cannot."""
    scheme = SCHEMES[layout.scheme]
    if codes_of(layout).factors and not scheme.traits.fits_trees:
        return "such a scheme gives each user one code, and cannot place blocks of several sizes"
    if scheme.reads_others and level_of(layout).sends_chips:
        for rate in layout.rates:
            if layout.n >> block_format(layout.spreading_factor, rate).crc_bits:
                return (
                    "such a scheme reads a frame's owner from its masked CRC, and at "
                    f"{RATE_NAMES[rate]} rate that is absent, or too short to name {layout.n} "
                    "users; try --rates full"
                )
    reads_weak_frames = scheme.reads_others and not scheme.reaches_readers
    if reads_weak_frames and layout.has_power_budget and not level_of(layout).has_noise:
        return (
            "its mobiles must decode frames that were sent at other users' power, and only "
            "--air chips measures how often that fails"
        )
    if scheme.is_capped(layout) and not scheme.keeps_a_cap:
        return f"such a scheme cannot keep within max_attempts = {layout.max_attempts}"
    return scheme.objection(layout)


def check_row(layout: Layout, identity: int, row: bytes) -> None:
    if layout.search in SCATTERED:
        fits = len(row) == RNTI_BYTES
    else:
        slots = unpack_set(row)
        fits = len(slots) <= layout.l and max(slots, default=0) < layout.k
    if identity > layout.n or not fits:
        raise Malformed("a row that does not fit the pool")


def row_bits(layout: Layout, row: bytes) -> int:
    """What a mobile's `row` costs at attach, without the padding to whole bytes."""
    return layout.k if row and layout.search == OWN_ROW else 8 * len(row)
