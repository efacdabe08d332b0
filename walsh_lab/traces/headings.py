"""The role that each column of a trace has, from what its heading names."""

from collections.abc import Sequence

from protocol.support.headings import Heading, Quantity, Unit, cannot_be_time, read_heading

FRAME, USER, ACTIVE, FACTOR, IGNORED, UNKNOWN = "frame", "user", "active", "factor", "-", "?"
HYPERFRAME, SFN, SUBFRAME, SLOT = "hyperframe", "sfn", "subframe", "slot"
FRAME_SLOT, TTI, TIME = "frame.slot", "tti", "time"
SF = "sf"  # a subframe or a spreading factor, until the values show which
CELL, DURATION, END, LAST = "cell", "duration", "end", "last"
CLOCKS = (FRAME_SLOT, FRAME, SFN, TTI, TIME)  # a trace has exactly one of these
LENGTHS = (DURATION, END, LAST)  # and at most one of these

_COUNTERS = {
    Quantity.FRAME: FRAME,
    Quantity.SFN: SFN,
    Quantity.HYPERFRAME: HYPERFRAME,
    Quantity.SUBFRAME: SUBFRAME,
    Quantity.SLOT: SLOT,
    Quantity.TTI: TTI,
    Quantity.FRAME_SLOT: FRAME_SLOT,
}
_ROLES = {
    Quantity.USER: USER,
    Quantity.FURTHER_USER: USER,
    Quantity.ACTIVE: ACTIVE,
    Quantity.FACTOR: FACTOR,
    Quantity.SF: SF,
    Quantity.CELL: CELL,
    Quantity.DURATION: DURATION,
    Quantity.END: END,
    Quantity.LAST: LAST,
    **_COUNTERS,
}
_STARTS = {Unit.FRAMES: FRAME, Unit.SLOTS: TTI}


def roles_of(headings: Sequence[str]) -> list[str]:
    read = list(map(read_heading, headings))
    roles = [_ROLES.get(heading.quantity, UNKNOWN) for heading in read]
    quantities = [heading.quantity for heading in read]
    kinds = Quantity.USER, Quantity.RNTI, Quantity.SUBSCRIBER
    users = next((kind for kind in kinds if kind in quantities), None)
    roles = [USER if found is users else r for found, r in zip(quantities, roles, strict=True)]
    if Quantity.START in quantities:
        roles = _with_a_start(read, roles)
    return _with_one_clock(roles)


def _with_a_start(headings: Sequence[Heading], roles: list[str]) -> list[str]:
    """Beside a start, "frames" says for how many."""
    roles = [DURATION if is_plural(h) else role for h, role in zip(headings, roles, strict=True)]
    if not any(role in _COUNTERS.values() for role in roles):
        for place, heading in enumerate(headings):
            if heading.quantity is Quantity.START and heading.unit in _STARTS:
                roles[place] = _STARTS[heading.unit]
    return roles


def is_plural(heading: Heading) -> bool:
    return heading.text.lower() in ("frames", "slots", "ttis")


def names_users_twice(headings: Sequence[str]) -> bool:
    return [read_heading(heading).quantity for heading in headings].count(Quantity.USER) > 1


def names_a_counter(heading: str) -> bool:
    """Whether it names a count of time, such as a frame, a slot or a TTI."""
    return read_heading(heading).quantity in _COUNTERS


def names_a_time(heading: str) -> bool:
    return read_heading(heading).quantity is Quantity.TIME


def names_a_symbol(heading: str) -> bool:
    return read_heading(heading).quantity is Quantity.SYMBOL


def names_no_time(heading: str) -> bool:
    """Whether it names what cannot be time: a row number, a resource block, a signal level."""
    return cannot_be_time(read_heading(heading))


def _with_one_clock(roles: list[str]) -> list[str]:
    """Columns that tell the time a second way become unknown, to be judged by their values."""
    clock = next((r for r in (FRAME_SLOT, FRAME, SFN, TTI, SLOT, SUBFRAME) if r in roles), None)
    if clock in (FRAME, SFN):
        kept = {role: role for role in (clock, HYPERFRAME, SUBFRAME, SLOT)}
    elif clock == FRAME_SLOT:
        kept = {FRAME_SLOT: FRAME_SLOT, HYPERFRAME: HYPERFRAME}
    else:
        kept = {clock: TTI} if clock else {}
    return [kept.get(role, UNKNOWN) if role in _COUNTERS.values() else role for role in roles]
