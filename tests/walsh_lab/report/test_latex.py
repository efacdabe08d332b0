"""A user's names stay text in a table for a paper."""

import re

import pytest

from walsh_lab.answer import Answer, TableBlock
from walsh_lab.report.latex import escaped, latex_table


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a_b & 5% #1 $x$", r"a\_b \& 5\% \#1 \$x\$"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("[2]*~^", r"{[}2{]}{*}\textasciitilde{}\textasciicircum{}"),
        ("<1 | ±2", r"$<$1 $|$ $\pm$2"),
        ("λ=2Δ", r"$\lambda$=2$\Delta$"),
        ("a---b", "a-{}-{}-b"),
    ],
)
def test_a_name_is_escaped(name, expected):
    assert escaped(name) == expected


def test_no_text_adds_a_cell_or_leaves_its_comment():
    table = TableBlock("", (["scheme", "frames\nlost"], [["a & b \\\\ c", "5%"]]))
    lines = latex_table(Answer(None, table, ["the trace x\n\\input{y}\r\\z.csv"])).splitlines()
    start = lines.index(r"\begin{tabular}{lr}")
    assert all(line.startswith("%") for line in lines[:start])
    row = lines[lines.index(r"\midrule") + 1]
    assert len(re.findall(r"(?<!\\)&", row)) == row.count("\\\\") == 1
