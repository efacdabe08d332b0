"""The first answer: how little signalling the paper's scheme needs, beside blind detection over
all k codes and beside grants. A comparison, a report and a live run all open with it.
"""

from collections.abc import Mapping
from typing import NamedTuple

from protocol.schemes import Signalling
from protocol.support.number_text import amount, number
from walsh_lab.report.costs import codes_text
from walsh_lab.report.formatting import percent
from walsh_lab.report.row_costs import RowCosts
from walsh_lab.report.row_key import tables_text

Rows = Mapping[str, RowCosts]


class Rivals(NamedTuple):
    """The rows that the answer names, where a study has them."""

    paper: str | None  # blind detection on an exact table
    all_codes: str | None  # blind detection with no table
    grants: str | None
    lightest: str | None  # of the rows that signal, that with the simplest receiver
    small_table: str | None  # no signalling and less work, where it may block


def rivals_among(rows: Rows) -> Rivals:
    """Of several that would do, the first is taken. Plain rows are listed before their options."""
    usual = {name: row for name, row in rows.items() if not row.traits.reads_others}
    blind = {n: row for n, row in usual.items() if row.traits.signalling is Signalling.NOTHING}
    sure = {name: row for name, row in blind.items() if row.guarantee and row.traits.tries_its_row}
    paper = next((name for name, row in sure.items() if row.construction != "full"), None)
    all_codes = next((name for name, row in sure.items() if row.construction == "full"), None)

    most_work = min((row.read for row in sure.values()), default=float("inf"))
    small = [name for name, row in blind.items() if name not in sure and row.read < most_work]
    small_table = min(small, key=lambda name: (rows[name].loss or 0, rows[name].read), default=None)

    signalled = [name for name in usual if name not in blind]
    signalled = [name for name in signalled if rows[name].guarantee] or signalled
    granting = [name for name in signalled if rows[name].traits.signalling is Signalling.GRANTS]
    grants = min(granting, key=lambda name: rows[name].traits.pooled, default=None)
    lightest = min(signalled, key=lambda name: _receiver_then_bits(rows[name]), default=None)
    return Rivals(paper, all_codes, grants, None if lightest == grants else lightest, small_table)


def _receiver_then_bits(row: RowCosts) -> tuple[float, float]:
    """Not the mean work, which a row can lower by missing its grants."""
    return row.built_for or row.read, row.bits


def headline(rows: Rows) -> list[str]:
    """Each saving stands beside its cost."""
    rivals = rivals_among(rows)
    first, *others = names = [name for name in rivals if name] or [next(iter(rows))]
    row, named = rows[first], [rows[name] for name in names]
    sentences = [
        f"{_subject(first, row, rivals)} {signalling_text(row)}, and a mobile {work_text(row)}.",
        _promise(row),
        *(f"{_subject(name, rows[name], rivals)} {_in_short(rows[name])}." for name in others),
        _losses(named),
        at_attach(named),
    ]
    return list(filter(None, sentences))


def _subject(name: str, row: RowCosts, rivals: Rivals) -> str:
    """With its verb."""
    if name == rivals.paper:
        return f"The paper's scheme, {row.label}, sends"
    if name == rivals.all_codes:
        return f"Blind detection over all codes, {row.label}, sends"
    if name == rivals.grants:
        return f"Grants, in {row.label}, take"
    if name == rivals.small_table and not row.guarantee:
        return f"With no guarantee, {row.label} sends"
    return f"The scheme {row.label} sends"


def _in_short(row: RowCosts) -> str:
    bits = amount(row.bits, "bit")
    if row.read > row.tried:
        return f"{bits}{_power(row)}, for {codes_text(row.read)} read{_worst(row)}"
    return f"{bits} and tries {number(row.tried)}{_worst(row)}"


def signalling_text(row: RowCosts) -> str:
    pools = f" over its {row.pools:,} pools" if row.pools > 1 and row.bits else ""
    return f"{amount(row.bits, 'signalling bit')} a frame{pools}{_power(row)}"


def work_text(row: RowCosts) -> str:
    """Completes "a mobile ...", with its work beside the pool's k."""
    text = f"tries {codes_text(row.tried)}"
    if row.k and row.pools == 1:
        text = f"tries {number(row.tried)} of the {codes_text(row.k)}"
    elif row.k:
        text = f"tries on average {number(row.tried)} of its pool's {codes_text(row.k)}"
    if row.read > row.tried:
        text += f", or {number(row.read)} with the control codes"
    if row.traits.reads_others:
        text += ", decoding other users' frames"
    return text + _worst(row)


def _worst(row: RowCosts) -> str:
    if not row.built_for or number(row.built_for) == number(row.read):
        return ""
    return f" (at most {row.built_for})"


def _power(row: RowCosts) -> str:
    return f" and {percent(row.control_power)} of the power" if row.control_power else ""


def _promise(row: RowCosts) -> str:
    if not row.guarantee:
        return ""
    has_table = row.traits.pooled and row.construction != "full"
    table = f"On {tables_text(row.construction)}, it" if has_table else "It"
    return f"{table} guarantees that {row.guarantee}."


def _losses(rows: list[RowCosts]) -> str:
    """That of the first row, and of each row that differs from it."""
    shares = {row.label: percent(row.loss) for row in rows if row.loss is not None}
    if not shares:
        return ""
    usual = next(iter(shares.values()))
    text = "no frame was lost" if usual == percent(0) else f"{usual} of frames were lost"
    others = [f"{share} under {label}" for label, share in shares.items() if share != usual]
    return f"In this run {text}{', but ' if others else ''}{', '.join(others)}."


def at_attach(rows: list[RowCosts]) -> str:
    sizes = " or ".join(dict.fromkeys(number(row.setup_bits) for row in rows if row.setup_bits))
    return sizes and f"A mobile's row of a table, {sizes} bits, is sent once, at attach."
