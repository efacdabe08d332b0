"""Opening a config in either syntax, from one file or several."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from protocol.support.errors import InputError, SourceError
from walsh_lab.nr.gnb.configs.libconfig_file import parse_libconfig
from walsh_lab.nr.gnb.configs.nested import config_among
from walsh_lab.nr.gnb.configs.pasting import LIBCONFIG, YAML, Change, Paster, Syntax, Wanted
from walsh_lab.nr.gnb.configs.placeholders import control_line_in_a_cell, masked
from walsh_lab.nr.gnb.configs.text import config_text
from walsh_lab.nr.gnb.configs.tree import Kind, Node

MOST_FILES = 32
_FIRST_STATEMENT = re.compile(r"(?:\s|#.*)*+(?://|/\*|@include|[\w*-]+\s*=)")
_LIST_OF_GNBS = re.compile(r"^[ \t]*gNBs\s*[=:]\s*\(", re.MULTILINE)
_BLOCK_OF_TEXT = re.compile(r":[ \t]+[|>][-+0-9]*[ \t]*(?:#.*)?$|^kind: ConfigMap", re.MULTILINE)
_MOST_TEXTS_IN_TEXTS = 3


class Config(NamedTuple):
    root: Node
    syntax: Syntax
    texts: Mapping[str, list[str]]  # the lines of each source
    files: Sequence[str] = ()

    @property
    def missing_includes(self) -> list[str]:
        return [source for source, lines in self.texts.items() if not lines]

    def _suffix(self, source: str) -> str:
        """One file needs no name, but a file that it includes does."""
        if len(self.files) <= 1:
            source = source.removeprefix(self.files[0])
        return f" of {source.removeprefix(', ')}" if source else ""

    def place(self, node: Node) -> str:
        return f"line {node.line}{self._suffix(node.source)}"

    def changes(self, section: Node, title: str, wanted: Wanted) -> list[Change]:
        """What gives these values under `section`, which people know as `title`."""
        suffixes = {source: self._suffix(source) for source in self.texts}
        return Paster(self.syntax, self.texts, suffixes).changes(section, title, wanted)


def read_config(path: Path) -> Config:
    text = config_text(path)
    if line := control_line_in_a_cell(text):
        cause = "a template's condition or include shapes the cell. Render it for --gnb-config"
        raise SourceError(cause, str(path), line)
    config = _parsed(masked(text), path, str(path), _MOST_TEXTS_IN_TEXTS)
    return config._replace(files=[str(path)])


def _parsed(text: str, path: Path, source: str, depth_left: int) -> Config:
    """The text tells the syntax, since files of either kind go by many names."""
    from walsh_lab.nr.gnb.configs.yaml_file import yaml_documents

    texts = {source: text.split("\n")}
    gnbs = _LIST_OF_GNBS.search(text)
    if _FIRST_STATEMENT.match(text) or (gnbs and not _BLOCK_OF_TEXT.search(text, 0, gnbs.start())):
        return Config(parse_libconfig(text, path, source, texts), LIBCONFIG, texts)
    documents = yaml_documents(text, source)
    root = config_among(documents) or next(iter(documents), Node(Kind.EMPTY, source, 1))
    if root.kind is not Kind.TEXT or not (root.name or root.is_block) or not depth_left:
        return Config(root, YAML, texts)
    if not root.is_block:  # its lines are not those of the file
        inner = f"{source}, the text on line {root.line}"
        return _parsed(root.text, path, inner, depth_left - 1)
    lines = texts[source][root.start_line : root.end[0]]
    return _parsed("\n" * root.start_line + "\n".join(lines), path, source, depth_left - 1)


def read_configs(paths: Sequence[Path]) -> Config:
    """A later file's settings replace an earlier one's, as with OCUDU's -c."""
    if len(paths) > MOST_FILES:
        raise InputError(f"more than the limit of {MOST_FILES} config files")
    configs = list(map(read_config, paths))
    if len(configs) == 1:
        return configs[0]
    for config in configs:
        if config.root.kind not in (Kind.SECTION, Kind.EMPTY):
            raise InputError(f"{config.files[0]}: this is no config, since it has no settings")
        if config.syntax is LIBCONFIG or config.root.child("gNBs"):
            raise InputError(
                f"{config.files[0]}: OpenAirInterface takes one config, so give --gnb-config once. "
                "For a split gNB, give the DU's"
            )
    root = reduce(_layered, [config.root for config in configs])
    return Config(
        replace(root, source=", ".join(map(str, paths))),
        YAML,
        {source: lines for config in configs for source, lines in config.texts.items()},
        list(map(str, paths)),
    )


def _layered(earlier: Node, later: Node) -> Node:
    if later.kind is Kind.EMPTY:
        return earlier
    if not (earlier.kind is later.kind is Kind.SECTION):
        return later
    shared = {c.name for c in earlier.children} & {c.name for c in later.children}
    own = [c for node in (later, earlier) for c in node.children if c.name not in shared]
    for name in sorted(shared):
        own.append(reduce(_layered, filter(None, (earlier.child(name), later.child(name)))))
    return replace(later, children=tuple(own))
