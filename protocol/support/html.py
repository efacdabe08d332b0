"""Tables for a notebook. Cells are plain text: nothing in them is read as markup or as TeX."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html_text(c)}</{tag}>" for c in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        f'<table><caption style="text-align:left;white-space:nowrap">{html_text(caption)}</caption>'
        f"<thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
    )


def html_text(value: object) -> str:
    # MathJax pairs dollar signs only within one element.
    return escape(str(value)).replace("$", "<span>$</span>")
