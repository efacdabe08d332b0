"""Opening a config in either syntax, and writing changes to it in the same one."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from walsh_lab.nr.gnb.configs.libconfig_file import parse_libconfig
from walsh_lab.nr.gnb.configs.text import config_text
from walsh_lab.nr.gnb.configs.tree import Kind, Node

Wanted = Mapping[tuple[str, ...], object]  # new values, by their paths from some section
_FIRST_STATEMENT = re.compile(r"(?:\s|#.*)*+(?://|/\*|@include|[\w*-]+\s*=)")
_LIST_OF_GNBS = re.compile(r"^[ \t]*gNBs\s*[=:]\s*\(", re.MULTILINE)
_INDENT = 2


class Syntax(NamedTuple):
    name: str
    setting: str  # a template of one


YAML, LIBCONFIG = Syntax("YAML", "{}: {}"), Syntax("libconfig", "{} = {};")


class Change(BaseModel):
    """Lines to paste into a config, indented as their neighbours there are."""

    where: str
    lines: list[str]


class Config(NamedTuple):
    root: Node
    syntax: Syntax

    def place(self, node: Node) -> str:
        included = node.source.removeprefix(self.root.source).removeprefix(", ")
        return f"line {node.line} of {included}" if included else f"line {node.line}"

    def changes(self, section: Node, title: str, wanted: Wanted) -> list[Change]:
        """What gives these values under `section`, which people know as `title`."""
        found = []
        additions = defaultdict[tuple[str, int], dict[tuple[str, ...], object]](dict)
        for path, value in wanted.items():
            node, rest = section, path
            while rest and (deeper := node.child(rest[0])):
                node, rest = deeper, rest[1:]
            if rest:
                name = title if node is section else node.name
                column = node.children[0].column if node.children else node.column + _INDENT
                additions[f"under {name} ({self.place(node)}), add", column][rest] = value
            else:
                line = " " * node.column + self.syntax.setting.format(node.name, value)
                several_lines = (
                    node.kind is Kind.LIST
                    and node.children[-1:]
                    and (node.children[-1].line > node.line)
                )
                what = "the list that starts" if several_lines else "the setting"
                found.append(
                    Change(where=f"replace {what} on {self.place(node)} with", lines=[line])
                )
        return found + [
            Change(where=where, lines=self._nested(settings, column))
            for (where, column), settings in additions.items()
        ]

    def _nested(self, settings: Wanted, column: int) -> list[str]:
        """Only YAML configs ever need a new section."""
        lines = []
        sections = defaultdict[str, dict[tuple[str, ...], object]](dict)
        for (name, *rest), value in settings.items():
            if rest:
                sections[name][tuple(rest)] = value
            else:
                lines.append(" " * column + self.syntax.setting.format(name, value))
        for name, inner in sections.items():
            lines += [f"{' ' * column}{name}:", *self._nested(inner, column + _INDENT)]
        return lines


def read_config(path: Path) -> Config:
    """The text tells the syntax, since files of either kind go by many names."""
    from walsh_lab.nr.gnb.configs.yaml_file import parse_yaml

    text = config_text(path)
    if _FIRST_STATEMENT.match(text) or _LIST_OF_GNBS.search(text):
        return Config(parse_libconfig(text, path), LIBCONFIG)
    return Config(parse_yaml(text, path), YAML)
