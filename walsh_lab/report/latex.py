"""An answer's table for a paper, with the rules of LaTeX's booktabs package."""

import re
import unicodedata
from collections.abc import Iterable

from protocol.support.errors import printable
from walsh_lab.answer import Answer


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.title() if letter.isupper() else name.lower()}$"


_ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "#$%&_{}"},
        # After a line's end LaTeX would take the first two for its arguments.
        **{mark: f"{{{mark}}}" for mark in "[*]`"},
        **{mark: f"${mark}$" for mark in "<>|"},
        # pdfLaTeX has these only in mathematics.
        **{letter: _greek(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "\n": " ",
    }
)


def latex_table(answer: Answer) -> str:
    """Return a `tabular`. Its conditions stand above it as a comment, for the caption."""
    (headings, rows), left = answer.table.grid, answer.table.left_columns
    sides = "l" * left + "r" * (len(headings) - left)
    notes = [r"It needs \usepackage{booktabs}.", answer.conditions_line]
    notes += [caution.text for caution in answer.cautions]
    lines = [
        *(f"% {line}" for note in notes for line in printable(note).split("\n")),
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        _line(map(_heading, headings, sides)),
        r"\midrule",
        *(_line(map(escaped, row)) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    r"""Return LaTeX that prints the text as it is.

    >>> print(escaped("my_table 5% --x"))
    my\_table 5\% -{}-x
    """
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def _heading(text: str, side: str) -> str:
    if "\n" not in text:
        return escaped(text)
    lines = r" \\ ".join(map(escaped, text.split("\n")))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
