"""One way to read a file as a table, what the user can say about it, and the rule that chooses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from protocol.support.errors import InputError, SourceError, one_of, quoted, unknown

FORMS = {
    "matrix": "a 0/1 matrix with a row for each user",
    "indexed-matrix": "a 0/1 matrix after a column of users",
    "codes-as-rows": "a 0/1 matrix with a row for each code",
    "lists": "a list of codes for each user",
    "indexed-lists": "lists of codes after a column of users",
    "users-of-codes": "a list of users for each code",
    "pairs": "(user, code) pairs",
}
UserId = int | str


@dataclass(frozen=True)
class Hints:
    """What a file cannot always show for itself. `name` picks a variable or a worksheet."""

    first_code: int | None = None
    form: str | None = None
    header: bool | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.form is not None:
            object.__setattr__(self, "form", one_of("form", self.form, FORMS))

    def for_bare_numbers(self) -> "Hints":
        """An array has no headings, unless the user says so."""
        return replace(self, header=bool(self.header))


class Reading(NamedTuple):
    form: str
    rows: Sequence[Sequence[int]]
    k: int | None = None  # where the file shows it
    users: Sequence[UserId] = ()  # where the file names them other than 1 to n
    headed: bool = False  # a line of numbers was taken for headings
    syntax: str = "text"
    is_bare: bool = False  # a matrix with no headings or labels

    def __str__(self) -> str:
        return FORMS[self.form] + (" below numbered headings" if self.headed else "")


class Mismatch(SourceError):
    """The cells are not of the form that was tried."""


def the_only(readings: Sequence[Reading], source: str) -> Reading:
    """The one table that all the readings give. If they differ, ask the user to choose."""
    distinct: list[Reading] = []
    for reading in readings:
        if not any(list(map(sorted, reading.rows)) == list(map(sorted, r.rows)) for r in distinct):
            distinct.append(reading)
    if len(distinct) == 1:
        return distinct[0]
    forms = {reading.form for reading in distinct}
    keys = []
    if len(forms) > 1:
        keys.append("table_form")
    if len({reading.headed for reading in distinct}) > 1:
        keys.append("table_header")

    def flags(reading: Reading) -> str:
        header = "--header" if reading.headed else "--no-header"
        flag_for = {"table_form": f"--form {reading.form}", "table_header": header}
        return " ".join(flag_for[key] for key in keys)

    ways = "; or ".join(f"{r}, for {len(r.rows):,} users ({flags(r)})" for r in distinct)
    doubt = (
        "the first column may be users or codes. " if {"lists", "indexed-lists"} <= forms else ""
    )
    raise InputError(
        f"{source}: {doubt}It can be read as {ways}. "
        f"Say which; in a pool, with {' and '.join(keys)}"
    )


def pick_part(names: Collection[str], hints: Hints, kind: str, source: str) -> str:
    """Which of a file's variables or worksheets is the table."""
    if hints.name is not None:
        if hints.name not in names:
            raise InputError(f"{source}: {unknown(kind, hints.name, list(names)[:20])}")
        return hints.name
    if not names:
        raise InputError(f"{source}: no {kind} holds a table")
    if len(names) > 1:
        raise InputError(
            f"{source}: the table may be any {kind} of {quoted(list(names), 200)}; "
            "choose with --name (in a pool, table_name)"
        )
    return next(iter(names))
