"""The rows of a comparison: each scheme, with the constructions and options that it can use."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Number
from os import PathLike
from os.path import isfile
from typing import Any

from bs_daemon.cell.pool_plan import Unsuited
from bs_daemon.cell.settings import Settings
from bs_daemon.tables import CONSTRUCTIONS, Table
from bs_daemon.tables.assigner import MATCHING, METHODS
from bs_daemon.tables.constructions import takes_l
from bs_daemon.tables.own import OwnTable, own_table
from protocol.schemes import DEFAULT_SCHEME, POWER_SCHEMES, SCHEMES, scheme_key
from protocol.support.errors import InputError, lookup, one_of, quoted
from protocol.support.plain import make_fields_plain, plain, plain_arguments

USUAL_SMALL_TABLE = 4  # codes a user, in the row that the commands add to the schemes
_CAP = "cap:n"
_OPTIONS = ("sticky", "early-stop", _CAP)
_FILE_ENDING = r"\.[A-Za-z]\w*"
RowsLike = Any  # one row, several, or a dict that names them; `parse_rows` checks them


@dataclass(frozen=True)
class TableChoice:
    """A table that is named by its construction, and so can be built for a pool of any size.

    Parameters:
        construction: a name in `CONSTRUCTIONS`.
        l: the codes that each user monitors, for "sparse" and the LTE and NR hashes.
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
        """NAME, then any of :L, :first-fit and :seed=S."""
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

    def __str__(self) -> str:
        method = None if self.assignment == MATCHING else self.assignment
        seed = None if self.seed is None else f"seed={self.seed}"
        return ":".join(str(part) for part in (self.construction, self.l, method, seed) if part)


@dataclass(frozen=True)
class Variant:
    """One row of a study: a scheme, with its table and options.

    Parameters:
        scheme: a name in `SCHEMES`.
        table: a `TableChoice` or its name, or your own table as a `Table`, a 0/1 matrix or a file.
            None keeps the cell's table.
        sticky: users keep their codes from frame to frame where they can.
        early_stop: a mobile tries its previous code first, and stops at the first success.
        max_attempts: the most codes that a mobile may try in a frame. None keeps the cell's limit.
        label: the row's name in results, in place of the one that is made from these.

    >>> import walsh_lab as lab
    >>> mine = lab.table_of([[1, 0], [1, 1], [0, 1]], "mine")
    >>> lab.Variant("pooled-signalled", mine, sticky=True).name
    'pooled-signalled/mine+sticky'
    """

    scheme: str
    table: TableChoice | OwnTable | None = None
    sticky: bool = False
    early_stop: bool = False
    max_attempts: int | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, str):
            raise InputError("a Variant starts with its scheme: Variant('pooled-blind', table)")
        table: object = self.table
        if isinstance(table, str):
            table = _table_named(table)
        elif not isinstance(table, TableChoice | None):
            table = own_table(table)
        if isinstance(table, OwnTable) and not SCHEMES[scheme_key(self.scheme)].pooled:
            pooled = ", ".join(name for name, scheme in SCHEMES.items() if scheme.pooled)
            raise InputError(f"{quoted(self.scheme)} uses no table. These schemes do: {pooled}")
        object.__setattr__(self, "table", table)

    @staticmethod
    def parse(name: str) -> "Variant":
        """The inverse of `name`."""
        # A path may hold a plus sign itself, so its options start after its ending.
        path = re.fullmatch(rf"(.*{_FILE_ENDING})((?:\+[^+/]*)*)", name.strip())
        head, *options = [path[1], *path[2].split("+")[1:]] if path else name.split("+")
        scheme, _, table = head.partition("/")
        if scheme.strip().lower() not in SCHEMES and _is_a_file(head):
            scheme, table = DEFAULT_SCHEME, head
        caps = [option for option in options if re.fullmatch("(?i)cap:[0-9]{1,8}", option.strip())]
        chosen = {one_of("option", option, _OPTIONS) for option in options if option not in caps}
        if _CAP in chosen:
            raise InputError(f"{quoted(name)}: give the cap as a number, as in +cap:2")
        return Variant(
            SCHEMES[scheme_key(scheme)].name,
            _table_named(table) if table else None,
            "sticky" in chosen,
            "early-stop" in chosen,
            int(caps[-1].partition(":")[2]) if caps else None,
        )

    @property
    def name(self) -> str:
        options = self.sticky, self.early_stop, self.max_attempts
        return self.label or row_name(self.scheme, str(self.table or ""), *options)

    def apply(self, settings: Settings) -> Settings:
        table: dict[str, object] = {}
        if isinstance(self.table, OwnTable):
            try:
                settings = settings.changed(
                    table=self.table, accept_blocking=True, assignment=MATCHING
                )
            except InputError as error:
                raise Unsuited(str(error)) from None
        elif self.table:
            table = dict(vars(self.table))
            table["table_seed"] = table.pop("seed")
        return settings.changed(
            scheme=self.scheme, sticky=self.sticky or None, max_attempts=self.max_attempts, **table
        )


def row_name(
    scheme: str, table: str | None, sticky: bool, early_stop: bool, max_attempts: int | None
) -> str:
    parts = [f"{scheme}/{table}" if table else scheme]
    if sticky:
        parts.append("sticky")
    if early_stop:
        parts.append("early-stop")
    if max_attempts is not None:
        parts.append(f"cap:{max_attempts}")
    return "+".join(parts)


def _is_a_file(text: str) -> bool:
    return bool(re.search(f"{_FILE_ENDING}$", text)) or isfile(text)


def _table_named(text: str) -> TableChoice | OwnTable:
    is_construction = text.partition(":")[0].strip().lower() in CONSTRUCTIONS
    return own_table(text) if not is_construction and _is_a_file(text) else TableChoice.parse(text)


def first_schemes() -> list[str]:
    """The library's default, as released: the five that a table and grants can make."""
    return [name for name, scheme in SCHEMES.items() if not scheme.level]


@plain_arguments
def variants(
    schemes: Sequence[str] = (),
    tables: Sequence[TableChoice] = (),
    sticky: bool = False,
    early_stop: bool = False,
) -> list[Variant]:
    """The plain schemes first. An option goes to every scheme that can use it."""
    chosen = [SCHEMES[scheme_key(name)] for name in schemes or first_schemes()]
    found = []
    for table in [None, *tables]:
        rows = [Variant(scheme.name, table) for scheme in chosen if scheme.pooled or not table]
        found += with_options(rows, sticky, early_stop)
    return parse_rows(found)


def with_options(rows: Sequence[Variant], sticky: bool, early_stop: bool) -> list[Variant]:
    """The rows as they are, and then with each option that their schemes can use."""
    return [
        replace(row, sticky=row.sticky or sticks, early_stop=row.early_stop or stops)
        for sticks, stops, row in product(
            sorted({False, sticky}), sorted({False, early_stop}), rows
        )
        if (SCHEMES[row.scheme].can_stick or not sticks)
        and (SCHEMES[row.scheme].can_stop_early or not stops)
    ]


def parse_rows(rows: RowsLike) -> list[Variant]:
    """Each row once, under a name of its own. A lone name or table is one row."""
    if isinstance(rows, Mapping):
        given = [_labelled(_row_of(row), label) for label, row in rows.items()]
    elif isinstance(rows, Iterable) and not (isinstance(rows, str) or is_table(rows)):
        given = list(map(_row_of, rows))
    else:
        given = [] if rows is None else [_row_of(rows)]
    by_name: dict[str, Variant] = {}
    # A row with no table of the user's keeps its name, so those claim theirs first.
    unique = list(dict.fromkeys(given))
    taken = {row.name for row in unique if not isinstance(row.table, OwnTable)}
    for row in unique:
        if isinstance(table := row.table, OwnTable) and row.label is None:
            copies = 1
            while row.name in taken:
                copies += 1
                row = replace(row, table=replace(table, name=f"{table.name}-{copies}"))
            taken.add(row.name)
        if row.name in by_name:
            raise InputError(f"two different rows are named {quoted(row.name)}")
        by_name[row.name] = row
    return list(by_name.values())


def is_table(given: object) -> bool:
    """Whether it is one table: a `Table`, a path, an array, or lists of numbers."""
    if isinstance(given, Table | OwnTable | PathLike) or len(getattr(given, "shape", ())) == 2:
        return True
    first = plain(given[0]) if isinstance(given, list | tuple) and given else None
    return isinstance(first, list | tuple) and bool(first) and isinstance(first[0], Number)


def _row_of(given: Any) -> Variant:
    if isinstance(given, Variant):
        return given
    if isinstance(given, str):
        return Variant.parse(given)
    if isinstance(given, TableChoice) or is_table(given):
        return Variant(DEFAULT_SCHEME, given)
    raise InputError(
        f"{quoted(given)} is not a row. Give a name such as 'bitmap' or 'pooled-blind/sparse:4', "
        "a Variant, a Table, a 0/1 matrix or the path of a table file"
    )


def _labelled(row: Variant, label: object) -> Variant:
    if not (isinstance(label, str) and label.strip() and label.isprintable()):
        raise InputError(f"{quoted(label)} cannot name a row: give a line of text")
    if label == row.name:
        return row
    if re.split("[/+]", label)[0].lower() in SCHEMES:
        raise InputError(f"{quoted(label)} is the name of another row than {quoted(row.name)}")
    return replace(row, label=label)


def small_tables(settings: Settings, lengths: Sequence[int]) -> list[Variant]:
    """Blind detection on a `sparse` table of each length that is shorter than every pool."""
    if any(pool.factors for pool in settings.pool):
        return []
    fewest = min(len(pool.codes) for pool in settings.pool)
    return [Variant(DEFAULT_SCHEME, TableChoice("sparse", l)) for l in lengths if l < fewest]


def power_rows(settings: Settings) -> list[Variant]:
    """The rivals that matter only in a cell with a power budget, where codes may be plentiful."""
    if not settings.power or any(pool.factors for pool in settings.pool):
        return []
    own_code = Variant(DEFAULT_SCHEME, TableChoice("fixed"))
    return [own_code, *(Variant(scheme.name) for scheme in POWER_SCHEMES)]


def every_scheme(settings: Settings) -> list[Variant]:
    """What the rows "all" mean in a comparison or a sweep."""
    return parse_rows([*SCHEMES, *power_rows(settings)])
