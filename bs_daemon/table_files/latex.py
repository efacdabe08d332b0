"""A LaTeX matrix, array or tabular."""

import re
from collections.abc import Iterator

from bs_daemon.table_files.forms import read_sheet
from bs_daemon.table_files.places import in_text, line_at, placed_by
from bs_daemon.table_files.reading import Hints, Reading, pick_part
from protocol.support import limits
from protocol.support.errors import SourceError
from protocol.support.sheet import Row

_BEGIN = re.compile(
    r"\\begin\{(?:\w*matrix\*?\}(?:\[\w\])?"
    r"|(?:array|tabular|longtable)\}(?:\[\w\])?\s*\{(?:[^{}]|\{[^{}]*\})*+\})"
)
_DECORATION = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|cline\{[^}]*\}|mathbf|textbf|bf|text|mathrm|,| )"
    r"|^\[[0-9.]+[a-z]{2}\]|[${}]"
)
_TRANSPOSED = re.compile(r"\\end\{[^}]*\}\s*(?:\\right.\s*)?(?:\^[{\s]*(?:\\\w+|T|t)|')")


def is_latex(text: str) -> bool:
    return "\\begin{" in text and bool(_BEGIN.search(text))


def read_latex(text: str, source: str, hints: Hints) -> Reading:
    text = re.sub(r"(?<!\\)%.*", "", text)
    found = {str(number): match for number, match in enumerate(_BEGIN.finditer(text), 1)}
    start = found[pick_part(found, hints, "matrix", source)].end()
    line = line_at(text, start)
    end = text.find("\\end{", start)
    if end < 0:
        raise SourceError("this matrix has no \\end", source, line)
    if _TRANSPOSED.match(text, end) and hints.form is None:
        hints = Hints(hints.first_code, "codes-as-rows", hints.header)
    with placed_by(in_text(text)):
        return read_sheet(_rows(text[start:end], line), source, hints)._replace(syntax="LaTeX")


def _rows(body: str, line: int) -> Iterator[Row]:
    for piece in re.finditer(r"(?s)(\s*)(.*?)(?:\\\\|\\cr\b|\Z)", body):
        plain = re.sub(r"\\[clvd]?dots", "...", _DECORATION.sub("", piece[2])).replace("\\_", "_")
        cells = [cell.strip() for cell in plain.split("&", limits.MAX_SHEET_ROWS)]
        if any(cells):
            # A rule such as \hline may stand on a line of its own above the row.
            above = piece[1] + plain[: len(plain) - len(plain.lstrip())]
            yield Row(line + above.count("\n"), cells)
        line += piece[0].count("\n")
