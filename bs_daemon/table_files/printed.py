"""A table as `walsh-lab table` prints it, and a sparse matrix as SciPy or MATLAB does."""

import re

from bs_daemon.table_files.places import line_at
from bs_daemon.table_files.reading import Reading
from bs_daemon.table_files.sheet_layout import past_the_limit
from protocol.support import limits
from protocol.support.errors import InputError, SourceError
from protocol.support.ranges import parse_ranges
from protocol.support.sheet import is_comment, lines_of

_TITLE = re.compile(r"(?m)^\S+: n = ([0-9]{1,9}), k = ([0-9]{1,9}), l = [0-9]+, [0-9,]+ ones *$")
_USER = re.compile(r"user +([0-9]{1,20})  (?:((?:[1.] ?)*[1.])  )?([0-9][0-9, -]*)")
_ENTRY = re.compile(r"(?m)^ *\([0-9]+, ?[0-9]+\)[ \t]+(?:[0-9.]+|True) *$")


def is_printed(text: str) -> bool:
    start = text[: 1 << 16]
    grid_and_list = re.match(r"\s*user +[0-9]+  [1. ]*\.[1. ]*  [0-9]", start)
    return bool(_TITLE.search(start) or grid_and_list)


def read_printed(text: str, source: str) -> Reading:
    title = _TITLE.search(text, 0, 1 << 16)
    k = int(title[2]) if title else None
    rows: list[list[int]] = []
    users: dict[int, None] = {}
    keeps_numbers = bool(title and title[0].startswith("file:"))  # those of the user's own file
    for number, line in enumerate(map(str.strip, lines_of(text)), 1):
        if not line or is_comment(line) or not (rows or line.startswith("user")):
            continue
        match = _USER.fullmatch(line)
        if not match or not (keeps_numbers or int(match[1]) == len(rows) + 1):
            raise SourceError(f"this is not the line of user {len(rows) + 1}", source, number)
        if int(match[1]) in users:
            raise SourceError(f"user {match[1]} has two lines", source, number)
        users[int(match[1])] = None
        if len(rows) == limits.MAX_POOL_USERS:
            raise past_the_limit(source, number)
        try:
            rows.append(parse_ranges(match[3], limits.MAX_POOL_CODES))
        except SourceError as error:
            raise SourceError(error.cause, source, number, value=error.value) from None
        if grid := (match[2] or "").replace(" ", ""):
            k = k or len(grid)
            marked = [column for column, mark in enumerate(grid, 1) if mark == "1"]
            if marked != sorted(rows[-1]) or len(grid) != k:
                raise SourceError("its picture and its list of columns disagree", source, number)
    if not rows or (title and int(title[1]) != len(rows)):
        raise InputError(
            f"{source}: it has {len(rows)} users, which is not the n of its first line"
        )
    return Reading("indexed-lists", rows, k, list(users), syntax="the output of walsh-lab table")


def refuse_printed_sparse(text: str, source: str) -> None:
    if entry := _ENTRY.search(text, 0, 1 << 16):
        raise SourceError(
            "this is a printed sparse matrix, which may leave entries out; "
            "save it with scipy.io.mmwrite, or as .npz or .mat",
            source,
            line_at(text, entry.start()),
        )
