"""The users of a trace's rows: the cell's own numbers, or names that are given numbers."""

import re
from collections.abc import Sequence

from bs_daemon.table_files.cells import is_blank, is_list, numbers_of
from protocol.support.errors import InputError, SourceError, counted, quoted
from protocol.support.ranges import format_ranges
from protocol.support.sheet import is_number, whole_number
from walsh_lab.traces.cells import plainly
from walsh_lab.traces.columns import BY_NAME, MATRIX, OFF, ON, is_matrix
from walsh_lab.traces.headings import Role
from walsh_lab.traces.rows import Log

_MOST_NAMES_SHOWN = 6
# A MAC or IPv6 address may consist of digits and colons, as MATLAB's ranges do.
_ADDRESS = re.compile(r"(?i)(?:[0-9a-f]{1,4}:){5,7}[0-9a-f]{1,4}|[0-9a-f:]*::[0-9a-f:]*")
_IPV4 = re.compile(r"[0-9]+(\.[0-9]+){3}")
_MAC = re.compile(r"(?i)([\w-]+_|([0-9a-f]{2}:){3})[0-9a-f]{2}(:[0-9a-f]{2}){2}")
_FOR_MANY = re.compile(
    r"(?i)broadcast|(si|p|ra)[-_ ]?rnti|(22[4-9]|23[0-9]|255|0)(\.[0-9]+){3}|ff0.:.*"
    r"|(ff:ff:ff|01:00:5e|33:33:..)(:..){3}|ipv[46]mcast_.*"
)
_RNTI = re.compile(r"(?i)0x(?P<hex>[0-9a-f]{1,8})|(?P<bare>fff[0-9a-f])|([0-9]{1,15})(?:[.,]0+)?")
_PAGING, _SYSTEM_INFORMATION = 0xFFFE, 0xFFFF
_FIRST_RESERVED = 0xFFF4  # from here up, neither LTE nor NR gives an RNTI to a user
_NO_NAME = re.compile(r"(?i)n/a|#.*|[-?]+")
_SEVERAL = re.compile(r"[,;|]|^\[")


def number_users(log: Log, users: frozenset[int]) -> None:
    """Fill in `log.users`. The first user decides whether all are numbers or names."""
    columns, place = log.columns, log.columns.user
    if is_matrix(log.first_lines, users):
        raise InputError(f"{log.source}: {MATRIX}")
    nobody = _nobody(log, users)
    named = {
        cells: [cell for cell in cells if cell not in nobody and not is_blank(cell)]
        for cells in log.first_lines
    }
    first = next((own[0] for own in named.values() if own), "0")
    by_name = columns.setting(place) == BY_NAME or _is_a_name(first)
    lines: dict[str, int] = {}
    for cells, line in log.first_lines.items():
        is_lost = not named[cells] and (by_name or len(cells) == 1)
        if (is_lost or not cells[0]) and nobody.isdisjoint(cells):
            cause = f"{quoted(cells[0])} names no user" if cells[0] else "a row needs a user"
            raise SourceError(cause, log.source, line, value=cells[0])
        lines |= {name: line for name in named[cells] if by_name and name not in lines}
    numbers = _numbers_of_names(log, lines, sorted(users)) if by_name else {}
    found = {
        cells: [numbers[name] for name in own] if by_name else _numbers(log, own, cells)
        for cells, own in named.items()
    }
    log.users = [found[cells] for cells in log.named]
    if not any(found.values()):
        raise InputError(f"{log.source}: {columns.name(place)} holds no users")
    if left_out := sum(not found[cells] and cells[0] in nobody for cells in log.named):
        log.left_out = (
            f" Left out: {counted(left_out, 'row')} for no single user "
            f"({', '.join(name[:40] or 'no address' for name in sorted(nobody)[:6])})."
        )


def check_in_cell(log: Log, users: frozenset[int]) -> None:
    """Refuse users that the cell lacks. Call it last, so that its advice has settled columns."""
    for row, own in enumerate(log.users):
        if not users.issuperset(own):
            advice = f"To number the trace's users in order of appearance, give {_as_names(log)}"
            if 0 not in users and any(0 in listed[1:] for listed in log.users):
                advice = "A row lists the users that are active, so leave out any 0 that pads it"
            cause = f"no user {min(set(own) - users)} here; the users are "
            raise log.error(row, f"{cause}{format_ranges(sorted(users), 200)}. {advice}")


def _as_names(log: Log) -> str:
    place = log.columns.user
    return str(log.columns.changed(place, f"{log.columns.kind(place)}:{BY_NAME}"))


def _holds_rntis(log: Log) -> bool:
    return Role.RNTI in (log.columns.kind(log.columns.user), log.columns.named(log.columns.user))


def _rnti(cell: str) -> int | None:
    match = _RNTI.fullmatch(cell)
    return match and (int(match[3]) if match[3] else int(match["hex"] or match["bare"], 16))


def _nobody(log: Log, users: frozenset[int]) -> set[str]:
    """The cells that stand for no single user: broadcasts, and packets without an address."""
    columns = log.columns
    cells = {cell for own in log.first_lines for cell in own}
    rntis = {cell: rnti for cell in cells if (rnti := _rnti(cell)) is not None}
    reserved = set()
    if _holds_rntis(log):
        reserved = {0, *range(_FIRST_RESERVED, _SYSTEM_INFORMATION + 1)}
    elif max(rntis.values(), default=0) <= _SYSTEM_INFORMATION:
        reserved = {_PAGING, _SYSTEM_INFORMATION}
    nobody = {cell for cell, rnti in rntis.items() if rnti in reserved and rnti not in users}
    nobody.update(filter(_FOR_MANY.fullmatch, cells))
    if any(map(_IPV4.fullmatch, cells)):  # Wireshark shows the MAC address of a packet without IP
        nobody.update(filter(_MAC.fullmatch, cells))
    heading = columns.named(columns.user)
    is_capture = heading is Role.DESTINATION or columns.clock_kind == Role.TIME
    if is_capture and heading not in (Role.USER, Role.USER_NAME):
        nobody.update(own[0] for own in log.first_lines if all(map(is_blank, own)))
    return nobody


def _is_a_name(cell: str) -> bool:
    return bool(_ADDRESS.fullmatch(cell)) or not (is_number(cell) or is_list(cell))


def _numbers(log: Log, filled: list[str], cells: tuple[str, ...]) -> list[int]:
    line = log.first_lines[cells]
    if len(cells) == 1 and filled and not is_list(filled[0]):
        return [whole_number(filled[0], log.source, line)]
    return [user for user in numbers_of(line, filled, log.source)[1] if user is not None]


def _numbers_of_names(log: Log, lines: dict[str, int], users: Sequence[int]) -> dict[str, int]:
    """Give the cell's users to the names, each with its first line, in order of appearance."""
    columns, place = log.columns, log.columns.user
    is_told, are_rntis = columns.setting(place) == BY_NAME, _holds_rntis(log)
    first_names: dict[int | str, str] = {}
    same: dict[str, str] = {}
    for name, line in lines.items():
        rnti = _rnti(name) if are_rntis else None  # 17921 and 0x4601 are one
        same[name] = first_names.setdefault(rnti or plainly(name), name)
        if _NO_NAME.fullmatch(name):
            fault = "names no user"
        elif same[name] != name and not are_rntis:
            fault = f"and {quoted(same[name])} may be one user or two; spell each user in one way"
        elif not (is_told or _is_a_name(name)):
            fault = "is a number, but the users above are names. If it is a name too, give "
            fault += _as_names(log)
        elif not is_told and _SEVERAL.search(name):
            fault = "may be several users. Give each a row, or if it is one name, give "
            fault += _as_names(log)
        else:
            continue
        raise SourceError(f"{quoted(name)} {fault}", log.source, line, value=name)
    if not is_told and first_names.keys() <= ON | OFF:
        raise InputError(f"{log.source}: {columns.name(place)} holds no users")
    if len(first_names) > len(users):
        raise InputError(
            f"{log.source} names {len(first_names):,} users, and the cell has only "
            f"{counted(len(users), 'user')}. Give a larger one, as with -n {len(first_names)}"
        )
    numbers = dict(zip(first_names.values(), users, strict=False))
    shown = [f"{name[:40]} is {user}" for name, user in numbers.items()][:_MOST_NAMES_SHOWN]
    more = " and so on" if len(numbers) > _MOST_NAMES_SHOWN else ""
    log.remarks[place] = f"user, numbered in order of appearance: {', '.join(shown)}{more}"
    return {name: numbers[first] for name, first in same.items()}
