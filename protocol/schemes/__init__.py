"""The schemes, by name. Register a new one in `SCHEMES`."""

from protocol.schemes.bitmap import Bitmap
from protocol.schemes.grant_list import GrantList
from protocol.schemes.scheme import GrantFormat, Scheme, Signal
from protocol.wire.messages import Layout

__all__ = ["DEFAULT_SCHEME", "SCHEMES", "GrantFormat", "Scheme", "Signal", "grant_format"]

DEFAULT_SCHEME = "pooled-blind"
SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("pooled-blind", pooled=True),
        Scheme("full-blind", pooled=False),
        Scheme("pooled-signalled", pooled=True, grants=GrantList()),
        Scheme("full-signalled", pooled=False, grants=GrantList()),
        Scheme("bitmap", pooled=False, grants=Bitmap(), can_stick=False),
    )
}


def grant_format(layout: Layout) -> GrantFormat:
    """That of a pool under a signalled scheme."""
    grants = SCHEMES[layout.scheme].grants
    assert grants, "a blind scheme has no grants"
    return grants
