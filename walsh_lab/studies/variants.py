"""The rows of a comparison: each scheme, with the constructions and options that it can use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from bs_daemon.cell.settings import Settings
from bs_daemon.tables import CONSTRUCTIONS
from bs_daemon.tables.assigner import MATCHING, METHODS
from bs_daemon.tables.constructions import takes_l
from protocol.schemes import DEFAULT_SCHEME, POWER_SCHEMES, SCHEMES, scheme_key
from protocol.support.errors import InputError, lookup, one_of, quoted
from protocol.support.plain import make_fields_plain, plain_arguments

USUAL_SMALL_TABLE = 4  # codes a user, in the row that the commands add to the schemes
_CAP = "cap:n"
_OPTIONS = ("sticky", "early-stop", _CAP)


@dataclass(frozen=True)
class TableChoice:
    construction: str
    l: int | None = None
    assignment: str = MATCHING
    seed: int | None = None  # of the table; None: as the config says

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
    scheme: str
    table: TableChoice | None = None  # None: as the config says
    sticky: bool = False
    early_stop: bool = False
    max_attempts: int | None = None  # None: as the config says

    @staticmethod
    def parse(name: str) -> "Variant":
        """The inverse of `name`."""
        head, *options = name.split("+")
        scheme, _, table = head.partition("/")
        caps = [option for option in options if re.fullmatch("(?i)cap:[0-9]{1,8}", option.strip())]
        chosen = {one_of("option", option, _OPTIONS) for option in options if option not in caps}
        if _CAP in chosen:
            raise InputError(f"{quoted(name)}: give the cap as a number, as in +cap:2")
        return Variant(
            SCHEMES[scheme_key(scheme)].name,
            TableChoice.parse(table) if table else None,
            "sticky" in chosen,
            "early-stop" in chosen,
            int(caps[-1].partition(":")[2]) if caps else None,
        )

    @property
    def name(self) -> str:
        table = f"/{self.table}" if self.table else ""
        sticky = "+sticky" if self.sticky else ""
        early_stop = "+early-stop" if self.early_stop else ""
        cap = "" if self.max_attempts is None else f"+cap:{self.max_attempts}"
        return self.scheme + table + sticky + early_stop + cap

    def apply(self, settings: Settings) -> Settings:
        table = dict(vars(self.table)) if self.table else {}
        table["table_seed"] = table.pop("seed", None)
        return settings.changed(
            scheme=self.scheme, sticky=self.sticky or None, max_attempts=self.max_attempts, **table
        )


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


def parse_rows(rows: Sequence[Variant | str]) -> list[Variant]:
    """Each row once. A lone name is one row."""
    given = [rows] if isinstance(rows, str) else rows
    return list(dict.fromkeys(Variant.parse(r) if isinstance(r, str) else r for r in given))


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
