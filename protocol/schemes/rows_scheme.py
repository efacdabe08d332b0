"""Schemes in which each frame's bits alone give every mobile its candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from protocol.schemes.row_finder import RowFinder, SharedFrame
from protocol.schemes.scheme import PlacingRule, Scheme, Search, Seeker, Signal
from protocol.wire.bits import BitReader, Bits, CutShort
from protocol.wire.messages import Layout

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_TABLES_KEPT = 64


class Rows(ABC):
    """The slots that each mobile of a pool must try in one frame. A subclass defines `of`.

    Parameters:
        layout: the pool's `Layout`.

    >>> import walsh_lab as lab
    >>> from bs_daemon import plan_cell
    >>> from protocol import Rows
    >>> class OneSlotEach(Rows):
    ...     def of(self, identity):
    ...         return (identity % self.k,)
    >>> OneSlotEach(plan_cell(lab.cell_of([(10, 5)])).pools[0].layout).of(7)
    (2,)
    """

    #: True if this very object is given again in later frames.
    recurs = False

    def __init__(self, layout: Layout) -> None:
        self.n, self.k = layout.n, layout.k

    @abstractmethod
    def of(self, identity: int) -> tuple[int, ...]: ...

    def lacking(self, slots: Mapping[int, int]) -> list[int]:
        """The identities whose rows lack their slots."""
        return [identity for identity, slot in slots.items() if slot not in self.of(identity)]

    @cached_property
    def array(self) -> "NDArray[np.intp]":
        """The rows of all identities, from 1, with short rows filled with slot k."""
        import numpy as np

        rows = [self.of(identity) for identity in range(1, self.n + 1)]
        longest = max(1, *map(len, rows))
        return np.array([row + (self.k,) * (longest - len(row)) for row in rows], np.intp)


class EverySlot(Rows):
    """The exact table that needs no building, and so a last resort."""

    def of(self, identity: int) -> tuple[int, ...]:
        return tuple(range(self.k))


@dataclass(frozen=True)
class RowsScheme(Scheme, ABC):
    """A `Scheme` whose bits in each frame tell every mobile which slots to try.

    A subclass defines `placer` for the station, `rows` to read the bits, `most_bits` and
    `last_resort`. A reader must be able to find the end of the bits from the bits alone. A mobile
    that loses them tries every slot. protocol/schemes/enumerated.py is a short example.

    Parameters:
        name: its key in `SCHEMES`.
        pooled: leave it False, since the bits take the place of the pool's table.
        grants: leave it None, since the scheme writes its own bits.
        can_stick: whether users may keep their codes from frame to frame.
        description, look: as for any `Scheme`.

    >>> from protocol import SCHEMES, RowsScheme
    >>> isinstance(SCHEMES["enumerated"], RowsScheme)
    True
    """

    pooled: bool = False
    can_stick: bool = False
    level = 1
    rows_from_bits = True
    signals = True

    @abstractmethod
    def most_bits(self, layout: Layout) -> int: ...

    @abstractmethod
    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule: ...

    @abstractmethod
    def rows(self, layout: Layout, reader: BitReader) -> Rows: ...

    @abstractmethod
    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal: ...

    def seeker(self, layout: Layout, identity: int) -> Seeker:
        def seek(search: Search) -> None:
            rows = search.control(self.rows)
            search.attempt(rows.of(identity) if rows else None)

        return seek

    def candidates(self, layout: Layout, bits: Bits) -> Callable[[int], tuple[int, ...]] | None:
        try:
            return self.rows(layout, BitReader(bits)).of
        except CutShort:
            return None

    def misplaced(self, layout: Layout, slots: Mapping[int, int], signal: Signal) -> list[int]:
        try:
            return self.rows(layout, BitReader(signal.bits)).lacking(slots)
        except CutShort:
            return list(slots)

    def row_finder(self, layout: Layout, seekers: Mapping[int, Seeker]) -> RowFinder | None:
        # A plugin may search its rows in its own way.
        return RowsFromBits(self, seekers) if type(self).seeker is RowsScheme.seeker else None


class RowsFromBits(RowFinder):
    def __init__(self, scheme: RowsScheme, identities: Iterable[int]) -> None:
        self._scheme, self._places = scheme, [identity - 1 for identity in identities]
        self._packed: dict[Rows, bytes] = {}

    def rows(self, frame: SharedFrame) -> bytes | None:
        if (rows := frame.parsed(self._scheme.rows)) is None:
            return None
        if not (packed := self._packed.get(rows)):
            packed = rows.array[self._places].astype(">u2").tobytes()
            if rows.recurs and len(self._packed) < _TABLES_KEPT:
                self._packed[rows] = packed
        return packed
