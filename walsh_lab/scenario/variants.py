"""The variants of a study: each scheme, with the constructions and options that it can use."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from os import PathLike
from typing import Any, cast

from bs_daemon.cell.pool_plan import Unsuited
from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import (
    OPTIONS,
    VariantName,
    check_uses_a_table,
    options_in,
    says_more_than_a_scheme,
)
from bs_daemon.cell.variant_settings import with_variant
from bs_daemon.table_files.own import OwnTable, own_table
from bs_daemon.tables import Table
from bs_daemon.tables.choice import TableChoice, table_named
from bs_daemon.tables.constructions import L_IS_A_LIMIT
from protocol.schemes import DEFAULT_SCHEME, OWN_CODE_SCHEMES, POWER_SCHEMES, SCHEMES
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain

ALL = "all"  # among the names of variants, it stands for every one that the study knows
USUAL_SMALL_TABLE = 4  # codes a user, in the variant that the commands add to the schemes
_USUAL_SCHEMES = ("pooled-blind", "full-blind", "full-signalled", "semi-persistent", "bitmap")
VariantsLike = Any  # one variant, several, or a dict that names them; `parse_variants` checks them


@dataclass(frozen=True)
class Variant:
    """A scheme with its table and options. A study takes several as its `rows`.

    Parameters:
        scheme: a name in `SCHEMES`, or a row's whole name, such as "sparse:4+sticky".
        table: a `TableChoice` or its name, or your own table as a `Table`, a 0/1 matrix or a file.
            None keeps the cell's table.
        sticky: users keep their codes from frame to frame where they can.
        early_stop: a mobile tries its previous code first, and stops at the first success.
        max_attempts: the most codes that a mobile may try in a frame. None keeps the cell's limit.
        label: the row's name in results, in place of the one that is made from these.
        max_wait: the frames for which a frame may wait for a code. None keeps the cell's.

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
    max_wait: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, str):
            raise InputError("a Variant starts with its scheme: Variant('pooled-blind', table)")
        if says_more_than_a_scheme(self.scheme):
            self._take_parts_of(VariantName.parse(self.scheme))
        table: object = self.table
        if isinstance(table, str):
            table = table_named(table)
        if not isinstance(table, TableChoice | None):
            table = own_table(table)
            check_uses_a_table(self.scheme)
        object.__setattr__(self, "table", table)

    def _take_parts_of(self, variant: VariantName) -> None:
        if variant.table and self.table is not None:
            raise InputError(f"{quoted(self.scheme)} names its table already, so give no other")
        parts = {"scheme": variant.scheme, "table": variant.table or self.table, **variant.options}
        for field, value in parts.items():
            object.__setattr__(self, field, value)

    @staticmethod
    def parse(name: str) -> "Variant":
        """Return the variant of this name, which may be a table's alone, as in "sparse:4"."""
        return Variant.of(VariantName.parse(name))

    @staticmethod
    def of(parts: VariantName) -> "Variant":
        return Variant(parts.scheme, cast(Any, parts.table), **parts.options)

    @property
    def parts(self) -> VariantName:
        return VariantName(self.scheme, self.table, options_in(vars(self)))

    @property
    def name(self) -> str:
        return self.label or str(self.parts)

    def apply(self, settings: Settings) -> Settings:
        """Return the cell under this variant. Its codes stay, so that all have the same."""
        if isinstance(self.table, TableChoice) and self.table.construction in ("sparse", "split"):
            _check_table_suits(settings, self.table)
        try:
            return with_variant(settings, self.parts).with_movable_codes(False)
        except InputError as error:
            if isinstance(self.table, OwnTable):  # it is for a pool of another size
                raise Unsuited(str(error)) from None
            raise


def _check_table_suits(settings: Settings, table: TableChoice) -> None:
    if any(pool.factors for pool in settings.pool):
        raise Unsuited(
            "a pool with 'factors' takes 'candidates' and 'policy' in place of a "
            f"'{table.construction}' table"
        )
    fewest = min(len(pool.shared_codes) for pool in settings.pool)
    if 0 < fewest < (table.l or 0) and table.construction not in L_IS_A_LIMIT:
        raise Unsuited(f"l = {table.l}: 'sparse' takes l from 1 to {fewest} here")


def variants(
    schemes: Sequence[str] = (), tables: Sequence[TableChoice] = (), **switches: bool
) -> list[Variant]:
    """Return the schemes, and then those on each table, each also with the options switched on.

    The default schemes are the five that a table and grants can make.
    """
    chosen = parse_variants(schemes or [name for name, own in SCHEMES.items() if not own.level])
    found = with_options(chosen, switches)
    open_to_tables = [own for own in chosen if SCHEMES[own.scheme].pooled and not own.table]
    for table in tables:
        found += with_options([replace(own, table=table) for own in open_to_tables], switches)
    return parse_variants(found)


def with_options(plain: Sequence[Variant], switches: Mapping[str, Any]) -> list[Variant]:
    """Return the variants as they are, and then with each set of these options that suits them."""
    found = list(plain)
    for key, value in reversed(options_in(switches).items()):
        found += [replace(own, **{key: value}) for own in found if OPTIONS[key].suits(own.scheme)]
    return found


def parse_variants(rows: VariantsLike) -> list[Variant]:
    """Return each variant once, under a name of its own. A part of no use is refused."""
    if isinstance(rows, Mapping):
        given = [_labelled(_variant_of(variant), label) for label, variant in rows.items()]
    elif isinstance(rows, Iterable) and not (isinstance(rows, str) or is_table(rows)):
        given = list(map(_variant_of, rows))
    else:
        given = [] if rows is None else [_variant_of(rows)]
    by_name: dict[str, Variant] = {}
    # A variant with no table of the user's keeps its name, so those claim theirs first.
    unique = list(dict.fromkeys(given))
    taken = {variant.name for variant in unique if not isinstance(variant.table, OwnTable)}
    for variant in unique:
        if isinstance(table := variant.table, OwnTable) and variant.label is None:
            copies = 1
            while variant.name in taken:
                copies += 1
                variant = replace(variant, table=replace(table, name=f"{table.name}-{copies}"))
            taken.add(variant.name)
        if variant.name in by_name:
            raise InputError(f"two different variants are named {quoted(variant.name)}")
        by_name[variant.name] = variant
    return list(by_name.values())


def is_table(given: object) -> bool:
    """Whether it is one table: a `Table`, a path, an array, or lists of numbers."""
    if isinstance(given, Table | OwnTable | PathLike) or len(getattr(given, "shape", ())) == 2:
        return True
    first = plain(given[0]) if isinstance(given, list | tuple) and given else None
    return isinstance(first, list | tuple) and bool(first) and isinstance(first[0], Number)


def _variant_of(given: Any) -> Variant:
    if isinstance(given, Variant):
        return given
    if isinstance(given, str):
        return Variant.parse(given)
    if isinstance(given, TableChoice) or is_table(given):
        return Variant(DEFAULT_SCHEME, given)
    raise InputError(
        f"{quoted(given)} is not a variant. Give a name such as 'bitmap' or 'sparse:4', "
        "a Variant, a Table, a 0/1 matrix or the path of a table file"
    )


def _labelled(variant: Variant, label: object) -> Variant:
    if not (isinstance(label, str) and label.strip() and label.isprintable()):
        raise InputError(f"{quoted(label)} cannot name a variant: give a line of text")
    if label == variant.name:
        return variant
    if re.split("[/+]", label)[0].lower() in SCHEMES:
        raise InputError(
            f"{quoted(label)} is the name of another variant than {quoted(variant.name)}"
        )
    return replace(variant, label=label)


def small_tables(settings: Settings, lengths: Sequence[int]) -> list[Variant]:
    """Return blind detection on a `sparse` table of each length that is shorter than every pool."""
    if any(pool.factors for pool in settings.pool):
        return []
    fewest = min(len(pool.shared_codes) for pool in settings.pool)
    return [Variant(DEFAULT_SCHEME, TableChoice("sparse", l)) for l in lengths if l < fewest]


def power_variants(settings: Settings) -> list[Variant]:
    """Return the rivals that matter only with a power budget, where codes may be plentiful."""
    if not settings.power or any(pool.factors for pool in settings.pool):
        return []
    own_code = Variant(DEFAULT_SCHEME, TableChoice("fixed"))
    return [own_code, *(Variant(scheme.name) for scheme in POWER_SCHEMES)]


def dedicated_variants(settings: Settings) -> list[Variant]:
    """Return the rivals that signal on own codes, plainest first, if every pool has those."""
    has_own_codes = all(pool.own_codes for pool in settings.pool)
    return [Variant(scheme.name) for scheme in OWN_CODE_SCHEMES if has_own_codes]


def own_variant(settings: Settings) -> Variant:
    """Return the variant that a config names, without what its scheme cannot use."""
    return Variant.of(VariantName.parse(settings.station.scheme).usable())


def variants_of_the_cell(settings: Settings) -> list[Variant]:
    """Return what this cell adds to the schemes: `power_variants`, and what its config names."""
    own = [own_variant(settings)] if says_more_than_a_scheme(settings.station.scheme) else []
    return [*dedicated_variants(settings), *power_variants(settings), *own]


def usual_variants(settings: Settings) -> list[Variant]:
    """Return what a command runs by default: six variants, a dedicated one, and the config's own.

    Some may not suit the cell, so run them with `skip_unsuited`.
    """
    small_table = TableChoice("sparse", USUAL_SMALL_TABLE)
    dedicated = dedicated_variants(settings)[:1]
    return parse_variants([*_USUAL_SCHEMES, *dedicated, small_table, own_variant(settings)])


def all_variants(settings: Settings) -> list[Variant]:
    """Return what `--scheme all` means in `compare` and `demo`."""
    small = small_tables(settings, [USUAL_SMALL_TABLE])
    return parse_variants([*SCHEMES, *small, *variants_of_the_cell(settings)])


def without_all(rows: VariantsLike) -> tuple[VariantsLike, bool]:
    """Return the variants other than "all", and whether it was among them.

    >>> without_all(["All", "sparse:8"]), without_all("bitmap")
    ((['sparse:8'], True), (['bitmap'], False))
    """
    given = [rows] if isinstance(rows, str) else rows
    if not isinstance(given, list | tuple):
        return rows, False
    others = [own for own in given if not (isinstance(own, str) and own.strip().lower() == ALL)]
    return others, len(others) < len(given)


def every_scheme(settings: Settings) -> list[Variant]:
    """Return the variants that `rows="all"` means in a comparison or a sweep."""
    return parse_variants([*SCHEMES, *variants_of_the_cell(settings)])
