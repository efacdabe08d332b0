"""Where new settings can be pasted into a config without changing what any other one means."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel

from walsh_lab.nr.gnb.configs.tree import Kind, Node

Wanted = Mapping[tuple[str, ...], object]  # new values, by their paths from some section
_INDENT = 2
_NOTHING_MORE = re.compile(r"[\s;,]*(?:(?:#|//).*)?")


class Syntax(NamedTuple):
    name: str
    setting: str  # a template of one


YAML, LIBCONFIG = Syntax("YAML", "{}: {}"), Syntax("libconfig", "{} = {};")


class Change(BaseModel):
    """Lines to paste into a config, indented as their neighbours there are."""

    where: str
    lines: list[str]


class Paster(NamedTuple):
    syntax: Syntax
    texts: Mapping[str, list[str]]  # the lines of each source
    suffixes: Mapping[str, str]  # what follows a line's number, to name its source

    def changes(self, section: Node, title: str, wanted: Wanted) -> list[Change]:
        """From the last line up, so that pasting one moves no line that the next names."""
        found = []
        additions = defaultdict[Node, dict[tuple[str, ...], object]](dict)
        for path, value in wanted.items():
            node, rest = section, path
            while rest and (deeper := node.child(rest[0])):
                node, rest = deeper, rest[1:]
            if rest:
                additions[node][rest] = value
            else:
                found.append((node.line, self._replacing(node, {(node.name,): value})))
        for node, settings in additions.items():
            if node.children:
                name = title if node is section else node.name
                found.append((node.line, self._adding(node, name, settings)))
            else:  # it is written as nothing, as ~ or as {}
                inner = {(node.name, *path): value for path, value in settings.items()}
                found.append((node.line, self._replacing(node, inner)))
        return [change for _, change in sorted(found, key=lambda pair: -pair[0])]

    def _replacing(self, node: Node, settings: Wanted) -> Change:
        if not (self._starts_its_line(node) and self._ends_its_line(node)) or node.in_flow:
            where = f"on {self._line(node)}, replace only the setting {node.name} with"
            return Change(where=where, lines=[self._in_one_line(settings)])
        where = f"the setting on {self._line(node)}"
        if node.end[0] > node.line:
            where = f"the setting from {self._line(node)} to line {node.end[0]}"
        return Change(where=f"replace {where} with", lines=self._block(settings, node.column))

    def _adding(self, section: Node, title: str, settings: Wanted) -> Change:
        """Just above a neighbour that starts its line, since any other line may open something."""
        own = section.children
        for neighbour in own:
            if self._starts_its_line(neighbour) and not neighbour.in_flow and neighbour.line > 1:
                where = f"under {title}, after {self._line(neighbour, neighbour.line - 1)}, add"
                return Change(where=where, lines=self._block(settings, neighbour.column))
        last = own[-1]
        if self.syntax is YAML and not last.in_flow:  # an entry of a list, with one setting
            where = f"under {title}, after {self._line(last, last.end[0])}, add"
            return Change(where=where, lines=self._block(settings, last.column))
        text = self._in_one_line(settings) + ("," if self.syntax is YAML else "")
        where = f"under {title}, within {self._line(own[0])} and just before {own[0].name}, add"
        return Change(where=where, lines=[text])

    def _line(self, node: Node, number: int = 0) -> str:
        return f"line {number or node.line}{self.suffixes.get(node.source, '')}"

    def _text(self, node: Node, number: int) -> str:
        lines = self.texts.get(node.source, [])
        return lines[number - 1] if 0 < number <= len(lines) else ""

    def _starts_its_line(self, node: Node) -> bool:
        return not self._text(node, node.line)[: node.column].strip()

    def _ends_its_line(self, node: Node) -> bool:
        line, column = node.end
        return node.kind is Kind.EMPTY or bool(
            _NOTHING_MORE.fullmatch(self._text(node, line)[column:])
        )

    def _in_one_line(self, settings: Wanted) -> str:
        parts = [
            self.syntax.setting.format(name, value)
            if value is not None
            else f"{name}: {{{self._in_one_line(inner)}}}"
            for name, (value, inner) in _by_first_name(settings).items()
        ]
        return (", " if self.syntax is YAML else " ").join(parts)

    def _block(self, settings: Wanted, column: int) -> list[str]:
        """Only YAML configs ever need a new section."""
        lines = []
        for name, (value, inner) in _by_first_name(settings).items():
            if value is None:
                lines += [f"{' ' * column}{name}:", *self._block(inner, column + _INDENT)]
            else:
                lines.append(" " * column + self.syntax.setting.format(name, value))
        return lines


def _by_first_name(settings: Wanted) -> dict[str, tuple[object, Wanted]]:
    """Each name's value, or else None and the settings under it. The values come first."""
    values: dict[str, tuple[object, Wanted]] = {}
    sections = defaultdict[str, dict[tuple[str, ...], object]](dict)
    for (name, *rest), value in settings.items():
        if rest:
            sections[name][tuple(rest)] = value
        else:
            values[name] = value, {}
    return values | {name: (None, inner) for name, inner in sections.items()}
