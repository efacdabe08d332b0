"""The first answer: how little signalling the paper's scheme needs, beside blind detection over
all k codes and beside grants. A comparison, a report and a live run all open with it.
"""

from protocol.schemes import Signalling
from protocol.support.number_text import amount, number
from walsh_lab.report.costs import codes_text
from walsh_lab.report.formatting import percent
from walsh_lab.report.ranking import Rivals, Rows, rivals_among
from walsh_lab.report.row_costs import RowCosts
from walsh_lab.report.row_key import tables_text


def headline(rows: Rows) -> list[str]:
    """Each saving stands beside its cost."""
    rivals = rivals_among(rows)
    first, *others = names = rivals.in_order() or [next(iter(rows))]
    row, named = rows[first], [rows[name] for name in names]
    sentences = [
        f"{_subject(first, row, rivals)} {signalling_text(row)}, and a mobile {work_text(row)}.",
        _promise(row),
        *(f"{_subject(name, rows[name], rivals)} {_in_short(rows[name])}." for name in others),
        _losses(named),
        waiting(named),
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
    if name == rivals.few_grants:
        return f"With fewer grants and no guarantee, {row.label} takes"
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
    others = [
        f"{shares[row.label]} under {row.label}{_start_up(row)}"
        for row in rows
        if shares.get(row.label, usual) != usual
    ]
    return f"In this run {text}{', but ' if others else ''}{', '.join(others)}."


def _start_up(row: RowCosts) -> str:
    """A run begins with many users talking, which a cell that has been running would not."""
    traits = row.traits
    has_few_grants = traits.signalling is Signalling.GRANTS and traits.own_search
    return " (start-up included)" if has_few_grants and not traits.pooled else ""


def waiting(rows: list[RowCosts]) -> str:
    waits = {row.label: row.wait for row in rows if row.wait}
    if not waits:
        return ""
    limits, means, p99s = (_span(values) for values in zip(*waits.values(), strict=True))
    where = "" if len(waits) == len(rows) else f" under {', '.join(waits)}"
    return (
        f"A frame may wait{where}, with a limit of {limits}. In frames, the wait was {means} on "
        f"average, and {p99s} at the 99th percentile."
    )


def _span(values: tuple[float, ...]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


def at_attach(rows: list[RowCosts]) -> str:
    sizes = " or ".join(dict.fromkeys(number(row.setup_bits) for row in rows if row.setup_bits))
    return sizes and f"A mobile's row of a table, {sizes} bits, is sent once, at attach."
