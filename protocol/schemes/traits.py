"""What a scheme declares about itself. Results store it, and reports go by it and not by names."""

from dataclasses import dataclass
from enum import StrEnum


class Signalling(StrEnum):
    """What the control channel carries."""

    NOTHING = "nothing"
    GRANTS = "grants"  # for each served user, who it is and which code it has
    BITMAP = "bitmap"  # a field for every user of the pool
    SERVED_SET = "served set"  # who is served, in some shorter code
    HINT = "hint"  # bits that name nobody, and narrow every mobile's search


@dataclass(frozen=True)
class Traits:
    signalling: Signalling = Signalling.NOTHING
    pooled: bool = False  # a mobile monitors its row of the pool's table, and not all codes
    own_search: bool = False  # a mobile searches in the scheme's own way
    reads_others: bool = False  # a mobile decodes other users' frames
    can_stick: bool = False
    can_stop_early: bool = False
    fits_trees: bool = False
    widens: bool = False  # in a crowded frame, every mobile may have to try more codes

    @property
    def hinted(self) -> bool:
        return self.signalling is Signalling.HINT

    @property
    def tries_its_row(self) -> bool:
        """Plain blind detection, with a table or without."""
        return self.signalling is Signalling.NOTHING and not self.own_search
