"""A matrix written as source code: MATLAB, Python, NumPy, Julia or Mathematica."""

import re
from collections.abc import Iterator

from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.places import in_text, line_at, line_with, placed_by
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from protocol.support import limits
from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import Row

_KEEPS = (
    "array|asarray|matrix|Matrix|tensor|DataFrame|sparse|logical|double|single|bool|u?int[0-9]*"
)
_OPENING = re.compile(
    r"(?m)(?:^|;)[ \t]*+(?:(\w++)\s*+(?:=|<-)\s*+)?"
    rf"((?:(?:\w++\.)*+(?:{_KEEPS}|transpose)\( *+)*+)([\[{{])"
)
_CLOSING = re.compile(
    r"(?:[ \t)]|\.?'|\.T\b|\.transpose\(\)|,\s*(?:dtype=[\w.']+|shape=\([\d, ]+\)))*+"
)
_HARMLESS = re.compile(
    r"(?:clear|clc|close|format|import|from|function|end|return|save)\b.*"
    r"|(?:print|disp|size|spy|imagesc)\(.*\)|\w+ *= *[0-9]+|\w+"
)
_BRACKET = re.compile(r"[\[\]{}]")


def is_literal(text: str) -> bool:
    """A bracketed list on each line is not source code, and nor is R's printed matrix."""
    start = _without_comments(text[: 1 << 16])
    opening = _OPENING.search(start)
    if not opening or "[,1]" in start or re.match(r" *[0-9]+ rows", start[opening.end() :]):
        return False
    if opening[1] or opening[2]:
        return True
    one_line = re.match(r"[^\[\]{}\n]*[\]}],? *\n\s*[\[{]", start[opening.end() :])
    return not one_line and not re.search(r"[0-9]", start[: opening.end()])


def read_literal(text: str, source: str, hints: Hints) -> Reading:
    hints = hints.for_bare_numbers()
    text = _without_comments(text)
    found = {}
    position = 0
    while opening := _OPENING.search(text, position):
        _check_harmless(text, position, opening.start(), source)
        end = _matching_bracket(text, opening.start(3), source)
        closing = _CLOSING.match(text, end + 1)
        assert closing
        turns = len(re.findall(r"(?<![\w='])'|\.T|transpose", opening[2] + " " + closing[0]))
        name = opening[1] or "ans"
        if name in found:
            raise SourceError(f"{name} is given a second time", source, line_at(text, end))
        found[name] = opening.end(), end, turns % 2 == 1
        position = closing.end()
    _check_harmless(text, position, len(text), source)
    start, end, transposed = found[pick_part(found, hints, "variable", source)]
    rows = _rows(text[start:end], line_at(text, start))
    if not transposed:
        with placed_by(in_text(text)):
            return read_sheet(rows, source, hints)._replace(syntax="source code")
    listed = list(rows)
    if len({len(cells) for _, cells in listed}) != 1:
        cause = "this matrix cannot be transposed, because its rows have unequal lengths"
        raise SourceError(cause, source, line_at(text, end))
    columns = zip(*(cells for _, cells in listed), strict=True)
    rows = (Row(number, list(cells)) for number, cells in enumerate(columns, 1))

    def locate(column: int, value: str | None) -> str:
        for line, cells in listed:
            if cells[column - 1] == value:
                return f"line {line_with(text, line, value) or line}"
        return f"column {column} of the matrix"

    with placed_by(locate):
        return read_sheet(rows, source, hints)._replace(syntax="source code, transposed")


def _without_comments(text: str) -> str:
    return re.sub(r"[#%].*", "", text) if "#" in text or "%" in text else text


def _check_harmless(text: str, start: int, end: int, source: str) -> None:
    """Refuse a statement that might change the matrix, since nothing is run."""
    for statement in re.compile(r"[^;\s][^;\n]*").finditer(text, start, end):
        if not _HARMLESS.fullmatch(statement[0].strip()):
            raise SourceError(
                f"{quoted(statement[0])} is not "
                "run; leave only the matrix, or save the result as CSV, .mat or .npy",
                source,
                line_at(text, statement.start()),
            )


def _matching_bracket(text: str, start: int, source: str) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > 2:
            raise SourceError("nested too deeply", source, line_at(text, bracket.start()))
        if not depth:
            return bracket.start()
    raise SourceError("this bracket is never closed", source, line_at(text, start))


def _rows(body: str, line: int) -> Iterator[Row]:
    """Inner brackets make the rows if there are any, and otherwise semicolons and line ends."""
    if re.search(r"[\[({]", body):
        yield from _nested_rows(body, line)
        return
    continued = re.sub(r"\.\.\.[ \t]*\n", "\v", body)
    for piece in re.finditer(r"[^;\n]*[;\n]?", continued):
        if cells := _cells(piece[0]):
            yield Row(line, cells)
        line += piece[0].count("\n") + piece[0].count("\v")


def _nested_rows(body: str, line: int) -> Iterator[Row]:
    for piece in re.finditer(r"([^\[({]*)(?:([\[({])([^\])}]*).?)?", body):
        outside = _cells(piece[1])
        start = line + piece[1].count("\n")
        line += piece[0].count("\n")
        is_key = len(outside) == 1 and outside[0].endswith(":")  # of a Python dict
        if not is_key:  # a MATLAB cell array needs no brackets round a lone code or a range
            yield from (Row(start, [cell]) for cell in outside)
        if piece[2]:
            inside = _cells(piece[3]) or ["[]"]
            yield Row(start, outside + inside if is_key else inside)


def _cells(text: str) -> list[str]:
    cells = re.split(r"[,;\s]+", text, maxsplit=limits.MAX_SHEET_ROWS + 2)
    return [cell.replace("'", "").replace('"', "") for cell in cells if cell]
