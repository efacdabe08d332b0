"""What each row is, for a reader who has not met its name."""

import re
from collections.abc import Iterable

from bs_daemon.tables.choice import TableChoice
from bs_daemon.tables.paper import PAPERS_OWN
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, counted
from walsh_lab.scenario.variants import Variant

_THINNED = ", thinned"  # after the name of a table that a cap has cut down
_TABLES = {
    "sparse": "The table gives each user {l} codes",
    "split": "The table is the fewest exact pools with l up to {l}",
    "fixed": "Each user always has the same one code",
}


def tables_text(constructions: str) -> str:
    """Whose tables a row ran on, from their names with commas between.

    >>> tables_text("banded"), tables_text("balanced, augmented")
    ("the paper's banded table", "our balanced table and the paper's augmented table")
    """

    def named(construction: str) -> str:
        if construction.endswith(_THINNED):
            return f"a cut-down {construction.removesuffix(_THINNED)} table"
        if construction in PAPERS_OWN:
            return f"the paper's {construction} table"
        if construction in ("file", "listed"):
            return "your own table"
        return "our balanced table" if construction == "balanced" else f"the {construction} table"

    return " and ".join(dict.fromkeys(map(named, re.split(f"(?!{_THINNED}), ", constructions))))


def row_key(names: Iterable[str]) -> dict[str, str]:
    """A few sentences for each row. One whose scheme has no description is left out."""
    key = {}
    for name in names:
        try:
            row = Variant.parse(name)
        except InputError:
            continue
        if parts := _describe(row):
            key[name] = ". ".join(parts) + "."
    return key


def _describe(row: Variant) -> list[str]:
    if not (description := SCHEMES[row.scheme].description):
        return []
    parts = [description.rstrip(".")]
    if isinstance(row.table, TableChoice):
        other = "The table is built by the construction '{name}'"
        text = _TABLES.get(row.table.construction, other)
        parts.append(text.format(l=row.table.l, name=row.table))
    if row.sticky:
        parts.append("Sticky: a user keeps its code from frame to frame where it can")
    if row.early_stop:
        parts.append("A mobile tries its last code first, and stops when it finds its frame")
    if row.max_attempts:
        parts.append(f"A mobile never tries more than {counted(row.max_attempts, 'code')}")
    if row.max_wait:
        parts.append(f"A frame may wait for up to {counted(row.max_wait, 'frame')} for a code")
    return parts
