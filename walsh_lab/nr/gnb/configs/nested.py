"""Finding a gNB's config inside another file, such as Helm values or a Kubernetes ConfigMap."""

import re
from collections.abc import Iterator
from dataclasses import replace

from protocol.support.errors import SourceError
from walsh_lab.nr.gnb.configs.tree import Kind, Node

_CELL_SECTIONS = ("cell_cfg", "gNBs")
_CELL_IN_TEXT = re.compile(r"^[ \t]*(?:cell_cfg|gNBs)\s*[=:]", re.MULTILINE)
_RADIO = re.compile("cell_cfg|servingCellConfigCommon")


def is_a_config(node: Node) -> bool:
    names = {child.name for child in node.children} if node.kind is Kind.SECTION else set()
    return not names.isdisjoint([*_CELL_SECTIONS, "cells"])


def config_among(documents: list[Node]) -> Node | None:
    """A section that is a config, or a text that holds one. A CU's, with no radio, comes last."""
    found = [node for document in documents for node in _configs_in(document, is_top=True)]
    with_radios = [node for node in found if any(map(_names_a_radio, node.walk()))]
    # An alias repeats its anchor's config, which is still one.
    first, *others = {(n.text, n.children): n for n in with_radios or found}.values() or [None]
    if first and others:
        cause = f"a second gNB config, after that on line {first.line}; give a file with only one"
        raise SourceError(cause, others[0].source, others[0].line)  # type: ignore[union-attr]
    return first


def _names_a_radio(node: Node) -> bool:
    return bool(_RADIO.search(node.name) or _RADIO.search(node.text))


def _configs_in(node: Node, is_top: bool = False) -> Iterator[Node]:
    if node.kind is Kind.TEXT and _CELL_IN_TEXT.search(node.text):
        yield node
    elif is_a_config(node) and (is_top or any(c.name in _CELL_SECTIONS for c in node.children)):
        if not is_top and (merge := node.merge_key()):
            raise merge.fault("is merged by Helm and not by a gNB. Render it for --gnb-config")
        yield replace(node, name="")
    else:
        for child in node.children:
            yield from _configs_in(child)
