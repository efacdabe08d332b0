"""Where each value of a cell came from, so that the user can check it and override it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import BaseModel

from protocol.support.errors import InputError, SourceError, counted
from protocol.support.shares import as_shares
from walsh_lab.nr.budget import Split
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.tree import Node
from walsh_lab.nr.gnb.tdd import Pattern, parse_pattern
from walsh_lab.nr.question import MOST_DCIS, Question
from walsh_lab.nr.region import LEVELS, NR, by_level, checked_counts, usual_mix

Source = Literal["config", "stack", "assumed", "flag", "log"]
T = TypeVar("T")
_TEXTS: dict[str, Callable[[Any], str]] = {
    "scs": "{} kHz".format,
    "prbs": "{} PRBs".format,
    "symbols": lambda count: counted(count, "symbol"),
    "cces": "{} CCEs".format,
    "coreset": "CORESET {}".format,
    "search_space": lambda kind: f"{'UE-specific' if kind == 'ue' else kind} search space",
    "dci_sizes": lambda count: counted(count, "DCI size"),
    "common_decodes": "{} common decodes".format,
    "min_rxtxtime": "min_rxtxtime {}".format,
}


class Reading(BaseModel):
    """`source` is "stack" for what follows from the stack's defaults and rules."""

    text: str
    source: Source
    flag: str
    place: str | None = None


class Found(NamedTuple, Generic[T]):
    value: T
    source: Source
    node: Node | None = None


def read_from(node: Node, value: T) -> Found[T]:
    return Found(value, "config", node)


def pci_at(node: Node | None, default: int) -> int | None:
    """The cell's PCI, or None for a template's placeholder, since only a log is checked by it."""
    if node and node.is_placeholder:
        return None
    return node.whole(0, 1007) if node else default


def listed(values: Sequence[float]) -> str:
    return ",".join(f"{round(value, 3):g}" for value in values)


@contextmanager
def or_give(flag: str) -> Iterator[None]:
    """Add to a fault in the config the flag that supplies what could not be read."""
    try:
        yield
    except SourceError as error:
        raise InputError(f"{error}. Correct the file, or give {flag}") from None


class Readings:
    """Settles each value of a cell, from the question's flag or else as `find` finds it."""

    def __init__(self, config: Config, question: Question) -> None:
        self._config, self._asked = config, question
        self.all: list[Reading] = []
        self.notes: dict[str, None] = {}
        if merge := config.root.merge_key():
            place = config.place(merge)
            self.notes[f"The stack does not merge YAML's <<, so {place} sets nothing."] = None
        if config.missing_includes:
            self._need_every_flag(config.missing_includes[0])

    def _need_every_flag(self, include: str) -> None:
        asked = self._asked
        flags = {
            "--prbs": asked.prbs or asked.cces,
            "--candidates": asked.candidates,
            "--tdd": asked.tdd,
            "--min-rxtxtime": asked.min_rxtxtime,
        }
        if lacking := [flag for flag, given in flags.items() if not given]:
            raise InputError(
                f"{include}: there is no such file. Put it beside the config, or delete that line "
                f"if it sets nothing of the cell, or give {', '.join(lacking)}"
            )

    def pattern(self, find: Callable[[], Found[Pattern]]) -> Pattern:
        given = None if self._asked.tdd is None else parse_pattern(self._asked.tdd)
        return self.settle("--tdd", given, find, str)

    def settle(
        self, flag: str, given: T | None, find: Callable[[], Found[T]], show: Callable[[T], str]
    ) -> T:
        """The flag's value if it was given. Only otherwise need the config make sense."""
        with or_give(flag):
            found = find() if given is None else Found(given, "flag")
        place = self._config.place(found.node) if found.node else None
        self.all.append(
            Reading(text=show(found.value), source=found.source, flag=flag, place=place)
        )
        return found.value

    def lacks(self, what: str, section: Node) -> SourceError:
        return SourceError(f"{section.name} has no {what}", section.source, section.line)

    def value(self, name: str, find: Callable[[], Found[T]]) -> T:
        """Settle one of the plain values, by the name that it has in the question."""
        asked = getattr(self._asked, name)
        given: T | None = next(iter(asked), None) if isinstance(asked, tuple) else asked
        return self.settle("--" + name.replace("_", "-"), given, find, _TEXTS[name])

    def candidates(self, find: Callable[[], Found[Split]]) -> Split:
        given = checked_counts(self._asked.candidates, NR) if self._asked.candidates else None
        return self.settle("--candidates", given, find, lambda split: f"candidates {listed(split)}")

    def mix(self, usable: Sequence[bool]) -> Sequence[float]:
        """By default every UE is at the lowest level that is usable, as in a good channel."""
        usual = usual_mix(NR, [fit and not any(usable[:i]) for i, fit in enumerate(usable)])
        given = as_shares("mix", by_level("mix", self._asked.mix, NR)) if self._asked.mix else None
        return self.settle("--mix", given, lambda: Found(usual, "assumed"), _mix_text)

    def dcis(self, pattern: Pattern) -> int:
        """For each active UE. By default, one downlink DCI and its share of the uplink's."""
        if self._asked.ues:  # the stack's schedule decides
            return 1
        with_dcis, uplink = pattern.dcis_and_uplink() or (1, 1)
        uplink_dcis = max(1, math.ceil(uplink / max(1, with_dcis)))
        usual = Found(min(MOST_DCIS, 1 + uplink_dcis), "assumed")
        return self.settle(
            "--dcis", self._asked.dcis, lambda: usual, lambda n: f"{counted(n, 'DCI')} for each UE"
        )


def first(values: Sequence[int]) -> int | None:
    return values[0] if values else None


def _mix_text(mix: Sequence[float]) -> str:
    used = [level for level, share in zip(LEVELS[NR], mix, strict=False) if share]
    return f"every UE at level {used[0]}" if len(used) == 1 else f"level mix {listed(mix)}"
