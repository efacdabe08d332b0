"""Functions that only released programs call. `protocol/moved/table.py` leads them here."""

from ms_client.detect.rate_search import Accepted, Noise, decode_any_owner
from protocol.air.arrays import Samples
from protocol.air.formats import BlockFormat


def decode_at_rate(
    symbols: Samples, energy: Samples, form: BlockFormat, identity: int, noise: Noise | None
) -> tuple[list[Accepted], int]:
    """The rows that pass, and how many were decoded. With no `noise` estimate, gates are off."""
    blocks, decodes = decode_any_owner(symbols, energy, form, noise)
    return [block for block, mask in blocks if mask == identity % (1 << form.crc_bits)], decodes
