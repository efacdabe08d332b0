"""The spreading factors of a trace, and whether a column headed SF holds them at all."""

from collections import defaultdict
from contextlib import suppress
from itertools import product

from bs_daemon.table_files.cells import is_blank
from protocol.support.errors import InputError
from protocol.support.sheet import whole_number
from walsh_lab.traces.headings import Role
from walsh_lab.traces.rows import Log

_LAST_SUBFRAME = 10  # where they count from 1


def settle_sf(log: Log, with_factors: bool) -> None:
    """Give each column headed SF the role that its values show."""
    for place, role in enumerate(log.columns.roles):
        if role == Role.AUTO and log.columns.named(place) is Role.SF:
            log.columns = log.columns.changed(place, _role_of_sf(log, place, with_factors))


def _role_of_sf(log: Log, place: int, with_factors: bool) -> str:
    columns = log.columns
    values: set[int] = set()
    for text in {text for row, text in log.cells[place] if log.active[row]}:
        with suppress(InputError):  # the bad value is named when the column is read
            values.add(whole_number(text, log.source, 0))
    powers = all(value.bit_count() <= 1 for value in values)
    if not values or (powers and max(values) > _LAST_SUBFRAME):
        return Role.FACTOR
    like_factors = powers and 0 not in values
    if columns.clock_kind not in (Role.FRAME, Role.SFN) or Role.SUBFRAME in columns.roles:
        return Role.FACTOR if like_factors else Role.AUTO
    if max(values) <= _LAST_SUBFRAME and (not like_factors or Role.FACTOR in columns.roles):
        return Role.SUBFRAME
    if like_factors:
        usual = with_factors or min(values) >= 4
        plain = columns.clock_kind == Role.FRAME and not _changes_in_a_frame(log, place)
        if len(values) == 1 or (usual and plain):
            return Role.FACTOR
    raise InputError(
        f"{log.source}: {columns.name(place)} may hold subframes or spreading factors. "
        f"For subframes, give {columns.changed(place, Role.SUBFRAME)}; "
        f"for factors, {columns.changed(place, Role.FACTOR)}"
    )


def _changes_in_a_frame(log: Log, place: int) -> bool:
    """A user has only one factor in a frame."""
    frames = log.texts(log.columns.clock)
    seen: dict[tuple[str, int], str] = {}
    return any(
        seen.setdefault((frames[row], user), text) != text
        for row, text in log.cells[place]
        if log.active[row]
        for user in log.users[row]
    )


def factors_of(log: Log, place: int) -> dict[int, dict[int, int]]:
    """The factors by user and frame. Blanks are left to the mix, and the log's remark says so."""
    found: defaultdict[int, dict[int, int]] = defaultdict(dict)
    first = min(log.frames)
    filled = 0
    for row, text in log.cells[place]:
        if not log.active[row] or is_blank(text):
            continue
        filled += 1
        factor = whole_number(text, log.source, log.lines[row])
        start = log.frames[row] - first
        own_frames = range(start, start + (log.lengths[row] if log.lengths else 1))
        for user, frame in product(log.users[row], own_frames):
            if found[user].setdefault(frame, factor) != factor:
                raise log.error(row, f"user {user} has two factors in this frame")
    rows = sum(log.active)
    drawn = f", from the mix in {rows - filled:,} of {rows:,} rows" if filled < rows else ""
    log.remarks[place] = f"spreading factor{drawn}"
    return dict(found)
