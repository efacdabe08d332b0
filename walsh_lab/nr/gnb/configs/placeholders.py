"""The holes of a template. Each becomes a plain word of its own length, so places stay true."""

import re

_HOLE = r"\{\{[^\n]{0,500}?\}\}|\{%[^\n]{0,500}?%\}"
_VALUE = re.compile(rf"{_HOLE}|\$\{{[^}}\n]{{0,200}}\}}|\$\(\w{{1,80}}\)|@\w{{1,80}}@|%\w{{1,80}}%")
# Such a line is an `if`, a loop, an include or a comment of the template's own language.
_CONTROL = re.compile(rf"^[ \t]*+(?:(?>{_HOLE})[ \t]*+)++$", re.MULTILINE)
_COMMENT = re.compile(r"\{\{-? ?/\*(?:(?!\{\{).){0,5000}?\*/ ?-?\}\}", re.DOTALL)
_CELL_SECTION = re.compile(r"^( *+)(?:cell_cfg|cells|gNBs) *[=:].*(?:\n(?!\1\w).*)*+", re.MULTILINE)
_ADDS_NOTHING = re.compile(r"\s*+(?:#.*|\{[{%]-? *+(?:if|end\w*)\b[^{]*)?")  # after a section
_NAME = re.compile(r"[$<].*|.*\$_.*|[A-Z][A-Z0-9]*(?:_[A-Z0-9]+)+")


def masked(text: str) -> str:
    """
    >>> masked("tac = {{ tac }}; mcc = ${MCC:-001};")
    'tac = $________; mcc = $__________;'
    """
    for pattern in (_COMMENT, _CONTROL):
        text = pattern.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)
    return _VALUE.sub(lambda found: "$".ljust(len(found[0]), "_"), text)


def control_line_in_a_cell(text: str) -> int | None:
    """The number of a line of the template's own language that can change a cell's settings."""
    for section in _CELL_SECTION.finditer(text):
        lines = section[0].split("\n")
        while _ADDS_NOTHING.fullmatch(lines[-1]):
            lines.pop()
        for index, line in enumerate(lines):
            if _CONTROL.match(line) and not _COMMENT.search(line):
                return text.count("\n", 0, section.start()) + index + 1
    return None


def is_placeholder(value: str) -> bool:
    return bool(_NAME.fullmatch(value.strip()))
