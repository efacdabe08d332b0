"""What the heading of a column says that it holds. Traces and geometry files both ask here.

A reader takes a column for a quantity only if its heading names it, and then says which columns it
used. A heading that may name who a row is about, or how long it lasts, is never `UNKNOWN`.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

USER_WORD = "(?:user|mobile|ms|ue|terminal|subscriber)"
LONGEST_SHOWN = 40
_LONGEST_READ = 200


class Quantity(Enum):
    # Who a row is about.
    USER = auto()
    FURTHER_USER = auto()  # one of user1, user2 and so on
    RNTI = auto()  # unique only within a cell, and only for a while
    SUBSCRIBER = auto()  # a permanent identity, such as an IMSI
    DESTINATION = auto()
    ROW_NUMBER = auto()
    CELL = auto()  # or whatever else keeps rows apart, such as a carrier or a run
    ACTIVE = auto()
    # When.
    HYPERFRAME = auto()
    FRAME = auto()
    SFN = auto()
    SUBFRAME = auto()
    SLOT = auto()
    TTI = auto()
    FRAME_SLOT = auto()
    SYMBOL = auto()
    TIME = auto()
    START = auto()
    # For how long.
    DURATION = auto()
    END = auto()  # the first moment after it
    LAST = auto()  # its last frame
    MAYBE_DURATION = auto()  # such as "length", which may count frames or bytes
    # The radio.
    FACTOR = auto()
    SF = auto()  # a subframe or a spreading factor
    GEOMETRY = auto()
    SINR = auto()
    PLACE = auto()  # a distance or a coordinate
    OTHER = auto()  # known, and none of the above
    UNKNOWN = auto()


class Unit(Enum):
    """Each value lists the words for it."""

    SECONDS = "s sec secs second seconds"
    MILLISECONDS = "ms msec millis milliseconds"
    MICROSECONDS = "us µs usec microseconds"
    NANOSECONDS = "ns nsec nanoseconds"
    FRAMES = "frame frames"
    SLOTS = "slot slots tti ttis subframe subframes"
    DB = "db"
    LINEAR = "linear lin ratio"


SECONDS_IN = {
    Unit.SECONDS: 1.0,
    Unit.MILLISECONDS: 1e-3,
    Unit.MICROSECONDS: 1e-6,
    Unit.NANOSECONDS: 1e-9,
}


class Heading(NamedTuple):
    text: str
    quantity: Quantity
    unit: Unit | None


def _any_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


_UNITS = {word: unit for unit in Unit for word in unit.value.split()}
_ID = "(id|no|nr|num|number|idx|index)?"
_SUBFRAME = "(subframe|sframe|subfr|subfn|subsfn|subf)"
_CELL = (
    "p?cell|pci|[en]ci|[en]?cgi|[eg]?nodeb|[eg]nb([dc]u)?|bs|bts|basestation|sector|site|ap|bssid|du|trp"
    "|node|(component)?carrier|cc|(e|nr)?arfcn|run|seed|trial|replication|scenario|experiment"
    "|recording|meeting|file|direction|dir"
)
# These match a whole heading by its letters and digits, without any remark in brackets.
_BY_NAME = {
    quantity: re.compile(pattern)
    for quantity, pattern in {
        Quantity.USER: f"(active)?({USER_WORD}|speaker|talker)s?({_ID}|name)",
        Quantity.FURTHER_USER: f"{USER_WORD}[0-9]+",
        Quantity.RNTI: f"(ue)?c?rntis?{_ID}",
        Quantity.SUBSCRIBER: f"(ue)?(imsi|imei|[sm]?tmsi|supi|guti|esn|msisdn)s?{_ID}",
        Quantity.DESTINATION: "(ip|ipv6|eth)?(dst|dest|destination)(ip|addr|address)?",
        Quantity.ROW_NUMBER: "|id|no|nr|idx|index|row|unnamed0",
        Quantity.CELL: (
            f"(serving|phys|physical|local|global|nr|lte)?({_CELL})s?({_ID}|identity|name)"
        ),
        Quantity.ACTIVE: "(is)?(active|talking|speaking)",
        Quantity.FACTOR: ".*spread(ing)?factor.*|(ovsf|walsh|code|sf|dl|ul)?factors?(sf)?",
        Quantity.SF: f"(dl|ul)?sf(dl|ul)?{_ID}",
        Quantity.FRAME: f"frames?{_ID}",
        Quantity.SFN: f"(sfn|(system|sys|radio)frame|sysfn){_ID}",
        Quantity.HYPERFRAME: f"(hfn|hsfn|hypersfn|hyperframe){_ID}",
        Quantity.SUBFRAME: f"{_SUBFRAME}{_ID}",
        Quantity.SLOT: f"(time)?slot{_ID}(in(sub)?frame)?",
        Quantity.TTI: f"(ttis?|slots){_ID}",
        Quantity.FRAME_SLOT: f"(sfn|frame)(slot|sf|{_SUBFRAME})",
        Quantity.SYMBOL: f"(start|first|ofdm)?(symbol|symb|sym)(start)?{_ID}",
        Quantity.TIME: (
            "(abs|rel|sim|log|unix|wall|system|date|tx|rx)?(t|ts|time|timestamp|epoch|clock|elapsed)"
            "(in)?([mun]?s|[mun]?sec|seconds)?|[mun]?sec|seconds|date"
        ),
        Quantity.SINR: (
            "(avg|mean)?(dl|wideband)?(sinr|snir|cinr|sir|cir|ci|iorioc)(in)?(db|lin|linear)?"
        ),
    }.items()
}
_LONGER_NAMES = re.compile(
    "(start|begin|end|stop|last|first|duration|dur|n|num|nof)(frames?|slots?|ttis?|time)"
    "|(frame|slot|t)(start|begin|end|stop|count)"
)
# These match a heading by its words, when all its other words are units or in `_QUALIFIERS`.
_BY_WORD = {
    Quantity.START: _any_of("start begin onset first from"),
    Quantity.DURATION: _any_of("duration dur lasts"),
    Quantity.END: _any_of("end stop until finish"),
    Quantity.LAST: _any_of("last final"),
    Quantity.GEOMETRY: _any_of("geometry geometries geom g"),
}
_QUALIFIERS = _any_of(
    "in of t time spurt talk talkspurt turn call speech burst active user ue mobile "
    "factor value dl downlink mean avg average wideband measured"
)
_COUNTS = _any_of("n nb num number nof nr no count length len")
# One of these words anywhere in a heading is enough.
_LASTING = _any_of(
    "length len span hold holding lifetime spurt talkspurt burst repeat repeats repetition "
    "repetitions offset to period"
).union(*(_BY_WORD[name] for name in (Quantity.DURATION, Quantity.END, Quantity.LAST)))
_BUSY = _any_of("talk speech on active busy service call air")
_CELL_WORDS = _any_of("cell cells pci enb gnb sector")
_PLACE_WORDS = _any_of(
    "distance distances dist range radius x y z lat lon lng latitude longitude position positions "
    "pos metres meters km angle azimuth"
)
_MEASUREMENT = re.compile(
    r"(?:[pv]?rb|rbg|n?cce|mcs|harq|pid|tb|size|byte|bit|rssi|rsrp|rsrq|snr|sinr|cqi|pmi|rank"
    r"|layer|power|code|walsh|channel|beam|prio|priority|qci|lcid|al|aggregation|candidate|note"
    r"|comment|rate|queue|buffer|bsr|delay|latency|line|seq|sequence|packet|pkt|payload|pdu|sdu"
    r"|order|load|loss|pathloss|throughput|protocol|info|symbol|sym|ndi|rv|bler|dci)s?"
)
_IDENTITY = re.compile("(?:cell|carrier|pci|imsi|rnti|user|ue|name|row|unnamed|len|length)s?")


def read_heading(text: str) -> Heading:
    """
    >>> [read_heading(text).quantity.name for text in ("UE id", "cellId", "endFrame", "rb_end")]
    ['USER', 'CELL', 'END', 'OTHER']
    >>> read_heading("Geometry (linear)").unit.name
    'LINEAR'
    """
    words = words_of(text)
    unit = next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)
    return Heading(text, _quantity(text, words, unit), unit)


def words_of(text: str) -> list[str]:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", re.sub("dB(?![a-z])", " db ", text[:_LONGEST_READ])
    )
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+", spaced.lower()):
        joined = _LONGER_NAMES.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [word]
    return ["geometry", "db"] if words == ["geometrydb"] else words


def _quantity(text: str, words: list[str], unit: Unit | None) -> Quantity:
    if named := _by_name(text):
        return named
    rest = [word for word in words if word not in _UNITS and word not in _QUALIFIERS]
    for quantity, names in _BY_WORD.items():
        if len(rest) == 1 and rest[0] in names:
            # "frame_duration" may be the length of one frame.
            is_of_a_frame = quantity is Quantity.DURATION and words[0] in _UNITS
            return Quantity.MAYBE_DURATION if is_of_a_frame else quantity
    if words == ["db"]:
        return Quantity.GEOMETRY
    if unit in (Unit.FRAMES, Unit.SLOTS) and _COUNTS.issuperset(rest):
        counts_them = "count" in words or any(w.endswith("s") and w in _UNITS for w in words)
        if counts_them:
            return Quantity.DURATION
    if any(map(_MEASUREMENT.fullmatch, words)):
        return Quantity.OTHER
    if _LASTING.intersection(words) or ("time" in words and _BUSY.intersection(words)):
        return Quantity.MAYBE_DURATION
    if _PLACE_WORDS.intersection(words):
        return Quantity.PLACE
    return Quantity.CELL if _CELL_WORDS.intersection(words) else Quantity.UNKNOWN


def _by_name(text: str) -> Quantity | None:
    whole = _letters(text)
    name = _letters(re.sub(r"[(\[].*", "", text[:_LONGEST_READ])) or whole
    if _BY_NAME[Quantity.FACTOR].fullmatch(whole):
        return Quantity.FACTOR
    found = next((quantity for quantity, names in _BY_NAME.items() if names.fullmatch(name)), None)
    if found is Quantity.SF and "subframe" in whole:
        return Quantity.SUBFRAME
    return Quantity.SFN if name == "frame" and "sfn" in whole else found


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text[:_LONGEST_READ].lower())


def cannot_be_time(heading: Heading) -> bool:
    """Such columns often rise from row to row in a frame, as a slot does."""
    if re.search(r"(?i)slot|frame|tti|time", heading.text) or heading.quantity is Quantity.SYMBOL:
        return False
    words = [word for word in words_of(heading.text) if not word.startswith("sym")]
    is_known = any(_MEASUREMENT.fullmatch(word) or _IDENTITY.fullmatch(word) for word in words)
    return is_known or heading.quantity is Quantity.ROW_NUMBER


def columns_text(used: Sequence[str], ignored: Sequence[str]) -> str:
    return f"Columns used: {', '.join(used)}. Ignored: {', '.join(ignored) or 'none'}."


def column_name(heading: str, place: int) -> str:
    return heading[:LONGEST_SHOWN] or f"column {place + 1}"
