"""Checks that the fields of a received `Layout` make sense together."""

from protocol.air.code_tree import is_whole_blocks
from protocol.air.formats import CHIP_FACTORS, RATE_NAMES, block_format, rates_at
from protocol.frame.search_space import ALL_CODES, OWN_ROW, RNTI_BYTES, SCATTERED, SEARCH_SPACES
from protocol.schemes import SCHEMES, Scheme
from protocol.schemes.hinted import Hinted
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout
from protocol.wire.schema import Malformed

CODES = "codes"
CHIPS = "chips"
AIRS = (CODES, CHIPS)


def check_layout(layout: Layout) -> None:
    codes = unpack_set(layout.codes)
    if (
        layout.scheme not in SCHEMES
        or layout.air not in AIRS
        or layout.search not in (OWN_ROW, ALL_CODES, *SEARCH_SPACES)
    ):
        raise Malformed("a scheme, air or search that this release does not know", "version")
    slots = _tree_slots(layout, codes) if layout.sizes else len(codes)
    if slots != layout.k or codes[-1] >= layout.spreading_factor or layout.l > layout.k:
        raise Malformed("codes that do not fit the pool")
    if layout.air == CHIPS and (
        layout.spreading_factor not in CHIP_FACTORS
        or layout.spreading_factor // max(layout.sizes, default=1) not in CHIP_FACTORS
        or max(layout.rates) >= rates_at(layout.spreading_factor)
        or bool(layout.control_codes) != SCHEMES[layout.scheme].signals
    ):
        raise Malformed("rates or control codes that do not fit the pool")


def _tree_slots(layout: Layout, codes: tuple[int, ...]) -> int:
    sizes = layout.sizes
    if (
        list(sizes) != sorted(set(sizes))
        or any(number.bit_count() != 1 for number in (layout.spreading_factor, *sizes))
        or not is_whole_blocks(codes, layout.spreading_factor, sizes[-1])
        or (len(layout.mix), any(layout.mix)) != (len(sizes), True)
    ):
        raise Malformed("sizes that do not fit the pool")
    return sum(len(codes) // size for size in sizes)


def level_needed(layout: Layout) -> int:
    of_the_pool = 1 if layout.search in SCATTERED or layout.sizes else 0
    return max(SCHEMES[layout.scheme].level, of_the_pool)


def objection(layout: Layout) -> str | None:
    """Why the pool's scheme cannot run in it, if it cannot."""
    scheme = SCHEMES[layout.scheme]
    if layout.sizes and not (scheme.can_stick and type(scheme) in (Scheme, Hinted)):
        return f"'{scheme.name}' gives each user one code, and cannot place blocks of several sizes"
    if scheme.reads_others and layout.air == CHIPS:
        for rate in layout.rates:
            if layout.n >> block_format(layout.spreading_factor, rate).crc_bits:
                return (
                    f"'{scheme.name}' reads a frame's owner from its masked CRC, and at "
                    f"{RATE_NAMES[rate]} rate that is absent, or too short to name {layout.n} "
                    "users; try --rates full"
                )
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
