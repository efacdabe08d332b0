"""What a capacity study found, in sentences."""

import math
from collections.abc import Iterator

from protocol.frame.levels import CHIP_LEVEL
from protocol.schemes import Signalling
from protocol.support import limits
from protocol.support.errors import counted
from protocol.support.number_text import amount, number
from walsh_lab.report.costs import any_users
from walsh_lab.report.formatting import percent
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

Rows = dict[str, VariantCapacity]
_MOST_NAMED = 4
_NEARLY = 0.98  # a row that carries this share of another's users is offered in its place


def target_text(study: Capacity) -> str:
    """At code level a power budget counts no frame errors, though the powers allow 1% of them."""
    kind = "blocking" if study.power and study.air != CHIP_LEVEL.name else "frame loss"
    return f"{percent(study.target)} {kind}"


def capacity_verdict(study: Capacity) -> list[str]:
    """The answer, in two or three sentences."""
    warning = [f"PARTIAL RESULTS: {study.partial}."] if study.partial else []
    carrying, usual, blind = _kinds(study)
    if unranked := {name: row for name, row in study.schemes.items() if row.users.is_bound}:
        return [*warning, *_at_the_limit(study, unranked), *_below_the_limit(carrying)]
    if not carrying:
        return [*warning, f"No scheme meets {target_text(study)} with any number of users tried."]
    if not usual:
        return [*warning, *_reading_others(carrying)]
    return [*warning, *_verdict(study, usual), *_signalling(study, usual, blind)]


def capacity_findings(study: Capacity) -> list[str]:
    carrying, usual, blind = _kinds(study)
    more = [*_guarantee(study, blind), *_hints(usual, blind), *_grants(usual, blind)]
    more += _reading_others(carrying)
    return list(dict.fromkeys([*capacity_verdict(study), *more]))


def _kinds(study: Capacity) -> tuple[Rows, Rows, Rows]:
    """Rows that can be ranked; of those, the ones that read only their own frames; the blind."""
    carrying = {n: r for n, r in study.schemes.items() if r.users.value and not r.users.is_bound}
    usual = {name: row for name, row in carrying.items() if not row.traits.reads_others}
    return carrying, usual, {name: row for name, row in usual.items() if not row.control_codes}


def _at_the_limit(study: Capacity, rows: Rows) -> Iterator[str]:
    """Nothing can be said of which row carries the most."""
    least = min(row.users.low for row in rows.values())
    names = ", ".join(rows) if len(rows) <= _MOST_NAMED else f"{len(rows)} schemes"
    carries, they_are = ("carries", "it is") if len(rows) == 1 else ("carry", "they are")
    yield (
        f"At {target_text(study)}, {names} {carries} at least {least:,} users. The search met "
        f"this program's limit of {limits.MAX_POOL_USERS:,} users in a pool, "
        f"so {they_are} not ranked."
    )
    first_with: dict[str, str] = {}
    for name, row in rows.items():
        first_with.setdefault(true_by_theory(row), name)
    if parts := [f"{users} for {name}" for users, name in first_with.items() if users]:
        yield f"Theory gives {', '.join(parts[:_MOST_NAMED])}."
    yield "Fewer codes, or a higher activity, would keep the search within the limit."


def true_by_theory(row: VariantCapacity) -> str:
    """The users that a formula gives for a variant at the limit, or "" if it has none."""
    if row.theory_users is None:
        return ""
    return (
        f"{row.theory_users:,}"
        if row.guarantee
        else f"about {float(f'{row.theory_users:.3g}'):,.0f}"
    )


def _below_the_limit(rows: Rows) -> Iterator[str]:
    if rows:
        name = _carrying_most(rows)
        yield f"Of the schemes below it, {name} carries the most: {_cost(rows[name])}."


def _reading_others(rows: Rows) -> Iterator[str]:
    for name, row in rows.items():
        if row.traits.reads_others:
            yield f"{name} carries {_cost(row)}, but its mobiles must decode each other's frames."


def _verdict(study: Capacity, rows: Rows) -> Iterator[str]:
    if not rows:
        return
    most = _carrying_most(rows)
    best = rows[most].users
    within = {
        name
        for name, row in rows.items()
        # Both figures must agree, or one lucky trial could change the answer.
        if row.users.value >= _NEARLY * best.value and row.users.low >= _NEARLY * best.low
    }
    nearly = [name for name in rows if name in within or not best.is_more_than(rows[name].users)]
    simplest = min(nearly, key=lambda n: (rows[n].codes_read_limit, -rows[n].users.value))
    text = f"At {target_text(study)}, {simplest} carries {_cost(rows[simplest])}"
    if study.power and not study.factors and (best.high or math.inf) <= study.codes:
        yield (
            f"{text}. With slow power control, power runs out before the {study.codes} codes do, "
            "so each user can keep a code of its own, and no table is needed."
        )
    elif len(rows) == 1:
        yield f"{text}."
    elif simplest == most:
        yield f"{text}, and no simpler scheme comes within 2% of that."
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
    if row.codes_read_limit <= others[rival].codes_read_limit:
        return
    promise = "every demand that fits" if study.factors else any_users(row.traffic_codes)
    yield (
        f"The guarantee to serve {promise} with no signalling ({name}) takes a receiver built for "
        f"{counted(row.codes_read_limit, 'code')} in place of {others[rival].codes_read_limit}. "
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


def _grants(rows: Rows, blind: Rows) -> Iterator[str]:
    """What grants cost is what the best of them cost."""
    granting = {n: row for n, row in rows.items() if row.traits.signalling is Signalling.GRANTS}
    if granting and blind:
        name, rival = _carrying_most(granting), _carrying_most(blind)
        yield (
            f"Of the schemes with grants, {name} carries the most, on "
            f"{counted(granting[name].control_codes, 'control code')}: "
            f"{_against(granting[name], rival, blind[rival])}."
        )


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
        yield f"Signalling does not win here: {_against_the_best(rows, blind)}."
        return
    parts = []
    for size, (name, within) in wins.items():
        rival = "no blind scheme here is that simple"
        if within:
            best = _carrying_most(within)
            rival = f"{best} carries {within[best].users.value:,}"
        parts.append(
            f"at {counted(size, 'code')}, {name} carries {rows[name].users.value:,} and {rival}"
        )
    yield f"Of these schemes, signalling wins at some sizes of receiver: {'; '.join(parts)}."


def _carrying_most(rows: Rows) -> str:
    return max(rows, key=lambda name: (rows[name].users.value, -rows[name].codes_read_limit))


def _against_the_best(rows: Rows, blind: Rows) -> str:
    signalled = {name: row for name, row in rows.items() if name not in blind}
    best, most = _carrying_most(signalled), blind[_carrying_most(blind)].users.value
    worst = min(signalled, key=lambda name: signalled[name].users.value)
    text = f"against {most:,} without it, {best} carries {rows[best].users.value:,}"
    if rows[best].users.is_more_than(rows[worst].users):
        text += f" and {worst} {rows[worst].users.value:,}"
    return text


def _cost(row: VariantCapacity) -> str:
    users, codes = counted(row.users.value, "user"), counted(row.codes_read_limit, "code")
    if row.users.high is None:
        users += f" (95% interval {row.users.low:,} or more)"
    elif row.users.high - row.users.low > 1:
        users += f" (95% interval {row.users.low:,} to {row.users.high:,})"
    text = f"{users} with a receiver built to read {codes} a frame"
    if row.mean_wait:
        text += f", a mean wait of {amount(row.mean_wait.value or 0, 'frame')}"
    return text


def _signalling_clause(row: VariantCapacity) -> str:
    if not row.control_codes:
        return ", and no signalling"
    return f", and {amount(row.signalling_bits_per_frame.value or 0, 'bit')} of signalling a frame"


def _against(row: VariantCapacity, name: str, rival: VariantCapacity) -> str:
    text = f"{counted(row.users.value, 'user')} against {rival.users.value:,} for {name}"
    is_clear = row.users.is_more_than(rival.users) or rival.users.is_more_than(row.users)
    if is_clear or row.users.value == rival.users.value:
        return text
    return f"{text}, a tie within the intervals"
