"""The libconfig syntax. PyPI's `libconf` fails on a quarter of OpenAirInterface's own examples.

Any word passes as a value, so a placeholder in a setting that is not needed does no harm.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from protocol.support import limits
from protocol.support.errors import InputError, SourceError
from walsh_lab.nr.gnb.configs.placeholders import masked
from walsh_lab.nr.gnb.configs.text import config_text
from walsh_lab.nr.gnb.configs.tree import (
    MOST_DEPTH,
    MOST_VALUES,
    Kind,
    Node,
    too_deep,
    too_many,
)

MOST_INCLUDES, MOST_INCLUDE_DEPTH = 32, 10
_TOKEN = re.compile(
    r"""(?P<skipped>\s+|(?:\#|//)[^\n]*|/\*.*?\*/)
    |@include[ \t]*"(?P<include>[^"\n]*)"
    |"(?P<string>(?:[^"\\]|\\.)*+)"
    |(?P<mark>[=:;,(){}\[\]])
    |(?P<word>(?:\$\{\w*\}|[^\s=:;,(){}\[\]"\#/]|/(?![/*]))++)
    |(?P<unclosed>.)""",
    re.VERBOSE | re.DOTALL,
)
_END = "the end of the file"
_INCLUDED = ", the file included"


class _Token(NamedTuple):
    kind: str  # "word", "string", the end, or a mark itself
    text: str
    source: str
    line: int
    column: int = 0
    length: int = 0

    def fault(self, expected: str) -> SourceError:
        ends = "the file ends where it needs" if self.kind == _END else "expected"
        return SourceError(f"not valid libconfig: {ends} {expected}", self.source, self.line)


def parse_libconfig(text: str, path: Path, source: str, texts: dict[str, list[str]]) -> Node:
    """Return the settings of a libconfig text. `texts` gets the lines of each included file,
    and no lines for one that is missing.
    """
    tokens = _Scanner(path.parent, len(text), texts).tokens(text, source, path.parent, 0)
    parser = _Parser(tokens, _Token(_END, "", source, text.rstrip().count("\n") + 1))
    return Node(Kind.SECTION, source, 1, children=parser.settings(_END, 0))


class _Scanner:
    """Tokens, with those of each included file in its place."""

    def __init__(self, top_folder: Path, length: int, texts: dict[str, list[str]]) -> None:
        self._texts = texts
        self._top_folder, self._length, self._includes = top_folder, length, 0

    def tokens(self, text: str, source: str, folder: Path, depth: int) -> Iterator[_Token]:
        line, line_start = 1, 0
        for match in _TOKEN.finditer(text):
            kind = match.lastgroup or ""
            if kind == "unclosed":
                raise SourceError("a quote or comment opens here and never closes", source, line)
            if kind == "include":
                yield from self._included(match[kind], source, line, folder, depth + 1)
            elif kind != "skipped":
                name = match[0] if kind == "mark" else kind
                yield _Token(
                    name, match[kind], source, line, match.start() - line_start, len(match[0])
                )
            if "\n" in match[0]:
                line += match[0].count("\n")
                line_start = match.start() + match[0].rindex("\n") + 1

    def _included(
        self, name: str, source: str, line: int, folder: Path, depth: int
    ) -> Iterator[_Token]:
        self._includes += 1
        if self._includes > MOST_INCLUDES or depth > MOST_INCLUDE_DEPTH:
            cause = (
                f"more than the limit of {MOST_INCLUDES} includes, or of {MOST_INCLUDE_DEPTH} "
                "within each other. Does a file include itself?"
            )
            raise SourceError(cause, source.partition(_INCLUDED)[0])
        inner = f"{source}{_INCLUDED} on line {line}"
        try:
            # A device or a pipe is no file, and so is never opened.
            path = next(filter(Path.is_file, (self._top_folder / name, folder / name)), None)
        except OSError:
            path = None
        if path is None:
            self._texts[inner] = []
            return
        try:
            # A kernel's own file has no size, and reading one may never end.
            text = masked(config_text(path)) if path.stat().st_size else ""
        except InputError as error:
            raise InputError(str(error).replace(str(path), inner, 1)) from None
        self._length += len(text)
        if self._length > limits.MAX_CONFIG_BYTES:
            cause = f"with its includes, larger than the limit of {limits.MAX_CONFIG_BYTES:,} bytes"
            raise SourceError(cause, source, line)
        self._texts[inner] = text.split("\n")
        yield from self.tokens(text, inner, path.parent, depth)


class _Parser:
    def __init__(self, tokens: Iterator[_Token], end: _Token) -> None:
        self._tokens, self._end = tokens, end
        self._next = next(tokens, end)
        self._values, self._last = 0, end

    def _take(self) -> _Token:
        taken, self._next = self._next, next(self._tokens, self._end)
        self._last = taken
        return taken

    def _skip(self, *kinds: str) -> bool:
        return self._next.kind in kinds and bool(self._take())

    def settings(self, closing: str, depth: int) -> tuple[Node, ...]:
        found = []
        while not self._skip(closing):
            name = self._take()
            if name.kind != "word":
                raise name.fault("a setting's name" + (" or }" if depth else ""))
            if not self._skip("=", ":"):
                raise name.fault("= after the setting's name")
            value = self._value(depth + 1)
            found.append(
                replace(
                    value,
                    name=name.text,
                    source=name.source,
                    line=name.line,
                    column=name.column,
                    end=(self._last.line, self._last.column + self._last.length),
                )
            )
            while self._skip(";", ","):
                pass
        return tuple(found)

    def _value(self, depth: int) -> Node:
        token = self._take()
        place = token.source, token.line, token.column
        self._values += 1
        if depth > MOST_DEPTH:
            raise too_deep(token.source, token.line)
        if self._values > MOST_VALUES:
            raise too_many(token.source, token.line)
        if token.kind == "{":
            return Node(Kind.SECTION, *place, children=self.settings("}", depth))
        if closing := {"(": ")", "[": "]"}.get(token.kind):
            return Node(Kind.LIST, *place, children=self._items(closing, depth))
        if token.kind not in ("word", "string"):
            raise token.fault("a value")
        pieces = [token.text]
        while token.kind == self._next.kind == "string":
            pieces.append(self._take().text)
        return Node(Kind.TEXT, *place, text="".join(pieces))

    def _items(self, closing: str, depth: int) -> tuple[Node, ...]:
        found = []
        while not self._skip(closing):
            found.append(self._value(depth + 1))
            if not self._skip(",") and self._next.kind != closing:
                raise self._next.fault(f"a comma or {closing}")
        return tuple(found)
