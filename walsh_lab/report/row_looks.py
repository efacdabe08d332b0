"""How a row looks in a figure. It follows from the scheme or the table, and is the same in all."""

import re
from collections.abc import Iterable
from typing import Any
from zlib import crc32

from protocol.schemes import DEFAULT_SCHEME, SCHEMES
from walsh_lab.report.style import MARKERS

# Blind detection on these tables. A scheme carries its own look.
_TABLE_LOOKS = {
    "sparse": ("#008A64", "o"),
    "fixed": ("#777777", "h"),
    "lte-hash": ("#332288", "P"),
    "nr-hash": ("#1B93B8", "X"),
}
_OTHER_COLOURS = ("#B2182B", "#117733", "#5E3C99", "#8C6D00", "#00687A", "#AA4499")
_BLIND_ON = f"{DEFAULT_SCHEME}/"


def short_name(name: str) -> str:
    """Blind detection on a table goes by the table's name.

    >>> short_name("pooled-blind/sparse:4"), short_name("pooled-signalled/sparse:4")
    ('sparse:4', 'pooled-signalled/sparse:4')
    """
    return name.removeprefix(_BLIND_ON)


def look_of(name: str) -> dict[str, Any]:
    """The colour and marker of a row, or of a table's construction.

    >>> look_of("bitmap+early-stop") == look_of("bitmap") != look_of("bitmap-changes")
    True
    """
    head = re.split("[/+,]", short_name(name))[0]
    family = head.partition(":")[0].removesuffix("-scattered")
    number = crc32(family.encode(errors="replace"))
    other = _OTHER_COLOURS[number % len(_OTHER_COLOURS)], MARKERS[number % len(MARKERS)]
    own = SCHEMES[head].look if head in SCHEMES else _TABLE_LOOKS.get(family)
    colour, marker = own or other
    return {"color": colour, "marker": marker}


def joined_names(names: Iterable[str]) -> list[str]:
    """Names that differ only in a last number become one, and so do a row and its options.

    >>> joined_names(["hinted:3", "hinted:1", "bitmap", "full-blind", "full-blind+sticky"])
    ['hinted:1, 3', 'bitmap', 'full-blind(+sticky)']
    """
    numbers: dict[str, list[int]] = {}
    for name in names:
        if numbered := re.fullmatch(r"([^+]+:)([1-9][0-9]{0,5})", name):
            numbers.setdefault(numbered[1], []).append(int(numbered[2]))
        else:
            numbers[name] = []
    lines: dict[str, str] = {}
    for stem, own in numbers.items():
        name = stem + ", ".join(map(str, sorted(own)))
        options = re.findall(r"\+[^+]+", name)
        twins = [(name.replace(option, ""), option) for option in options]
        plain, option = next(((p, o) for p, o in twins if lines.get(p) == p), ("", ""))
        if option:
            lines[plain] = name.replace(option, f"(+{option[1:]})")
        else:
            lines[name] = name
    return list(lines.values())
