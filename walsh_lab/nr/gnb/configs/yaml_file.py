"""YAML, from PyYAML's events: no tag makes an object, and an alias counts at its full size."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import yaml

from protocol.support.errors import SourceError
from walsh_lab.nr.gnb.configs.tree import (
    MOST_DEPTH,
    MOST_VALUES,
    Kind,
    Node,
    too_deep,
    too_many,
)

_NULLS = ("", "~", "null", "Null", "NULL")
_TAB_BEFORE_A_SETTING = re.compile(r" *\t\s*[^\s#]")


class _Anchored(NamedTuple):
    node: Node
    values: int
    depth: int


def yaml_documents(text: str, source: str) -> list[Node]:
    """Return the documents of a YAML text that are not empty."""
    # PyYAML refuses a tab after a colon or before a comment, where the stacks take it.
    spaced = text.replace("\t", " ")
    builder = _Builder(yaml.parse(spaced, yaml.BaseLoader), source, text.split("\n"))
    try:
        return builder.documents()
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
        builder.check_indentation(marks[0])
        start = f", here or from line {marks[-1]} on" if marks[-1] < marks[0] else ""
        cause = f"not valid YAML; check the indentation, colons, quotes and brackets{start}"
        raise SourceError(cause, source, marks[0]) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SourceError("YAML does not allow a control character", source, line) from None
    except SourceError:
        raise
    except (ValueError, OverflowError):  # PyYAML lets these through
        raise SourceError("not valid YAML; check its escapes and directives", source) from None


class _Builder:
    def __init__(self, events: Iterator[Any], source: str, lines: list[str]) -> None:
        self._events, self._source, self._lines = events, source, lines
        self._anchors: dict[str, _Anchored] = {}
        self._values = self._deepest = 0

    def documents(self) -> list[Node]:
        documents = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        return [node for node in documents if node.kind is not Kind.EMPTY]

    def check_indentation(self, line: int) -> None:
        if line <= len(self._lines) and _TAB_BEFORE_A_SETTING.match(self._lines[line - 1]):
            cause = "YAML is indented with spaces, and this line is indented with a tab"
            raise SourceError(cause, self._source, line) from None

    def _count(self, values: int, depth: int, line: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MOST_DEPTH:
            raise too_deep(self._source, line)
        if self._values > MOST_VALUES:
            raise too_many(self._source, line)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if not (anchored := self._anchors.get(event.anchor or "")):
                raise SourceError("this alias has no complete anchor before it", self._source, line)
            self._count(anchored.values, depth + anchored.depth, line)
            return replace(anchored.node, end=self._end_of(event))
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._count(1, depth, line)
        node = self._contents(event, depth)
        if event.anchor:
            values = self._values - values_before
            self._anchors[event.anchor] = _Anchored(node, values, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _contents(self, event: Any, depth: int) -> Node:
        place = self._source, event.start_mark.line + 1, event.start_mark.column
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in _NULLS
            kind, start_line = Kind.EMPTY if is_null else Kind.TEXT, place[1] * (event.style == "|")
            return Node(
                kind, *place, text=event.value, end=self._end_of(event), start_line=start_line
            )
        parts = []
        while not isinstance(part := next(self._events), yaml.CollectionEndEvent):
            if not event.flow_style:
                self.check_indentation(part.start_mark.line + 1)
            parts.append(self._node(part, depth + 1))
        # A block's own end is the start of whatever follows it, comments included.
        end = self._end_of(part) if event.flow_style or not parts else parts[-1].end
        if isinstance(event, yaml.SequenceStartEvent):
            return Node(Kind.LIST, *place, children=tuple(parts), end=end)
        in_flow = bool(event.flow_style)
        settings = tuple(
            replace(value, name=key.text, line=key.line, column=key.column, in_flow=in_flow)
            for key, value in zip(parts[::2], parts[1::2], strict=True)
        )
        return Node(Kind.SECTION, *place, children=settings, end=end)

    def _end_of(self, event: Any) -> tuple[int, int]:
        line, column = event.end_mark.line + 1, event.end_mark.column
        is_after_a_block = not column and line > 1
        return (line - 1, len(self._lines[line - 2])) if is_after_a_block else (line, column)
