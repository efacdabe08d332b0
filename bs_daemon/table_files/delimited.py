"""Rows of cells from delimited text: CSV, Markdown, and what pandas, R and MATLAB print."""

import re
from collections.abc import Iterator
from contextlib import suppress
from heapq import merge
from itertools import chain, islice

from bs_daemon.table_files.cells import CODE_WORD, USER_HEADING, USER_WORD, is_value
from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.places import line_at
from bs_daemon.table_files.reading import Hints, Reading
from protocol.support.errors import InputError, SourceError
from protocol.support.sheet import Row, commented_headings, delimiter_of, read_rows

_RULE = re.compile(r"(?m)^[ |+:]*[-=]{3}[-=|+: ]*$")
_MARKDOWN_EDGES = re.compile(r"(?m)^ *\||\| *$")
_SIZE_FOOTER = re.compile(r"(?m)^\[[0-9]+ rows x [0-9]+ columns\] *$")
_IN_BLOCKS = re.compile(r"(?m)^ *Columns [0-9]+ through [0-9]+|^ {2}.* \\$")
_NESTED = re.compile(r"(?m)^ *[\[{] *[\[{][0-9, ]*[\]}][, ]*[\[{]")
_GROUP = re.compile(r"[\[({][0-9]+(?:[,; ]+[0-9]+){1,4000}[\])}]")
_LABEL = re.compile(rf"(?im)^(\"?(?:{USER_WORD}|{CODE_WORD}|row)?[ _]?[0-9]+ ?:) +(?=[0-9\[({{])")
_SPACED_NAME = re.compile(rf"(?i)\b({USER_WORD}|{CODE_WORD}) +([0-9]+)\b")


def read_delimited(text: str, source: str, hints: Hints) -> Reading:
    if match := _IN_BLOCKS.search(text, 0, 1 << 16):
        line = line_at(text, match.start())
        raise SourceError("it was printed in blocks of columns; save it as CSV", source, line)
    if match := _NESTED.search(text, 0, 1 << 16):
        line = line_at(text, match.start())
        raise SourceError("this matrix is source code; delete the text above it", source, line)
    text = _as_cells(text)
    comment = commented_headings(text)
    first = next((row for row in read_rows(text, source) if not comment or row > comment), None)
    if comment and first and _heads(comment, first):
        with suppress(InputError):  # then it was only a comment
            return read_sheet(merge([comment], _rows(text, source)), source, hints)
    return read_sheet(_rows(text, source), source, hints)


def _heads(comment: Row, first: Row) -> bool:
    fits = len(comment.cells) == len(first.cells) and all(map(is_value, first.cells))
    prose = [c for c in comment.cells if not re.search(rf"(?i){USER_WORD}|{CODE_WORD}|[0-9]", c)]
    return fits and len(prose) <= 1 and any(map(USER_HEADING.fullmatch, comment.cells))


def _as_cells(text: str) -> str:
    """Take away what only decorates, and keep together what is one cell. Lines stay in place."""
    start = text[: 1 << 16]
    if "--" in start or "==" in start:
        text = _RULE.sub("", text)
    if re.search(r"(?m)^ *\|.*\| *$", start) and _RULE.search(start):
        text = _MARKDOWN_EDGES.sub("", text)
    if "[,1]" in start:  # R
        text = re.sub(r"\[(?:,([0-9]+)|([0-9]+),)\]", lambda m: f"c{m[1]}" if m[1] else m[2], text)
    if re.search(r"[\[({]", start):
        text = _GROUP.sub(lambda m: re.sub("[,; ]+", "+", m[0]), _SIZE_FOOTER.sub("", text))
    mark = delimiter_of(text)
    if mark is None and len(_SPACED_NAME.findall(start)) > 1:
        text = _SPACED_NAME.sub(r"\1\2", text)
    if ":" in start:
        text = _LABEL.sub(lambda m: m[1].replace(" ", "") + (mark or " "), text)
    return text


def _rows(text: str, source: str) -> Iterator[Row]:
    rows = read_rows(text, source)
    top = list(islice(rows, 3))
    starts = [re.match(r"([0-9]+):[0-9]", row.cells[0]) for row in top]
    if [start and start[1] for start in starts] in (["1", "2", "3"], ["0", "1", "2"]):
        ends = [re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", row.cells[0]) for row in top]
        if not all(end and int(end[1]) < int(end[2]) for end in ends):
            raise SourceError(
                "the colon may end a user's number or make a range; "
                "put a space after it, or write ranges as 1-3",
                source,
                top[0].line,
            )
    return chain(top, rows)
