"""The one way to name a scheme with its table and options, in flags and configs alike."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from bs_daemon.table_files.own import OwnTable, own_table
from bs_daemon.tables import CONSTRUCTIONS
from bs_daemon.tables.choice import (
    FILE_ENDING,
    TableChoice,
    names_a_construction,
    names_a_file,
    table_named,
)
from protocol.schemes import DEFAULT_SCHEME, SCHEMES, scheme_key
from protocol.support import limits
from protocol.support.errors import InputError, nearest, one_of, quoted

_NUMBERED = {"cap": "the cap", "wait": "the frames of waiting"}
_OPTIONS = ("sticky", "early-stop", "cap:N", "wait:D")


class VariantName(NamedTuple):
    """SCHEME/TABLE+OPTION. A table alone means blind detection on that table.

    >>> print(VariantName.parse("Sparse:4+sticky"))
    pooled-blind/sparse:4+sticky
    """

    scheme: str
    table: TableChoice | Path | OwnTable | None = None
    sticky: bool = False
    early_stop: bool = False
    max_attempts: int | None = None
    max_wait: int | None = None

    @staticmethod
    def parse(name: str) -> "VariantName":
        """It reads no file."""
        head, *options = _split_at_options(name.strip())
        scheme, _, table = head.partition("/")
        if scheme.strip().lower() not in SCHEMES and _names_a_table(head):
            scheme, table = DEFAULT_SCHEME, head
        numbers = {_word(o): _number(o) for o in options if _word(o) in _NUMBERED}
        switches = [one_of("option", o, _OPTIONS) for o in options if _word(o) not in _NUMBERED]
        row = VariantName(
            _scheme_named(scheme),
            table_named(table) if table else None,
            "sticky" in switches,
            "early-stop" in switches,
            numbers.get("cap"),
            checked_wait(numbers["wait"]) if "wait" in numbers else None,
        )
        if isinstance(row.table, Path):
            check_uses_a_table(row.scheme)
        return row

    def found_from(self, folder: Path) -> "VariantName":
        if isinstance(self.table, Path):
            return self._replace(table=(folder / self.table).absolute())
        return self

    def giving_way_to(self, keys: Collection[str]) -> "VariantName":
        """Return the name without the parts that these keys of a pool set."""
        return self._replace(
            table=None if "construction" in keys or "table" in keys else self.table,
            sticky=self.sticky and "sticky" not in keys,
            max_attempts=None if "max_attempts" in keys else self.max_attempts,
            max_wait=None if "max_wait" in keys else self.max_wait,
        )

    def with_file_read(self) -> "VariantName":
        return self._replace(table=own_table(self.table)) if isinstance(self.table, Path) else self

    def __str__(self) -> str:
        options = self.sticky, self.early_stop, self.max_attempts, self.max_wait
        return variant_name(self.scheme, str(self.table or ""), *options)


def variant_name(
    scheme: str,
    table: str | None,
    sticky: bool,
    early_stop: bool,
    max_attempts: int | None,
    max_wait: int | None = None,
) -> str:
    parts = [f"{scheme}/{table}" if table else scheme]
    if sticky:
        parts.append("sticky")
    if early_stop:
        parts.append("early-stop")
    if max_attempts is not None:
        parts.append(f"cap:{max_attempts}")
    if max_wait is not None:
        parts.append(f"wait:{max_wait}")
    return "+".join(parts)


def checked_wait(frames: int) -> int:
    if not 0 <= frames <= limits.MAX_WAIT:
        raise InputError(
            f"a frame may wait for 0 frames up to the limit of {limits.MAX_WAIT}, not {frames}"
        )
    return frames


def check_flags_are_used(
    rows: Sequence[VariantName], max_wait: int | None = None, max_attempts: int | None = None
) -> None:
    """Refuse a flag that every row overrules. It is for the rows that give no such option."""
    for field, value in {"max_wait": max_wait, "max_attempts": max_attempts}.items():
        own = {getattr(row, field) for row in rows}
        if value is not None and own and own.isdisjoint({None, value}):
            flag = "--" + field.replace("_", "-")
            raise InputError(f"{flag} {value} contradicts {rows[0]}; give one or the other")


def says_more_than_a_scheme(name: str) -> bool:
    """Whether it has a table or an option."""
    if name.strip().lower() in SCHEMES:
        return False
    return "/" in name or "+" in name or _names_a_table(name)


def check_uses_a_table(scheme: str) -> None:
    if not SCHEMES[scheme_key(scheme)].pooled:
        pooled = ", ".join(name for name, known in SCHEMES.items() if known.pooled)
        raise InputError(f"{quoted(scheme)} uses no table. These schemes do: {pooled}")


def _names_a_table(text: str) -> bool:
    return names_a_construction(text) or names_a_file(text)


def _split_at_options(name: str) -> list[str]:
    # A path may hold a plus sign itself, so its options start after its ending.
    if path := re.fullmatch(rf"(.*{FILE_ENDING})((?:\+[^+/]*)*)", name):
        return [path[1], *path[2].split("+")[1:]]
    return name.split("+")


def _word(option: str) -> str:
    return option.partition(":")[0].strip().lower()


def _number(option: str) -> int:
    word, number = _word(option), option.partition(":")[2].strip()
    if not re.fullmatch("[0-9]{1,8}", number):
        raise InputError(
            f"{quoted('+' + option)}: give {_NUMBERED[word]} as a number, as in +{word}:2"
        )
    return int(number)


def _scheme_named(name: str) -> str:
    try:
        return scheme_key(name)
    except InputError as error:
        word, colon, numbers = name.strip().lower().partition(":")
        meant = nearest(word, [*SCHEMES, *CONSTRUCTIONS])
        if meant and meant in CONSTRUCTIONS:
            raise InputError(
                f"unknown scheme or table {quoted(name)}; did you mean "
                f"{quoted(meant + colon + numbers)}? Tables: {', '.join(CONSTRUCTIONS)}"
            ) from None
        if word in (scheme.partition(":")[0] for scheme in SCHEMES):
            raise
        raise InputError(f"{error}; or a table, such as sparse:4 or mine.csv") from None
