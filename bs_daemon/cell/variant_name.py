"""The one way to name a scheme with its table and options, in flags and configs alike."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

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


def checked_wait(frames: int) -> int:
    if not 0 <= frames <= limits.MAX_WAIT:
        raise InputError(
            f"a frame may wait for 0 frames up to the limit of {limits.MAX_WAIT}, not {frames}"
        )
    return frames


class VariantOption(NamedTuple):
    """One `+option` of a variant's name.

    Parameters:
        word: how a name spells it.
        number: what the number after its colon is, if it takes one.
        needs: the trait that a scheme must have to use it, if any.
        checked: returns its number, or refuses it.
    """

    word: str
    number: str = ""
    needs: str = ""
    checked: Callable[[int], int] = int

    def suits(self, scheme: str) -> bool:
        return not self.needs or bool(getattr(SCHEMES[scheme_key(scheme)].traits, self.needs))

    def spelled(self, value: object) -> str:
        return f"{self.word}:{value}" if self.number else self.word


EARLY_STOP = "early_stop"  # the one option that is the mobiles', and not a key of a pool
#: By the key that each sets, in the order in which a name lists them.
OPTIONS = {
    "sticky": VariantOption("sticky", needs="can_stick"),
    EARLY_STOP: VariantOption("early-stop", needs="can_stop_early"),
    "max_attempts": VariantOption("cap", number="the cap"),
    "max_wait": VariantOption("wait", number="the frames of waiting", checked=checked_wait),
}


def options_in(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the keys that are `OPTIONS` and are set. A number may be 0."""
    return {
        key: keys[key]
        for key, option in OPTIONS.items()
        if (keys.get(key) is not None if option.number else keys.get(key))
    }


class VariantName(NamedTuple):
    """SCHEME/TABLE+OPTION. A table alone means blind detection on that table.

    >>> print(VariantName.parse("Sparse:4+sticky"))
    pooled-blind/sparse:4+sticky
    """

    scheme: str
    table: TableChoice | Path | OwnTable | None = None
    options: Mapping[str, Any] = {}  # as `options_in` gives them

    @staticmethod
    def parse(name: str) -> "VariantName":
        """Return the parts of a name, without reading the file that it may name."""
        head, *options = _split_at_options(name.strip())
        scheme, _, table = head.partition("/")
        if scheme.strip().lower() not in SCHEMES and _names_a_table(head):
            scheme, table = DEFAULT_SCHEME, head
        keys = options_in(dict(map(_option, options)))
        variant = VariantName(_scheme_named(scheme), table_named(table) if table else None, keys)
        if isinstance(variant.table, Path):
            check_uses_a_table(variant.scheme)
        return variant

    @property
    def early_stop(self) -> bool:
        return EARLY_STOP in self.options

    @property
    def pool_keys(self) -> dict[str, Any]:
        """The options that are keys of a pool."""
        return {key: value for key, value in self.options.items() if key != EARLY_STOP}

    def usable(self) -> "VariantName":
        """Return the name without a table or options that its scheme cannot use."""
        suited = {k: value for k, value in self.options.items() if OPTIONS[k].suits(self.scheme)}
        return self._replace(
            table=self.table if SCHEMES[self.scheme].pooled else None, options=suited
        )

    def found_from(self, folder: Path) -> "VariantName":
        if isinstance(self.table, Path):
            return self._replace(table=(folder / self.table).absolute())
        return self

    def giving_way_to(self, keys: Collection[str]) -> "VariantName":
        """Return the name without the parts that these keys of a pool set."""
        return self._replace(
            table=None if "construction" in keys or "table" in keys else self.table,
            options={key: value for key, value in self.options.items() if key not in keys},
        )

    def with_file_read(self) -> "VariantName":
        return self._replace(table=own_table(self.table)) if isinstance(self.table, Path) else self

    def __str__(self) -> str:
        return variant_name(self.scheme, str(self.table or ""), self.options)


def variant_name(scheme: str, table: str | None, keys: Mapping[str, Any]) -> str:
    """Return the name of a scheme on a table, with the options that are among these keys."""
    options = [OPTIONS[key].spelled(value) for key, value in options_in(keys).items()]
    return "+".join([f"{scheme}/{table}" if table else scheme, *options])


def check_flags_are_used(variants: Sequence[VariantName], keys: Mapping[str, Any]) -> None:
    """Refuse an option's flag if every variant overrules it, or if none can use it."""
    for key, value in options_in(keys).items() if variants else ():
        flag = "--" + key.replace("_", "-")
        if all(variant.options.get(key, value) != value for variant in variants):
            raise InputError(f"{flag} {value} contradicts {variants[0]}; give one or the other")
        if not any(OPTIONS[key].suits(variant.scheme) for variant in variants):
            raise InputError(f"{flag} suits none of these: {', '.join(map(str, variants))}")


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


def _option(text: str) -> tuple[str, int]:
    """Return the key and the value of one option of a name."""
    word, _, number = (part.strip() for part in text.lower().partition(":"))
    key = {option.word: key for key, option in OPTIONS.items()}.get(word)
    if not (key and OPTIONS[key].number):
        keys = {option.spelled("N"): key for key, option in OPTIONS.items()}
        return keys[one_of("option", text, keys)], True
    if not re.fullmatch("[0-9]{1,8}", number):
        raise InputError(
            f"{quoted('+' + text)}: give {OPTIONS[key].number} as a number, as in +{word}:2"
        )
    return key, OPTIONS[key].checked(int(number))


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
