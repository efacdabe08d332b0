"""The schemes, by name. Add a new one to `SCHEMES`, or from outside with `register`."""

import re

from protocol.schemes.bitmap import Bitmap
from protocol.schemes.bitmap_changes import BitmapChanges
from protocol.schemes.dedicated import Dedicated
from protocol.schemes.enumerated import Enumerated
from protocol.schemes.grant_list import GrantList
from protocol.schemes.hinted import Hinted
from protocol.schemes.ordered_blind import OrderedBlind
from protocol.schemes.ordered_boosted import OrderedBoosted
from protocol.schemes.perfect_hash import PerfectHash
from protocol.schemes.rows_scheme import Rows, RowsScheme
from protocol.schemes.scheme import GrantFormat, Scheme, Signal
from protocol.schemes.semi_persistent import FewGrants, SemiPersistent
from protocol.schemes.traits import Signalling, Traits
from protocol.support.errors import InputError, one_of, quoted
from protocol.wire.messages import Layout

__all__ = [
    "DEFAULT_SCHEME",
    "OWN_CODE_SCHEMES",
    "POWER_SCHEMES",
    "SCHEMES",
    "GrantFormat",
    "Rows",
    "RowsScheme",
    "Scheme",
    "Signal",
    "Signalling",
    "Traits",
    "built_in_base",
    "grant_format",
    "scheme_key",
]

DEFAULT_SCHEME = "pooled-blind"
_MOST_HINTED, _MOST_CONTROL_CODES = 64, 8
# Every colour is dark enough for text. Alike schemes have alike colours, and different markers.
_HINT_COLOUR = "#D55E00"


class _Registry(dict[str, Scheme]):
    """The schemes by name. Assign a `Scheme` to a new name, and every study can run it.

    It also knows names that it does not list: any `hinted:L`, `semi-persistent:C`,
    `ordered-blind:boosted`, and `full-dedicated` and `pooled-dedicated`, which need own codes.

    >>> import walsh_lab as lab
    >>> lab.SCHEMES["pooled-blind"].signals, lab.SCHEMES["bitmap"].signals
    (False, True)
    """

    def __missing__(self, name: str) -> Scheme:
        return _UNLISTED[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in _UNLISTED


def _hinted(least: int) -> Hinted:
    return Hinted(
        f"hinted:{least}",
        least=least,
        description="A broadcast hint of a few bits picks one of several tables, in which a mobile "
        f"has {least} codes to try, or more in a crowded frame",
        look=(_HINT_COLOUR, {2: "P", 3: "X"}.get(least, "*")),
    )


def _semi_persistent(name: str, control_codes: int) -> SemiPersistent:
    room = "one control code holds" if control_codes == 1 else f"{control_codes} control codes hold"
    return SemiPersistent(
        name,
        grants=FewGrants(control_codes),
        description="A grant starts a talk spurt, and the user keeps its code until that ends. "
        f"No more spurts can start in a frame than {room} grants. "
        "Spare room repeats standing grants",
        look=("#B2182B", "H"),
    )


#: These differ from a listed scheme only in a cell with a power budget.
POWER_SCHEMES = (
    OrderedBoosted(
        "ordered-blind:boosted",
        description="As ordered-blind, but each frame is sent with the power to reach every "
        "served mobile that must decode it",
        look=("#6B7A00", "^"),
    ),
)
#: These run only in a pool with own codes.
OWN_CODE_SCHEMES = (
    Dedicated(
        "full-dedicated",
        pooled=False,
        description="A served user's idle own code carries the number of the code that it borrows",
        look=("#1B7F79", "h"),
    ),
    Dedicated(
        "pooled-dedicated",
        pooled=True,
        description="A served user's idle own code says which code of its row it borrows",
        look=("#1B7F79", "8"),
    ),
)
_HINTED = {least: _hinted(least) for least in range(2, _MOST_HINTED + 1)}
_SEMI_PERSISTENT = [
    _semi_persistent(f"semi-persistent:{codes}", codes)
    for codes in range(1, _MOST_CONTROL_CODES + 1)
]
_UNLISTED: dict[str, Scheme] = {
    scheme.name: scheme
    for scheme in (*_HINTED.values(), *_SEMI_PERSISTENT, *POWER_SCHEMES, *OWN_CODE_SCHEMES)
}
SCHEMES = _Registry(
    (scheme.name, scheme)
    for scheme in (
        Scheme(
            "pooled-blind",
            pooled=True,
            description="Nothing is signalled. A mobile tries every code in its row of a table",
            look=("#0072B2", "o"),
        ),
        Scheme(
            "full-blind",
            pooled=False,
            description="Nothing is signalled. A mobile tries every code of the pool",
            look=("#444444", "s"),
        ),
        Scheme(
            "pooled-signalled",
            pooled=True,
            grants=GrantList(),
            description="A grant names each served user, and a code in its row of the table",
            look=("#A6761D", "<"),
        ),
        Scheme(
            "full-signalled",
            pooled=False,
            grants=GrantList(),
            description="A grant names each served user and its code",
            look=("#6B4423", ">"),
        ),
        Scheme(
            "bitmap",
            pooled=False,
            grants=Bitmap(),
            can_stick=False,
            description="One bit for each user says who is served, and they take the codes in "
            "that order",
            look=("#C2428F", "D"),
        ),
        OrderedBlind(
            "ordered-blind",
            description="Nothing is signalled. Users lie on the codes in order, and a mobile "
            "finds its place by decoding other users' frames",
            look=("#6B7A00", "^"),
        ),
        _HINTED[3],
        _HINTED[2],
        PerfectHash(
            "hinted:1",
            description="A broadcast hint, which names nobody, leaves each mobile one code to try",
            look=(_HINT_COLOUR, "v"),
        ),
        BitmapChanges(
            "bitmap-changes",
            description="Only who has started and who has stopped is sent, with a periodic refresh",
            look=("#882255", "d"),
        ),
        Enumerated(
            "enumerated",
            description="The set of served users is sent as one number, which is its rank among "
            "the possible sets",
            look=("#7B52C7", "p"),
        ),
        _semi_persistent("semi-persistent", 1),
    )
)
BUILT_IN = frozenset([*SCHEMES, *_UNLISTED])


def scheme_key(name: str) -> str:
    """The key in `SCHEMES` of a name as the user wrote it, or a message that says what is wrong."""
    key = name.strip().lower()
    if key not in SCHEMES and (hinted := re.fullmatch(r"hinted:(0|-[0-9]+|[1-9][0-9]*)", key)):
        fault = "too small" if hinted[1][0] in "0-" else "too large"
        raise InputError(
            f"{quoted(name)}: L is {fault}. In hinted:L, the codes that a mobile tries, "
            f"L runs from 1 to the limit of {_MOST_HINTED}"
        )
    if key not in SCHEMES and key.startswith("semi-persistent:"):
        raise InputError(
            f"{quoted(name)}: in semi-persistent:C, the control codes C run from 1 to the limit "
            f"of {_MOST_CONTROL_CODES}"
        )
    if key in SCHEMES:
        return key
    return one_of("scheme", name, [*SCHEMES, *(own.name for own in OWN_CODE_SCHEMES)])


def unknown_scheme_text(name: str) -> str:
    """Describe an unknown scheme that a daemon or a recording named, and say what to do."""
    return (
        f"the scheme {quoted(name)}, which this program does not know. If it is your own, add "
        "--plugin FILE with the file that defines it; if not, it may be from a later release"
    )


def grant_format(layout: Layout) -> GrantFormat:
    """Return the format of a pool's grants. Its scheme must have some."""
    grants = SCHEMES[layout.scheme].grants
    assert grants, "a blind scheme has no grants"
    return grants


def built_in_base(scheme: Scheme) -> type | None:
    """Return the class of a built-in scheme from which this one's class derives, if any."""
    classes = {type(SCHEMES[name]) for name in BUILT_IN} - {Scheme}
    return next((base for base in type(scheme).__mro__[1:] if base in classes), None)
