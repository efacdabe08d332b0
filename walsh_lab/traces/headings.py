"""The role that each column of a trace has. Only a whole heading names one."""

import re
from collections.abc import Sequence
from enum import StrEnum, auto
from typing import NamedTuple

from bs_daemon.table_files.cells import USER_WORD


class Role(StrEnum):
    # As --trace-columns names them.
    USER = auto()
    RNTI = auto()
    CELL = auto()  # or whatever else keeps rows apart, such as a carrier or a run
    ACTIVE = auto()
    FACTOR = auto()
    HYPERFRAME = auto()
    FRAME = auto()
    SFN = auto()
    SUBFRAME = auto()
    SLOT = auto()
    TTI = auto()
    FRAME_SLOT = "frame.slot"
    TIME = auto()
    DURATION = auto()
    END = auto()  # the first moment after it
    LAST = auto()  # its last frame
    IGNORED = "-"
    AUTO = auto()  # ignored, unless its values show that it matters
    # What a heading may name besides. The other headings or the values decide its role.
    USER_NAME = auto()
    FURTHER_USER = auto()  # one of user1, user2 and so on
    SUBSCRIBER = auto()  # a permanent identity, such as an IMSI
    DESTINATION = auto()
    DIRECTION = auto()
    SWITCH = auto()  # such as "state", which may say who is active
    FLAG = auto()  # 0 or 1, but no switch
    SF = auto()  # a subframe or a spreading factor
    SYMBOL = auto()
    START = auto()
    LENGTH = auto()  # which may count frames or bytes


CLOCKS = (Role.FRAME_SLOT, Role.FRAME, Role.SFN, Role.TTI, Role.TIME)  # a trace has one of these
LENGTHS = (Role.DURATION, Role.END, Role.LAST)  # and at most one of these
PARTS = (Role.HYPERFRAME, Role.SUBFRAME, Role.SLOT)
COUNTERS = (Role.FRAME_SLOT, Role.FRAME, Role.SFN, Role.TTI, *PARTS)
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
}


class Heading(NamedTuple):
    role: Role
    seconds: float | None = None  # in its unit, if that is a unit of time
    counts: Role | None = None  # FRAME or TTI, if its unit is frames or slots


_LONGEST_READ = 200
_ID = "(id|no|nr|num|number|idx|index)?"
_SUBFRAME = "(subframe|sframe|subfr|subfn|subsfn|subf)"
_CELL = (
    "p?cell|pci|[en]ci|[en]?cgi|[eg]?nodeb|[eg]nb([dc]u)?|bs|bts|basestation|sector|site|ap|bssid"
    "|du|trp|node|(component)?carrier|cc|(e|nr)?arfcn|run|seed|trial|replication|scenario"
    "|experiment|recording|meeting|file"
)
# These match a heading by its letters and digits, without any remark in brackets.
_NAMES = {
    Role.USER: f"(active)?{USER_WORD}s?{_ID}",
    Role.USER_NAME: f"(active)?({USER_WORD}s?name|(speaker|talker)s?({_ID}|name))",
    Role.FURTHER_USER: f"{USER_WORD}[0-9]+",
    Role.RNTI: f"(ue|maclte|macnr)?c?rntis?({_ID}|hex|dec)",
    Role.SUBSCRIBER: f"(ue)?(imsi|imei|[sm]?tmsi|supi|guti|esn|msisdn)s?{_ID}",
    Role.DESTINATION: "(ip|ipv6|eth)?(dst|dest|destination)(ip|addr|address)?",
    Role.CELL: (
        "(serving|serv|home|primary|phy|phys|physical|local|global|nr|lte|[eg]nb|du|ue)?"
        f"({_CELL})s?({_ID}|identity|name)"
    ),
    Role.DIRECTION: "(maclte|macnr|link)?dir(ection)?|dlul|uldl|is([du]l|(down|up)link)",
    Role.ACTIVE: "(is)?(active|talking|speaking)",
    Role.SWITCH: (
        f"(is|has|{USER_WORD}|voice|speech|talk)?(vad|on|off|onoff|state|status|activity|active"
        "|inactive|enabled?|busy|idle|talk|talks|speech|voice|voiced|silent|silence|muted?|dtx"
        "|present|scheduled|tx|transmit|transmitting|data|demand|request|wants?|wanted|value"
        "|[du]l|(down|up)link)(flag)?"
    ),
    Role.FLAG: (
        "(is|[du]l|harq|tb)?(ndi|rv|crc|n?ack|retx|retransmission|new(tx|data)|harq|tb|cw|codeword"
        f"|stream|layer|beam|antenna|mcs|tpc|priority|marker|n?los|indoor)(ok|pass|flag|{_ID})[0-9]?"
    ),
    Role.FACTOR: "([du]l|ovsf|walsh|code|sf)?(spread|spreading)?factors?(sf|[du]l)?",
    Role.SF: f"(dl|ul)?sf(dl|ul)?{_ID}",
    Role.FRAME: f"frames?{_ID}",
    Role.SFN: f"(sfn|(system|sys|radio)frame|sysfn){_ID}",
    Role.HYPERFRAME: f"(hfn|hsfn|hypersfn|hyperframe){_ID}",
    Role.SUBFRAME: f"{_SUBFRAME}{_ID}",
    Role.SLOT: f"(time)?slot{_ID}(in(sub)?frame)?",
    Role.TTI: f"(ttis?|slots){_ID}",
    Role.FRAME_SLOT: f"(sfn|frame)(slot|sf|{_SUBFRAME})",
    Role.SYMBOL: f"(start|first|ofdm)?(symbol|symb|sym)(start)?{_ID}",
    Role.TIME: (
        "(abs|rel|sim|log|unix|wall|system|date|tx|rx)?(t|ts|time|timestamp|epoch|clock|elapsed)"
        "(in)?([mun]?s|[mun]?sec|seconds)?|[mun]?sec|seconds|date|frametime(relative|epoch)"
    ),
}
_SPURT = f"(talk|spurt|turn|call|speech|burst|active|activity|{USER_WORD}|dl|downlink)"
_COUNTED = "((sub)?frame|slot|tti)s?"
_AROUND = f"({_SPURT}|{_COUNTED}|t|time|in|of)*"
# These match a heading by its letters, without any unit of time.
_SPANS = {
    Role.START: f"{_AROUND}(start|begin|onset|first|from){_AROUND}",
    Role.LENGTH: f"(frame|slot|tti)(duration|dur|length|len)|{_SPURT}*(length|len)",
    Role.DURATION: (
        f"{_AROUND}(durations?|dur|lasts){_AROUND}|{_COUNTED}count"
        f"|{_SPURT}*(n|nb|num|number|nof|nr|no|count|length|len)?(of|in)?{_SPURT}*{_COUNTED}(?<=s)"
    ),
    Role.END: f"{_AROUND}(end|stop|until|finish){_AROUND}",
    Role.LAST: f"{_AROUND}(last|final){_AROUND}",
}
_MAY_LAST = re.compile(
    "span|lifetime|repeats?|(n|num)?repetitions?|hold|holding|(talk)?spurt"
    "|(talk|spurt|turn|call|speech|burst|active|hold|holding|on|busy|service|air)+(time|len|length)"
    "|(on|hold|tx|flow|connection|session)duration|session(len|length|end)"
)
# One of these words excuses a column from being time, though it rises through a frame as slots do.
_MEASUREMENT = re.compile(
    r"(?:[pv]?rb|rbg|n?cce|mcs|harq|pid|tb|size|byte|bit|rssi|rsrp|rsrq|snr|sinr|cqi|pmi|rank"
    r"|layer|power|code|walsh|channel|beam|prio|priority|qci|lcid|al|aggregation|candidate|note"
    r"|comment|rate|queue|buffer|bsr|delay|latency|line|seq|sequence|packet|pkt|payload|pdu|sdu"
    r"|order|load|loss|pathloss|throughput|protocol|info|ndi|rv|bler|dci|cell|carrier|pci|imsi"
    r"|rnti|user|ue|name|row|unnamed|len|length|duration)s?"
)


def read_heading(text: str) -> Heading:
    """What a heading names, and its unit.

    >>> [read_heading(text).role.name for text in ("UE id", "cellId", "endFrame", "rb_end")]
    ['USER', 'CELL', 'END', 'AUTO']
    """
    text = text[:_LONGEST_READ]
    words, whole = _words(text), _letters(text)
    seconds = next((SECONDS_IN[word] for word in reversed(words) if word in SECONDS_IN), None)
    name = _letters(re.sub(r"[(\[].*", "", text)) or whole
    role = _match(_NAMES, name)
    if "spreadingfactor" in whole or "spreadfactor" in whole:
        role = Role.FACTOR
    elif role is Role.SF and "subframe" in whole:
        role = Role.SUBFRAME
    elif name == "frame" and "sfn" in whole:
        role = Role.SFN
    if role:
        return Heading(role, seconds)
    rest = "".join(word for word in words if word not in SECONDS_IN)
    counts = Role.TTI if re.search("slot|tti(?!me)|subframe", rest) else None
    counts = counts or (Role.FRAME if "frame" in rest else None)
    role = _match(_SPANS, rest) or (Role.LENGTH if _MAY_LAST.fullmatch(rest[:40]) else None)
    if not role and _match(_SPANS, name) in LENGTHS and not re.search("sym|byte|bit|rb", whole):
        role = _match(_SPANS, name)  # with a remark that is not understood
    return Heading(role or Role.AUTO, seconds, counts)


def _match(patterns: dict[Role, str], name: str) -> Role | None:
    fitting = (role for role, pattern in patterns.items() if re.fullmatch(pattern, name[:40]))
    return next(fitting, None)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def cannot_be_time(text: str) -> bool:
    """Whether a heading is that of a row's number, a resource block, a signal level or the like."""
    text = text[:_LONGEST_READ]
    if re.search(r"(?i)slot|frame|tti|time", text):
        return False
    return bool(re.fullmatch(_ID, _letters(text))) or any(map(_MEASUREMENT.fullmatch, _words(text)))


def roles_of(headings: Sequence[str]) -> list[str]:
    """Return the columns' roles, as far as the headings show them."""
    read = list(map(read_heading, headings))
    named = [heading.role for heading in read]
    kept = (Role.ACTIVE, Role.FACTOR, Role.CELL, *LENGTHS, *COUNTERS)
    kinds = Role.USER, Role.USER_NAME, Role.RNTI, Role.SUBSCRIBER
    users = next((kind for kind in kinds if kind in named), None), Role.FURTHER_USER
    roles = [Role.USER if role in users else role if role in kept else Role.AUTO for role in named]
    if Role.START not in named:
        return _with_one_clock(roles)
    plurals = [at for at, text in enumerate(headings) if is_plural(text)]
    has_clock = any(role in COUNTERS for at, role in enumerate(roles) if at not in plurals)
    for place, heading in enumerate(read):
        if place in plurals:
            roles[place] = Role.DURATION
        elif has_clock and heading.role in (Role.END, Role.LAST):
            roles[place] = Role.IGNORED  # it ends what the start begins, which is not the row
        elif not has_clock and heading.role is Role.START and heading.counts:
            roles[place] = heading.counts
    return _with_one_clock(roles)


def is_plural(heading: str) -> bool:
    """Beside a start, such a heading says for how many."""
    return heading.lower() in ("frames", "slots", "ttis")


def _with_one_clock(roles: Sequence[Role]) -> list[str]:
    """Columns that tell the time a second way are left to be judged by their values."""
    order = (*CLOCKS, Role.SLOT, Role.SUBFRAME)
    clock = next((role for role in order if role in roles), None)
    if clock in (Role.FRAME, Role.SFN):
        kept = {role: role for role in (clock, *PARTS)}
    elif clock is Role.FRAME_SLOT:
        kept = {role: role for role in (Role.FRAME_SLOT, Role.HYPERFRAME)}
    else:
        kept = {clock: Role.TTI} if clock else {}
    return [kept.get(role, Role.AUTO) if role in COUNTERS else role for role in roles]
