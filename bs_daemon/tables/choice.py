"""A table as the user names it: by its construction, or by its file."""

import re
from dataclasses import dataclass
from os.path import isfile
from pathlib import Path

from bs_daemon.tables.assigner import MATCHING, METHODS
from bs_daemon.tables.constructions import CONSTRUCTIONS, takes_l
from protocol.support.errors import InputError, lookup, quoted
from protocol.support.plain import make_fields_plain

FILE_ENDING = r"\.[A-Za-z]\w*"


@dataclass(frozen=True)
class TableChoice:
    """A table that is named by its construction, and so can be built for a pool of any size.

    Parameters:
        construction: a name in `CONSTRUCTIONS`.
        l: the codes that each user monitors, for "sparse", "split" and the LTE and NR hashes.
        assignment: "matching" or "first-fit", as for `Assigner`.
        seed: the seed of the table. None keeps the cell's.

    >>> import walsh_lab as lab
    >>> lab.Variant("pooled-blind", lab.TableChoice("sparse", l=4)).name
    'pooled-blind/sparse:4'
    """

    construction: str
    l: int | None = None
    assignment: str = MATCHING
    seed: int | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)

    @staticmethod
    def parse(text: str, default_l: int | None = None) -> "TableChoice":
        """Parse NAME, followed by any of :L, :first-fit and :seed=S."""
        name, *rest = (part.strip().lower() for part in text.split(":"))
        lookup("construction", name, CONSTRUCTIONS)
        numbers = [int(part) for part in rest if re.fullmatch("[0-9]{1,8}", part)]
        methods = [part for part in rest if part in METHODS]
        seeds = [int(part[5:]) for part in rest if re.fullmatch("seed=[0-9]{1,18}", part)]
        found = [len(numbers), len(methods), len(seeds)]
        if max(found) > 1 or sum(found) != len(rest):
            raise InputError(
                f"{quoted(text)}: write NAME, NAME:L or NAME:L:first-fit, then :seed=S if need be"
            )
        l = numbers[0] if numbers else default_l if takes_l(name) else None
        return TableChoice(name, l, methods[0] if methods else MATCHING, *seeds)

    def pool_keys(self) -> dict[str, str | int | None]:
        """Return the keys that give a pool this table, as `Settings.changed` takes them."""
        return {
            "construction": self.construction,
            "l": self.l,
            "assignment": self.assignment,
            "table_seed": self.seed,
        }

    def __str__(self) -> str:
        method = None if self.assignment == MATCHING else self.assignment
        seed = None if self.seed is None else f"seed={self.seed}"
        return ":".join(str(part) for part in (self.construction, self.l, method, seed) if part)


def names_a_construction(text: str) -> bool:
    return text.partition(":")[0].strip().lower() in CONSTRUCTIONS


def names_a_file(text: str) -> bool:
    return bool(re.search(f"{FILE_ENDING}$", text)) or isfile(text)


def table_named(text: str, default_l: int | None = None) -> TableChoice | Path:
    """Return the construction that the text names, or else the path of its file.

    >>> table_named("Sparse:4"), table_named("sparse.csv").name
    (TableChoice(construction='sparse', l=4, assignment='matching', seed=None), 'sparse.csv')
    """
    if names_a_file(text) and not names_a_construction(text):
        return Path(text)
    return TableChoice.parse(text, default_l)
