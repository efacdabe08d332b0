"""The settings of a config, each with its place. Values stay text until they are asked for."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import TypeVar

from protocol.support.errors import SourceError
from walsh_lab.nr.gnb.configs.placeholders import is_placeholder

MOST_DEPTH, MOST_VALUES = 32, 20_000  # the largest public config has under 2,000 values
# The stacks' parsers differ on whether 051 is octal, so a zero may only lead a single digit.
_WHOLE = re.compile(r"\+?(?:(0x[0-9a-f]{1,16})|0*([0-9])|([1-9][0-9]{0,18}))(?:\.0*|l{0,2})")
T = TypeVar("T")


class Kind(Enum):
    TEXT, LIST, SECTION, EMPTY = range(4)


@dataclass(frozen=True, repr=False)
class Node:
    """A setting, or an item of a list, which has the name of its list."""

    kind: Kind
    source: str
    line: int
    column: int = 0
    name: str = ""
    text: str = ""
    children: tuple["Node", ...] = ()
    end: tuple[int, int] = (0, 0)  # the line and the column just after its value
    in_flow: bool = False  # it stands between YAML's braces or brackets
    start_line: int = 0  # if it is a block of text in YAML, the line of its |

    @property
    def is_block(self) -> bool:
        return bool(self.start_line)

    @property
    def is_placeholder(self) -> bool:
        return self.kind is Kind.TEXT and is_placeholder(self.text)

    def fault(self, cause: str) -> SourceError:
        cause = "is a template's placeholder" if self.is_placeholder else cause
        return SourceError(f"{self.name} {cause}", self.source, self.line)

    def child(self, name: str) -> "Node | None":
        """The setting of this name, even if it is empty. Repeated sections count as one."""
        if self.kind is Kind.EMPTY:
            return None
        if self.kind is not Kind.SECTION:
            raise self.fault("must be a section, with settings under it")
        found = [node for node in self.children if node.name.lower() == name.lower()]
        for node in found:
            if node.name != name:
                raise node.fault(f"is read by the stack only if it is spelled {name}")
        filled = [node for node in found if node.kind is not Kind.EMPTY]
        if len(filled) < 2:
            return next(iter(filled or found), None)
        first, *others = filled
        if all(node.kind is Kind.SECTION for node in filled):
            return replace(first, children=tuple(c for node in filled for c in node.children))
        for other in others:
            if other._texts() != first._texts():
                raise other.fault(f"has another value on line {first.line}; keep one of the two")
        return first

    def get(self, *path: str) -> "Node | None":
        """The setting at the end of this path, if it has a value."""
        found = self.child(path[0])
        if found is None or found.kind is Kind.EMPTY:
            return None
        return found.get(*path[1:]) if path[1:] else found

    def items(self) -> list["Node"]:
        """Those of a list. A value that stands alone is a list of one."""
        if self.kind is not Kind.LIST:
            return [self]
        return [replace(item, name=self.name) for item in self.children]

    def walk(self) -> Iterator["Node"]:
        yield self
        for node in self.children:
            yield from node.walk()

    def merge_key(self) -> "Node | None":
        return next((node for node in self.walk() if node.name == "<<"), None)

    def _texts(self) -> list[str]:
        return [node.text for node in self.walk()]

    def whole(self, low: int, high: int) -> int:
        match = _WHOLE.fullmatch(self.text.strip().lower())
        value = int(match[match.lastindex or 0], 0) if match else None
        if value is None or not low <= value <= high:
            plain = ", with no leading zero" if re.match("0[0-9]", self.text) else ""
            raise self.fault(f"must be a whole number from {low} to {high}{plain}")
        return value

    def choice(self, meanings: Mapping[str, T], expected: str) -> T:
        word = self.text.strip().lower()
        if word not in meanings:
            raise self.fault(f"must be {expected}")
        return meanings[word]


def too_deep(source: str, line: int) -> SourceError:
    return SourceError(f"nested deeper than the limit of {MOST_DEPTH}", source, line)


def too_many(source: str, line: int) -> SourceError:
    return SourceError(f"more than the limit of {MOST_VALUES:,} values", source, line)
