"""The guarantee of a table that is made of small exact pools, its parts."""

from collections import Counter
from collections.abc import Iterable, Sized

from bs_daemon.tables.table import ListedTable, Table
from bs_daemon.tables.verify import verify
from protocol.support.errors import counted

PartCounts = dict[int, int]  # by a part's codes, the number of such parts


def part_counts(parts: Iterable[Sized]) -> PartCounts:
    return dict(Counter(map(len, parts)))


def parts_text(counts: PartCounts) -> str:
    """Return the guarantee, to follow the table's name.

    >>> parts_text({8: 6, 7: 1})
    'is 7 pools, and guarantees a code to any 7 or 8 users within each'
    """
    least, most = min(counts), max(counts)
    users = counted(most, "user")
    if least < most:
        users = f"{least:,} {'or' if len(counts) == 2 else 'to'} {users}"
    return f"is {sum(counts.values()):,} pools, and guarantees a code to any {users} within each"


def parts_cell(counts: PartCounts) -> str:
    """Return the guarantee for a column that says how many users are served, as in "7-8/pool"."""
    return "-".join(map(str, sorted({min(counts), max(counts)}))) + "/pool"


def exact_parts(table: Table) -> tuple[frozenset[int], ...]:
    """Find the `parts` of a table from its rows. It has none unless every one is exact."""
    rows = table.rows()
    if not all(rows):
        return ()
    parts: list[frozenset[int]] = []
    for row in set(rows):
        joined = frozenset(row).union(*(part for part in parts if not part.isdisjoint(row)))
        parts = [joined, *(part for part in parts if part.isdisjoint(row))]

    def is_exact(part: frozenset[int]) -> bool:
        place = {column: place for place, column in enumerate(part, 1)}
        own = [[place[column] for column in row] for row in rows if row[0] in part]
        return verify(ListedTable("part", len(part), own)).holds

    return tuple(sorted(parts, key=min)) if len(parts) > 1 and all(map(is_exact, parts)) else ()
