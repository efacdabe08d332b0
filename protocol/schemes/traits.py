"""What a scheme declares about itself. Results store it, and reports go by it and not by names."""

from dataclasses import dataclass
from enum import StrEnum


class Signalling(StrEnum):
    """What a scheme's control channel carries.

    It is NOTHING, GRANTS that name each served user and its code, a BITMAP with a field for every
    user, the SERVED_SET in a shorter form, a HINT that names nobody and narrows the search, or
    POINTERS on the users' own codes.

    >>> from protocol import SCHEMES, Signalling
    >>> SCHEMES["hinted:2"].traits.signalling is Signalling.HINT
    True
    """

    NOTHING = "nothing"
    GRANTS = "grants"  # for each served user, who it is and which code it has
    BITMAP = "bitmap"  # a field for every user of the pool
    SERVED_SET = "served set"  # who is served, in some shorter code
    HINT = "hint"  # bits that name nobody, and narrow every mobile's search
    POINTERS = "pointers"  # on each served user's own code, which code it has


@dataclass(frozen=True)
class Traits:
    """What a scheme declares about itself. Results store it, and reports describe a row by it.

    Parameters:
        signalling: what its control channel carries.
        pooled: a mobile monitors its row of the pool's table, and not all codes.
        own_search: a mobile searches in the scheme's own way.
        reads_others: a mobile decodes other users' frames.
        can_stick: users may keep their codes from frame to frame.
        can_stop_early: a mobile may stop searching once it has found its frame.
        fits_trees: it can run in a pool with several spreading factors.
        widens: in a crowded frame, every mobile may have to try more codes.

    >>> import walsh_lab as lab
    >>> lab.SCHEMES["ordered-blind"].traits.reads_others
    True
    """

    signalling: Signalling = Signalling.NOTHING
    pooled: bool = False
    own_search: bool = False
    reads_others: bool = False
    can_stick: bool = False
    can_stop_early: bool = False
    fits_trees: bool = False
    widens: bool = False

    @property
    def hinted(self) -> bool:
        return self.signalling is Signalling.HINT

    @property
    def tries_its_row(self) -> bool:
        """Plain blind detection, with a table or without."""
        return self.signalling is Signalling.NOTHING and not self.own_search
