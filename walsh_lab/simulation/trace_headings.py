"""What the heading of a trace's column says that it holds."""

import re
from collections.abc import Sequence

from bs_daemon.tables.files.cells import USER_WORD

FRAME, USER, ACTIVE, FACTOR, IGNORED, UNKNOWN = "frame", "user", "active", "factor", "-", "?"
HYPERFRAME, SFN, SUBFRAME, SLOT = "hyperframe", "sfn", "subframe", "slot"
FRAME_SLOT, TTI, TIME = "frame.slot", "tti", "time"
SF = "sf"  # a subframe or a spreading factor, until the values show which
CLOCKS = (FRAME_SLOT, FRAME, SFN, TTI, TIME)  # a trace has exactly one of these

_SUFFIX = r"s?[ _-]?(id|no\.?|nr\.?|num|number|idx|index|#)?"
_USER = re.compile(rf"(?i)(active[ _-]?)?{USER_WORD}{_SUFFIX}")
_RNTI = re.compile(r"(?i)(c[ _-]?)?rntis?")
_FURTHER_USER = re.compile(rf"(?i){USER_WORD}[ _-]?[0-9]+")
_ACTIVE = re.compile(r"(?i)(is[ _-]?)?(active|talking|speaking)\??")

# These match a heading's letters and digits alone, in lower case.
_NUMBER = "(id|no|nr|num|number|idx|index)?"
_SUBFRAME = "(subframe|sframe|subfr|subfn|subsfn|subf)"
_TIMES = {
    FRAME: re.compile(f"frames?{_NUMBER}"),
    SFN: re.compile(f"(sfn|(system|sys|radio)frame|sysfn){_NUMBER}"),
    HYPERFRAME: re.compile(f"(hfn|hsfn|hypersfn|hyperframe){_NUMBER}"),
    SUBFRAME: re.compile(f"{_SUBFRAME}{_NUMBER}"),
    SLOT: re.compile(f"(time)?slot{_NUMBER}(in(sub)?frame)?"),
    TTI: re.compile(f"(ttis?|slots){_NUMBER}"),
    FRAME_SLOT: re.compile(f"(sfn|frame)(slot|sf|{_SUBFRAME})"),
}
_FACTOR = re.compile(r".*spread(ing)?factor.*|(ovsf|walsh|code|sf|dl|ul)?factors?(sf)?")
_SF = re.compile(f"(dl|ul)?sf(dl|ul)?{_NUMBER}")
_TIME = re.compile(
    r"(abs|rel|sim|log|unix|wall|system|date|tx|rx)?(t|ts|time|timestamp|epoch|clock|elapsed)"
    r"(in)?([mun]?s|[mun]?sec|seconds)?|[mun]?sec|seconds|date"
)
_SYMBOL = re.compile(f"(start|first|ofdm)?(symbol|symb|sym)(start)?{_NUMBER}")
# These often rise from row to row in a frame, as a slot does.
_NOT_TIMES = re.compile(
    r"(?:[pv]?rb|rbg|n?cce|mcs|harq|pid|tb|tbs|size|len|length|byte|bit|rssi|rsrp|rsrq|snr|sinr"
    r"|cqi|pmi|rank|layer|power|code|walsh|channel|carrier|cell|pci|beam|prio|priority|qci|lcid"
    r"|al|aggregation|candidate|imsi|rnti|user|ue|name|note|comment|rate|queue|buffer|bsr|delay"
    r"|latency|duration|row|line|seq|sequence|packet|order|unnamed)s?"
)


def roles_of(headings: Sequence[str]) -> list[str]:
    roles = list(map(_role, headings))
    if USER not in roles:
        roles = [USER if _RNTI.fullmatch(h) else r for h, r in zip(headings, roles, strict=True)]
    roles = [
        USER if _FURTHER_USER.fullmatch(h) else r for h, r in zip(headings, roles, strict=True)
    ]
    return _with_one_clock(roles)


def names_users_twice(headings: Sequence[str]) -> bool:
    return sum(bool(_USER.fullmatch(heading)) for heading in headings) > 1


def names_a_counter(heading: str) -> bool:
    """Whether it names a count of time, such as a frame, a slot or a TTI."""
    return _role(heading) in _TIMES


def names_a_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(_key(heading)))


def names_a_symbol(heading: str) -> bool:
    return bool(_SYMBOL.fullmatch(_key(heading)))


def names_no_time(heading: str) -> bool:
    """Whether it names what cannot be time: a row number, a resource block, a signal level."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]).lower())
    if re.search(r"(?i)slot|frame|tti|time", heading):
        return False
    is_row_number = heading.lower() in ("", "#", "index", "idx", "id", "no", "no.", "nr")
    return is_row_number or any(map(_NOT_TIMES.fullmatch, words))


def _key(heading: str) -> str:
    """The heading's letters and digits, without any remark in brackets, such as a unit."""
    return _letters(re.sub(r"[(\[].*", "", heading[:200]))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text[:200].lower())


def _role(heading: str) -> str:
    key, whole = _key(heading), _letters(heading)
    if _USER.fullmatch(heading):
        return USER
    if _ACTIVE.fullmatch(heading):
        return ACTIVE
    if _FACTOR.fullmatch(key) or _FACTOR.fullmatch(whole):
        return FACTOR
    if _SF.fullmatch(key):
        return SUBFRAME if "subframe" in whole else SF
    if key == "frame" and "sfn" in whole:
        return SFN
    return next((role for role, name in _TIMES.items() if name.fullmatch(key)), UNKNOWN)


def _with_one_clock(roles: list[str]) -> list[str]:
    """Columns that tell the time a second way become unknown, to be judged by their values."""
    clock = next((r for r in (FRAME_SLOT, FRAME, SFN, TTI, SLOT, SUBFRAME) if r in roles), None)
    if clock in (FRAME, SFN):
        kept = {role: role for role in (clock, HYPERFRAME, SUBFRAME, SLOT)}
    elif clock == FRAME_SLOT:
        kept = {FRAME_SLOT: FRAME_SLOT, HYPERFRAME: HYPERFRAME}
    else:
        kept = {clock: TTI} if clock else {}
    return [kept.get(role, UNKNOWN) if role in _TIMES else role for role in roles]
