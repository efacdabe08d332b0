"""The rows of a comparison: each scheme, with the constructions and options that it can use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from bs_daemon.cell.settings import Settings
from bs_daemon.tables import CONSTRUCTIONS
from bs_daemon.tables.assigner import MATCHING, METHODS
from bs_daemon.tables.constructions import takes_l
from protocol.schemes import SCHEMES, scheme_key
from protocol.support.errors import InputError, lookup, one_of, quoted
from protocol.support.plain import make_fields_plain, plain_arguments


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

    @staticmethod
    def parse(name: str) -> "Variant":
        """The inverse of `name`."""
        head, *options = name.split("+")
        scheme, _, table = head.partition("/")
        chosen = {one_of("option", option, ("sticky", "early-stop")) for option in options}
        return Variant(
            SCHEMES[scheme_key(scheme)].name,
            TableChoice.parse(table) if table else None,
            "sticky" in chosen,
            "early-stop" in chosen,
        )

    @property
    def name(self) -> str:
        table = f"/{self.table}" if self.table else ""
        sticky = "+sticky" if self.sticky else ""
        early_stop = "+early-stop" if self.early_stop else ""
        return self.scheme + table + sticky + early_stop

    def apply(self, settings: Settings) -> Settings:
        table = dict(vars(self.table)) if self.table else {}
        table["table_seed"] = table.pop("seed", None)
        return settings.changed(scheme=self.scheme, sticky=self.sticky or None, **table)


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
    options = product([None, *tables], {False, sticky}, {False, early_stop}, chosen)
    found = [
        Variant(scheme.name, table, sticks, stops)
        for table, sticks, stops, scheme in options
        if (scheme.pooled or not table)
        and (scheme.can_stick or not sticks)
        and (scheme.can_stop_early or not stops)
    ]
    return list(dict.fromkeys(found))
