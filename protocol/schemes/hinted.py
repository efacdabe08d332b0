"""`hinted:L`: a few bits name a seeded table, of L or more slots a user, that suits this frame.

A large, full pool needs the wider tables: docs/schemes.md gives the attempts that they cost.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby

from protocol.codes import codes_of
from protocol.schemes.matching import match_all, match_in_order
from protocol.schemes.rows_scheme import EverySlot, Rows, RowsScheme
from protocol.schemes.scheme import (
    Floor,
    PlacingRule,
    Proposals,
    Signal,
    StationHalf,
    Tables,
    by_rank,
    in_turn,
)
from protocol.schemes.seeded import shuffled
from protocol.wire.bits import BitReader, Bits, CutShort
from protocol.wire.messages import Layout

# How many more slots than L each table gives a user, from table 1. The short hints go to the
# tables that are needed most: table 3 is for the frames that no table of L suits.
EXTRA = dict(enumerate([0, 0, 1] + [0] * 8 + [1] * 8 + [2] * 12 + [4] * 8 + [8] * 4, 1))
LAST_RESORT = len(EXTRA) + 1
_LAYERS_A_SIZE = 256
_USERS_TRIED = 700  # at most, in the tables of one width


def write_hint(table: int) -> Signal:
    """Elias's gamma code: a zero for each bit of the number but one, and then the number."""
    return Signal(Bits(table, 2 * table.bit_length() - 1))


def read_hint(reader: BitReader) -> int:
    length = reader.zeros(LAST_RESORT.bit_length())
    table = 1 << length | reader.take(length)
    if table > LAST_RESORT:
        raise CutShort
    return table


@lru_cache(maxsize=2048)
def tables_to_try(served: int) -> list[int]:
    """List the tables to try, narrow ones first. A large frame tries fewer of each width."""
    most = max(1, _USERS_TRIED // max(1, served))
    by_width = groupby(sorted(EXTRA, key=EXTRA.__getitem__), EXTRA.__getitem__)
    return [table for _, tables in by_width for table in list(tables)[:most]]


def deal(
    seed: int, table: int, first_layer: int, n: int, count: int, width: int
) -> list[list[int]]:
    """For each of n users, `width` different numbers below `count`, all about equally often."""
    rows: list[list[int]] = [[] for _ in range(n)]
    for layer in range(width):
        for turn, user in enumerate(shuffled(seed, table, first_layer + layer, n), layer * n):
            while turn % count in rows[user]:
                turn += 1
            rows[user].append(turn % count)
    return rows


class Dealt(Rows):
    recurs = True

    def __init__(self, layout: Layout, rows: Sequence[Sequence[int]]) -> None:
        super().__init__(layout)
        self.by_identity = [(), *map(tuple, rows)]

    def of(self, identity: int) -> tuple[int, ...]:
        return self.by_identity[identity]


@lru_cache(maxsize=512)
def _table(shape: Layout, table: int, width: int) -> Dealt:
    """Deal each user `width` slots or, in a tree pool, so many blocks of each size."""
    rows: list[list[int]] = [[] for _ in range(shape.n)]
    for index, slots in enumerate(codes_of(shape).slots_by_size.values()):
        count = len(slots)
        dealt = deal(shape.seed, table, _LAYERS_A_SIZE * index, shape.n, count, min(width, count))
        for row, more in zip(rows, dealt, strict=True):
            row += [slots.start + place for place in more]
    return Dealt(shape, rows)


@lru_cache(maxsize=2048)
def shape_of(layout: Layout) -> Layout:
    """Return the layout without what differs between pools that can share their tables."""
    return layout._replace(stream=0, pool="", control_codes=(), mix=(), max_attempts=0)


@lru_cache(maxsize=512)
def _packed(rows: Rows) -> bytes:
    return rows.array.astype(">u2").tobytes()


@dataclass(frozen=True)
class Hinted(RowsScheme):
    least: int = 3
    can_stick: bool = True
    names_users = False
    widens = True
    keeps_a_cap = True
    caps_by_proposals = True
    has_tree_tables = True

    def objection(self, layout: Layout) -> str | None:
        if self.is_capped(layout) and not self.tables(layout):
            return f"its narrowest table needs more than max_attempts = {layout.max_attempts}"
        return None

    def most_bits(self, layout: Layout) -> int:
        return write_hint(LAST_RESORT).bits.length

    def floor(self, layout: Layout) -> Floor:
        codes = codes_of(layout)
        attempts = sum(min(self.least, len(slots)) for slots in codes.slots_by_size.values())
        # A matching exists or not, whatever codes are kept. A tree's search may be cut off.
        return Floor(write_hint(1).bits.length, attempts, same_if_sticky=not codes.factors)

    def rows(self, layout: Layout, reader: BitReader) -> Rows:
        table = read_hint(reader)
        if table == LAST_RESORT:
            return EverySlot(layout)
        return _table(shape_of(layout), table, self.least + EXTRA[table])

    def last_resort(self, layout: Layout, served: Sequence[int]) -> Signal:
        return write_hint(LAST_RESORT)

    def tables(self, layout: Layout) -> Tables:
        """Build every table that the cap allows. All are built at once, so that no frame waits."""
        shape = shape_of(layout)
        counts = list(map(len, codes_of(layout).slots_by_size.values()))
        widest = layout.max_attempts or layout.k
        return {
            table: _table(shape, table, self.least + extra).by_identity
            for table, extra in EXTRA.items()
            if sum(min(self.least + extra, count) for count in counts) <= widest
        }

    def placer(self, layout: Layout, sticky: bool, pools: int) -> PlacingRule:
        return partial(_place, self.tables(layout), self.is_capped(layout), to_keep={})

    def station_half(self, layout: Layout, sticky: bool, pools: int) -> StationHalf | None:
        if sticky:
            return partial(_place, self.tables(layout), self.is_capped(layout))
        return super().station_half(layout, sticky, pools)

    def proposals(self, layout: Layout, pools: int) -> Proposals:
        hints = {table: write_hint(table) for table in self.tables(layout)}
        rows = {t: _packed(self.rows(layout, BitReader(hint.bits))) for t, hint in hints.items()}

        def propose(served: bytes) -> Iterator[tuple[Signal, bytes]]:
            for table in tables_to_try(len(served) // 2):
                if table in hints:
                    yield hints[table], rows[table]

        return propose


def _place(
    tables: Tables, is_capped: bool, served: Sequence[int], frame: int, to_keep: Mapping[int, int]
) -> tuple[dict[int, int], Signal]:
    """Place the served users in the first table that suits them all."""
    to_try = [table for table in tables_to_try(len(served)) if table in tables]
    for table in to_try:
        all_rows = tables[table]
        rows = {who: all_rows[who] for who in served}
        kept = {who: slot for who, slot in to_keep.items() if slot in rows.get(who, ())}
        if (slots := match_all(rows, kept)) is not None:
            return slots, write_hint(table)
    if is_capped:  # which rules out the last resort
        return _serving_most(tables, in_turn(served, frame), to_try)
    return by_rank(served), write_hint(LAST_RESORT)


def _serving_most(
    tables: Tables, users: list[int], to_try: list[int]
) -> tuple[dict[int, int], Signal]:
    """Place as many of the users as any table can, when none suits them all."""
    best: dict[int, int] = {}
    chosen = to_try[0]
    for table in reversed(to_try):  # the widest are the likeliest to block only one
        slots = match_in_order({who: tables[table][who] for who in users}, len(users))
        if len(slots) > len(best):
            best, chosen = slots, table
        if len(best) == len(users) - 1:
            break
    return best, write_hint(chosen)
