"""Which columns of a geometry file hold the users and their geometries, by whole headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from protocol.support.errors import SourceError, quoted
from protocol.support.sheet import counts_up, distinct_text

_ID = "s?(id|no|nr|num|number|idx|index|name|key|identity|identifier)?"
_FILLER = (
    "(in|of|per|users?|ue|mobile|factor|values?|dl|downlink|mean|avg|average|wideband|measured"
    "|serving|db|lin|linear|ratio|units|scale)*"
)
# Each matches all the letters and digits of a heading. A heading that none matches says nothing.
_KINDS = {
    "user": f"(active)?(user|ue|mobile|ms|terminal|subscriber)(station|equipment)?{_ID}",
    "rnti": f"(ue)?c?rnti{_ID}",
    "imsi": f"(ue)?(imsi|imei|[sm]?tmsi|supi|guti|esn|msisdn){_ID}",
    "id": "id(ue|user)?",
    "index": "|no|nr|idx|index|row|unnamed0",
    "geometry": f"{_FILLER}(geometry|geometries|geom|g|iorioc){_FILLER}|db",
    "sinr": f"{_FILLER}(ss)?(sinr|snr|snir|cinr|sir|cir|ci){_FILLER}",
    "cell": f"(serving)?(cell|pci|[en]ci|[eg]nb|[eg]?nodeb|bs|sector|site|carrier|run|seed){_ID}",
    "time": "(t|time|timestamp|date|datetime|frame|sfn|slot|tti)(m?s|sec)?",
    "other": (
        f"{_FILLER}(dist|distances?|range|radius|(pos)?[xyz](pos)?|pos(ition)?|lat(itude)?|lng"
        "|lon(gitude)?|height|angle|azimuth|speed|(path|coupling)?(loss|gain)|pl|shadowing|rsr[pq]"
        "|rssi|rscp|cqi|mcs|rank|beam|bler|load|delay|throughput|([tr]x|noise)?power|noise"
        f"|interference|note|(ul|uplink)(si?nr|geometry)){_FILLER}(k?m|met(er|re)s|deg|kmh)?|.*dbm"
    ),
    "some geometry": "geometry.+|.+geometry",
    "some level": ".+(db|linear)",
}
# Of several, the first kind that a file has is used.
_USERS = ("user", "rnti", "imsi", "id")
_VALUES = ("geometry", "sinr", "some geometry", "some level")
_LINEAR = re.compile(r"(?i)(linear|((?<![a-z])|(?<=nr|ry))lin|(?<!noise.)ratio)(?![a-z])")
_NOT_A_USER = re.compile(r"-[0-9]|[0-9]*[.,]0*[1-9][0-9]*$")
TOO_MANY = "too many columns; head two of them user and geometry_db"
TO_DRAW = "or put draw: before the file's name to draw from a column headed geometry_db or sinr_db"


class Column(NamedTuple):
    place: int
    heading: str
    kind: str
    cells: Sequence[str]

    def __str__(self) -> str:
        return self.heading[:40] or f"column {self.place + 1}"


def kind_of(heading: str) -> str:
    """Return what a heading names, or "" if it is not known. It may end in a remark in brackets."""
    whole = heading[:200].lower().replace("î", "i")
    spellings = [re.sub(r"[\W_]", "", text) for text in (whole, re.sub(r"\b ?[(\[].*", "", whole))]
    kinds = (kind for kind, names in _KINDS.items() for s in spellings if re.fullmatch(names, s))
    return next(kinds, "")


def names_a_column(heading: str) -> bool:
    return kind_of(heading) in (*_USERS, "geometry", "sinr")


def unit_of(heading: str) -> str:
    """Return "dB", "a ratio", or "" if the heading does not say."""
    if re.search(r"(?i)db(?![a-z])", heading):
        return "dB"
    return "a ratio" if _LINEAR.search(heading) else ""


def value_column(columns: Sequence[Column]) -> Column:
    """Return the column that is named as the geometry, or else the one that its place leaves."""
    for column in columns:
        if {"ul", "uplink"}.intersection(map(str.lower, column.cells)):
            raise SourceError(f"{column} has {distinct_text(column.cells)}; keep only the downlink")
    for kind in _VALUES:
        found = [column for column in columns if column.kind == kind]
        found = [column for column in found if unit_of(column.heading) == "dB"] or found
        if len(found) > 1:
            names = " and ".join(quoted(column.heading) for column in found[:2])
            raise SourceError(f"both {names} may be the geometry; keep one")
        if found:
            return found[0]
    data = [column for column in columns if column.kind != "index"]
    if all(column.kind in _USERS for column in data):
        raise SourceError("it has users but no geometries; add a column geometry_db")
    unknown = [column for column in data if not column.kind]
    if unknown and len(data) <= 2 and all(column.kind != "other" for column in data):
        return unknown[-1]
    raise SourceError(
        f"none of {quoted(list(map(str, columns)), 100)} names a geometry: the power that a user "
        "receives from its own station, over that of other cells and noise. "
        "Head the columns user and geometry_db, or geometry_linear"
    )


def user_column(columns: Sequence[Column], value: Column) -> Column | None:
    """Return the column of the users, or None if the rows are users 1, 2, 3 and so on."""
    for kind in _USERS:
        if len(found := [column for column in columns if column.kind == kind]) > 1:
            raise SourceError("two columns may be the user; keep one, or head it user")
        if found:
            return found[0]
    others = [
        c for c in columns if c is not value and (c.kind != "index" or not counts_up(c.cells))
    ]
    for column in others:
        if value.kind and (len(set(column.cells)) == 1 or counts_up(column.cells)):
            continue
        is_before = column.place < value.place
        if is_before and column.kind in ("cell", "time"):
            several = f"{column} has several {column.kind}s: {distinct_text(column.cells)}"
            raise SourceError(f"{several}. Add a column of users, {TO_DRAW}")
        if value.kind and not column.kind and any(map(_NOT_A_USER.match, column.cells)):
            continue
        is_first_of_two = is_before and len(others) == 1 and not column.kind
        if is_first_of_two or (column.kind == "index" and column.heading):
            return column
        if column.kind == "index" or (not column.kind and _renumbers(column.cells)):
            raise SourceError(f"{column} may be the users. If so, head it user; if not, delete it")
    return None


def _renumbers(cells: Sequence[str]) -> bool:
    """Whether the cells could be users, and would give one of them another row than its place."""
    if len(set(cells)) < len(cells) or not all(re.fullmatch("[0-9]{1,15}", c) for c in cells):
        return False
    return any(0 < user <= len(cells) and user != at for at, user in enumerate(map(int, cells), 1))
