"""The schemes, by name. Register a new one in `SCHEMES`."""

import re

from protocol.schemes.bitmap import Bitmap
from protocol.schemes.bitmap_changes import BitmapChanges
from protocol.schemes.enumerated import Enumerated
from protocol.schemes.grant_list import GrantList
from protocol.schemes.hinted import Hinted
from protocol.schemes.ordered_blind import OrderedBlind
from protocol.schemes.ordered_boosted import OrderedBoosted
from protocol.schemes.perfect_hash import PerfectHash
from protocol.schemes.rows_scheme import Rows, RowsScheme
from protocol.schemes.scheme import GrantFormat, Scheme, Signal
from protocol.schemes.traits import Signalling, Traits
from protocol.support.errors import InputError, one_of, quoted
from protocol.wire.messages import Layout

__all__ = [
    "DEFAULT_SCHEME",
    "POWER_SCHEMES",
    "SCHEMES",
    "GrantFormat",
    "Rows",
    "RowsScheme",
    "Scheme",
    "Signal",
    "Signalling",
    "Traits",
    "grant_format",
    "released_traits",
    "scheme_key",
]

DEFAULT_SCHEME = "pooled-blind"
_MOST_HINTED = 64


class _Registry(dict[str, Scheme]):
    """The schemes by name. Assign a `Scheme` to a new name, and every study can run it.

    It also knows names that it does not list: any `hinted:L`, and `ordered-blind:boosted`.

    >>> import walsh_lab as lab
    >>> lab.SCHEMES["pooled-blind"].signals, lab.SCHEMES["bitmap"].signals
    (False, True)
    """

    def __missing__(self, name: str) -> Scheme:
        return _UNLISTED[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in _UNLISTED


#: These differ from a listed scheme only in a cell with a power budget.
POWER_SCHEMES = (OrderedBoosted("ordered-blind:boosted"),)
_HINTED = [Hinted(f"hinted:{least}", least=least) for least in range(2, _MOST_HINTED + 1)]
_UNLISTED: dict[str, Scheme] = {scheme.name: scheme for scheme in (*_HINTED, *POWER_SCHEMES)}
SCHEMES = _Registry(
    (scheme.name, scheme)
    for scheme in (
        Scheme("pooled-blind", pooled=True),
        Scheme("full-blind", pooled=False),
        Scheme("pooled-signalled", pooled=True, grants=GrantList()),
        Scheme("full-signalled", pooled=False, grants=GrantList()),
        Scheme("bitmap", pooled=False, grants=Bitmap(), can_stick=False),
        OrderedBlind("ordered-blind"),
        Hinted("hinted:3", least=3),
        Hinted("hinted:2", least=2),
        PerfectHash("hinted:1"),
        BitmapChanges("bitmap-changes"),
        Enumerated("enumerated"),
    )
)


def scheme_key(name: str) -> str:
    """The key in `SCHEMES` of a name as the user wrote it, or a message that says what is wrong."""
    key = name.strip().lower()
    if key not in SCHEMES and (hinted := re.fullmatch(r"hinted:(0|-[0-9]+|[1-9][0-9]*)", key)):
        fault = "too small" if hinted[1][0] in "0-" else "too large"
        raise InputError(
            f"{quoted(name)}: L is {fault}. In hinted:L, the codes that a mobile tries, "
            f"L runs from 1 to the limit of {_MOST_HINTED}"
        )
    return one_of("scheme", name, SCHEMES)


def released_traits(name: str, signalled: bool) -> Traits:
    """For a result that was stored without its scheme's traits."""
    if name in SCHEMES:
        return SCHEMES[name].traits
    return Traits(Signalling.SERVED_SET if signalled else Signalling.NOTHING, own_search=True)


def grant_format(layout: Layout) -> GrantFormat:
    """That of a pool under a signalled scheme."""
    grants = SCHEMES[layout.scheme].grants
    assert grants, "a blind scheme has no grants"
    return grants
