"""The holes of a template. Each becomes a plain word of its own length, so places stay true."""

import re

_HOLE = r"\{\{[^\n]{0,500}?\}\}|\{%[^\n]{0,500}?%\}"
_VALUE = re.compile(rf"{_HOLE}|\$\{{[^}}\n]{{0,200}}\}}|\$\(\w{{1,80}}\)|@\w{{1,80}}@|%\w{{1,80}}%")
# Such a line is an `if`, a loop, an include or a comment of the template's own language.
_CONTROL = re.compile(rf"^[ \t]*+(?:(?>{_HOLE})[ \t]*+)++$", re.MULTILINE)
_COMMENT = re.compile(r"\{\{-? ?/\*(?:(?!\{\{).){0,5000}?\*/ ?-?\}\}", re.DOTALL)
_NAME = re.compile(r"[$<].*|.*\$_.*|[A-Z][A-Z0-9]*(?:_[A-Z0-9]+)+")


def masked(text: str) -> str:
    """
    >>> masked("tac = {{ tac }}; mcc = ${MCC:-001};")
    'tac = $________; mcc = $__________;'
    """
    for pattern in (_COMMENT, _CONTROL):
        text = pattern.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)
    return _VALUE.sub(lambda found: "$".ljust(len(found[0]), "_"), text)


def has_control_lines(text: str) -> bool:
    return bool(_CONTROL.search(text))


def is_placeholder(value: str) -> bool:
    return bool(_NAME.fullmatch(value.strip()))
