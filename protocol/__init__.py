"""What both ends agree on: messages, frames, grants and the air interface."""

from protocol.support.entry_points import skip_malformed_entry_points
from protocol.support.lazy import lazy_names

__version__ = "0.5.0"
skip_malformed_entry_points()  # before anything imports pydantic
_HOMES = {
    "protocol.plugins": ["blind_scheme", "register"],
    "protocol.schemes.matching": ["match_in_order"],
    "protocol.schemes": ["SCHEMES", "Scheme", "Signal", "GrantFormat", "Rows", "RowsScheme"],
    "protocol.schemes.traits": ["Signalling", "Traits"],
    "protocol.support.errors": ["InputError", "RunError"],
    "protocol.wire.bits": ["Bits"],
    "protocol.wire.codec": ["Codec"],
    "protocol.wire.messages": ["Layout"],
}
__all__, __getattr__, __dir__ = lazy_names(__name__, _HOMES)
