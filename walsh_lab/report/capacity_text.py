"""A capacity study as a verdict and one table."""

from collections import defaultdict
from collections.abc import Iterator

from protocol.frame.layout import CHIPS
from protocol.support.errors import counted
from walsh_lab.report.formatting import Grid, number, percent
from walsh_lab.studies.capacity_result import Capacity, RowCapacity

Rows = dict[str, RowCapacity]
_NEARLY = 0.98  # a row that carries this share of another's users is offered in its place


def capacity_setting(study: Capacity) -> str:
    codes = counted(study.codes, "code")
    if study.factors:
        codes = f"A tree of {study.codes} leaves"
    level = f"chip level, {study.channel}" if study.air == CHIPS else f"code level, {study.channel}"
    return f"{codes}, control codes included; {study.traffic}; {level}; seed {study.seed}."


def capacity_grid(study: Capacity) -> Grid:
    frontier = study.frontier()
    in_order = sorted(
        study.schemes.items(), key=lambda r: (r[1].codes_read_limit, -r[1].users.value)
    )
    rows = [
        [
            ("* " if name in frontier else "  ") + name,
            _users_text(row),
            str(row.codes_read_limit),
            number(row.codes_read_per_mobile_frame.value or 0),
            number(row.signalling_bits_per_frame.value or 0),
            f"{row.traffic_codes} + {row.control_codes}",
            _guarantee_cell(row, study),
        ]
        for name, row in in_order
    ]
    headings = ["users\n(95%)", "built\nfor", "mean\nread", "bits a\nframe", "traffic +\ncontrol"]
    return ["", *headings, "sure to\nserve"], rows


def capacity_key(study: Capacity) -> list[str]:
    lines = [
        "Built for: the most codes that a mobile can be asked to read in a frame, control codes "
        "included. Mean read: those that it reads on average. * marks the frontier: no other row "
        "carries more with as simple a receiver, or as many with a simpler one."
    ]
    reasons = defaultdict(list)
    for name, row in study.schemes.items():
        if row.limited_by:
            lines.append(f"{name} could not run with more users: {row.limited_by}.")
    for name, reason in study.left_out.items():
        reasons[reason].append(name)
    return lines + [f"Left out: {', '.join(names)}: {why}." for why, names in reasons.items()]


def capacity_findings(study: Capacity) -> list[str]:
    warning = [f"PARTIAL RESULTS: {study.partial}."] if study.partial else []
    carrying = {name: row for name, row in study.schemes.items() if row.users.value}
    if not carrying:
        target = percent(study.target)
        return [*warning, f"No row meets {target} frame loss with any number of users tried."]
    usual = {name: row for name, row in carrying.items() if not row.traits.reads_others}
    blind = {name: row for name, row in usual.items() if not row.control_codes}
    return [
        *warning,
        *_verdict(study, usual),
        *_guarantee(study, blind),
        *_hints(usual, blind),
        *_signalling(study, usual, blind),
        *(
            f"{name} carries {_cost(row)}, but its mobiles must decode each other's frames."
            for name, row in carrying.items()
            if row.traits.reads_others
        ),
    ]


def _verdict(study: Capacity, rows: Rows) -> Iterator[str]:
    if not rows:
        return
    most = _carrying_most(rows)
    best = rows[most].users
    within = {name for name, row in rows.items() if row.users.value >= _NEARLY * best.value}
    nearly = [name for name in rows if name in within or not best.is_more_than(rows[name].users)]
    simplest = min(nearly, key=lambda n: (rows[n].codes_read_limit, -rows[n].users.value))
    text = f"At {percent(study.target)} frame loss, {simplest} carries {_cost(rows[simplest])}"
    if len(rows) == 1:
        yield f"{text}."
    elif simplest == most:
        yield f"{text}, and no simpler row comes within 2% of that."
    else:
        near = "is within 2% of" if simplest in within else "ties, within the intervals, with"
        yield (
            f"{text}{_signalling_clause(rows[simplest])}. "
            f"That {near} the most, {best.value:,} for {most}."
        )


def _guarantee(study: Capacity, blind: Rows) -> Iterator[str]:
    exact = {name: row for name, row in blind.items() if row.guarantee}
    others = {name: row for name, row in blind.items() if not row.guarantee}
    if not (exact and others):
        return
    name, rival = min(exact, key=lambda n: exact[n].codes_read_limit), _carrying_most(others)
    row = exact[name]
    promise = "every demand that fits" if study.factors else f"any {row.traffic_codes} users"
    yield (
        f"The guarantee to serve {promise} with no signalling ({name}) takes a receiver built for "
        f"{row.codes_read_limit} codes in place of {others[rival].codes_read_limit}. "
        f"It carries {_against(row, rival, others[rival])}."
    )


def _hints(rows: Rows, blind: Rows) -> Iterator[str]:
    hinted = {name: row for name, row in rows.items() if row.traits.hinted}
    if sure := {name: row for name, row in hinted.items() if row.guarantee}:
        name = min(sure, key=lambda n: sure[n].codes_read_per_mobile_frame.value or 0)
        row = sure[name]
        text = (
            f"With a hint and a guarantee, {name} reads "
            f"{number(row.codes_read_per_mobile_frame.value or 0)} codes on average, "
            f"and must be built for {row.codes_read_limit}"
        )
        if blind:
            rival = _carrying_most(blind)
            text += f". It carries {_against(row, rival, blind[rival])}"
        yield text + "."


def _signalling(study: Capacity, rows: Rows, blind: Rows) -> Iterator[str]:
    if not blind or len(blind) == len(rows):
        return
    wins: dict[int, tuple[str, Rows]] = {}
    for name in study.frontier():
        if name in rows and name not in blind:
            row = rows[name]
            within = {n: r for n, r in blind.items() if r.codes_read_limit <= row.codes_read_limit}
            if all(row.users.is_more_than(rival.users) for rival in within.values()):
                wins.setdefault(row.codes_read_limit, (name, within))
    if not wins:
        yield "Signalling does not win here: a blind row carries as many with as simple a receiver."
        return
    parts = []
    for size, (name, within) in wins.items():
        rival = "no blind row here is that simple"
        if within:
            best = _carrying_most(within)
            rival = f"{best} carries {within[best].users.value:,}"
        parts.append(
            f"at {counted(size, 'code')}, {name} carries {rows[name].users.value:,} and {rival}"
        )
    yield f"Signalling wins at some sizes of receiver: {'; '.join(parts)}."


def _carrying_most(rows: Rows) -> str:
    return max(rows, key=lambda name: (rows[name].users.value, -rows[name].codes_read_limit))


def _cost(row: RowCapacity) -> str:
    users, codes = counted(row.users.value, "user"), counted(row.codes_read_limit, "code")
    if row.users.high - row.users.low > 1:
        users += f" (95% interval {row.users.low:,} to {row.users.high:,})"
    return f"{users} with a receiver built to read {codes} a frame"


def _signalling_clause(row: RowCapacity) -> str:
    if not row.control_codes:
        return ", and no signalling"
    bits = number(row.signalling_bits_per_frame.value or 0)
    return f", and {bits} bit{'' if bits == '1' else 's'} of signalling a frame"


def _against(row: RowCapacity, name: str, rival: RowCapacity) -> str:
    text = f"{counted(row.users.value, 'user')} against {rival.users.value:,} for {name}"
    is_clear = row.users.is_more_than(rival.users) or rival.users.is_more_than(row.users)
    if is_clear or row.users.value == rival.users.value:
        return text
    return f"{text}, a tie within the intervals"


def _users_text(row: RowCapacity) -> str:
    users = row.users
    if users.low == users.high:
        return f"{users.value:,}"
    return f"{users.value:,} ({users.low:,}-{users.high:,})"


def _guarantee_cell(row: RowCapacity, study: Capacity) -> str:
    if not row.guarantee:
        return "-"
    return "all that fit" if study.factors else f"any {row.traffic_codes}"
