"""The table of variants, and the claim above it: how little signalling buys how little decoding.

A comparison, its report and a live run all open with these.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bs_daemon.tables.parts import parts_cell
from protocol.support.errors import counted
from protocol.support.number_text import amount, number
from walsh_lab.answer import Finding, TableBlock
from walsh_lab.report.formatting import percent
from walsh_lab.report.row_costs import RowCosts

_NOTABLE_LOSS = 0.01


def variant_table(rows: Sequence[RowCosts]) -> TableBlock:
    """Return each variant's costs. Decodes and the wait have columns only where they matter."""
    columns = [
        ("scheme", [row.label for row in rows]),
        ("signalling\nbits a frame", [number(row.bits) for row in rows]),
        ("codes read\nmean", [number(row.read) for row in rows]),
        ("\nmost", [_limit(row.built_for) for row in rows]),
    ]
    if any(row.most_decodes > row.built_for for row in rows):  # a code is tried at several rates
        columns.append(("decodes\nmean", [number(row.decodes) for row in rows]))
        columns.append(("\nmost", [_limit(row.most_decodes) for row in rows]))
    columns.append(("frames\nlost", [share(row.loss) for row in rows]))
    for name in dict.fromkeys(name for row in rows for name in row.class_losses):
        losses = [share(row.class_losses.get(name)) for row in rows]
        columns.append((class_heading(name), losses))
    if any(row.wait for row in rows):
        columns.append(("mean\nwait", [number(row.wait.mean if row.wait else 0) for row in rows]))
    headings, cells = zip(*columns, _guarantees(rows), strict=True)
    return TableBlock("", (list(headings), list(map(list, zip(*cells, strict=True)))))


def class_heading(name: str) -> str:
    return f"lost by\n{name}"


def share(value: float | None) -> str:
    """Return a share in percent, or a dash if there was nothing to count."""
    return "-" if value is None else percent(value)


def codes_text(codes: int, parents: int) -> str:
    """Return the cell's number of codes, with those that its own codes take."""
    return counted(codes, "code") + (f" ({parents:,} for own codes)" if parents else "")


def _limit(count: int) -> str:
    return f"{count:,}" if count else "-"


def _guarantees(rows: Sequence[RowCosts]) -> tuple[str, list[str]]:
    """Return the last column. A variant that gave codes to signalling serves fewer than k."""
    most, has_one_pool = max(row.at_once for row in rows), rows[0].pools == 1
    # A table promises a code, and not the power to send on it.
    verb = "serves" if rows[0].control_power is None else "codes for"
    users = f"any {most:,}" if has_one_pool and most else "any k"
    if any(row.in_trees for row in rows):
        verb, users, has_one_pool = f"{verb} all", "that fit", False

    def cell(row: RowCosts) -> str:
        if row.parts:
            return parts_cell(row.parts)
        if row.has_guarantee and row.at_once == most:
            return "yes"
        return f"only {row.at_once:,}" if row.has_guarantee and has_one_pool else "no"

    return f"{verb}\n{users}", list(map(cell, rows))


@dataclass(frozen=True)
class ReadsFewerCodes(Finding):
    """The first variant has a mobile read clearly fewer codes than blind detection over all.

    Parameters:
        variants: that variant, and then the blind one if it was run.
        loss: the share of frames that it lost, if that is a price of the saving.
    """

    bits: float
    read: float
    blind_read: float
    is_average: bool
    loss: float | None

    @property
    def text(self) -> str:
        name, *blind = self.variants
        sends = f"takes {amount(self.bits, 'signalling bit')} a frame"
        return (
            f"{name} {sends if self.bits else 'needs no signalling'}, and a mobile reads "
            f"{amount(self.read, 'code')}{' on average' if self.is_average else ''} where blind "
            f"detection over all codes{f', {blind[0]},' if blind else ''} reads "
            f"{number(self.blind_read)}"
            + (f"; {name} lost {percent(self.loss)} of its frames." if self.loss else ".")
        )


def owners_finding(rows: Sequence[RowCosts]) -> ReadsFewerCodes | None:
    """Return what the paper's scheme, or else the first variant, saves of blind detection's work.

    There is no finding unless the saving is clear, and the two have the same kind of search.
    """
    others = [row for row in rows if not _tries_all_codes(row)]
    papers = (
        own for own in others if own.traits.tries_its_row and (own.has_guarantee or own.parts)
    )
    if not (row := next(papers, others[0] if others else None)):
        return None
    rivals = (own for own in rows if _tries_all_codes(own) and own.early_stop == row.early_stop)
    if blind := next(rivals, None):
        names, blind_read, least = [row.label, blind.label], blind.read, blind.read_ends[0]
    elif row.k and not row.early_stop:
        names, blind_read, least = [row.label], row.k, row.k
    else:
        return None
    if not 0 < row.read_ends[1] < least or number(row.read) == number(blind_read):
        return None
    may_lose_more = (row.loss or 0) > (blind.loss or 0) if blind else bool(row.bits)
    is_a_price = not row.has_guarantee or (may_lose_more and (row.loss or 0) >= _NOTABLE_LOSS)
    return ReadsFewerCodes(
        tuple(names),
        bits=row.bits,
        read=row.read,
        blind_read=blind_read,
        is_average=row.pools > 1 or row.read != row.built_for,
        loss=row.loss if is_a_price else None,
    )


def _tries_all_codes(row: RowCosts) -> bool:
    return row.traits.tries_its_row and row.construction == "full"
