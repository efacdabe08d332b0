"""The tables of a control-channel study."""

from collections.abc import Iterator

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT
from bs_daemon.packing.policies import ANYWHERE
from protocol.support.errors import counted
from walsh_lab.answer import TableBlock
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.region import NR
from walsh_lab.nr.result import BestSplit, Pdcch, Size
from walsh_lab.nr.trial import Blocking
from walsh_lab.report.formatting import percent, rate_text
from walsh_lab.stats.intervals import Estimate

_STACKS = {
    "first-fit": " (OpenAirInterface)",
    LEAKY_FIRST_FIT: " (OCUDU, srsRAN)",
    "in-order": " (OCUDU if mended)",
    ANYWHERE: " (the floor)",
}
_MOST_ROWS = 8


def with_interval(found: Estimate | None) -> str:
    if found is None or found.value is None or found.low is None or found.high is None:
        return "-"
    if found.upper_bound_only:
        return f"0 (under {percent(found.high)})"
    ends = (found.value, found.low, found.high)
    return "{}% ({} to {})".format(*(f"{100 * x:{'.1f' if x >= 0.01 else '.2g'}}" for x in ends))


def size_text(size: Size | Pdcch) -> str:
    shape = f" ({size.prbs} PRBs by {counted(size.symbols, 'symbol')})" if size.symbols else ""
    return counted(size.cces, "CCE") + (shape if size.prbs else "")


def change_name(study: Pdcch, best: BestSplit) -> str:
    """Return what the advice changes, which is also the name of its row."""
    caps = [f"caps {listed(best.caps)}"] if best.caps else []
    keeps_list = best.caps and best.candidates == study.candidates
    return " and ".join(caps if keeps_list else [f"list {listed(best.candidates)}", *caps])


def main_table(study: Pdcch) -> TableBlock:
    """Return the failed DCIs: the log's, the first policy's, the advice's and other policies'."""
    own = list(_rows(study)) if study.policies and study.points else []
    rows = [(name, n, f.by_direction | {"all": f.blocking} if f else {}) for name, n, f in own]
    ways = [way for way in rows[0][2] if way != "all"] if rows else []
    if log := study.log:
        rows.insert(0, ("the log", log.ues, log.directions | {"all": log.both}))
    if not ways or (log and not log.directions):
        ways.append("all")
    headings = [f"{way} DCIs failed\n(95% interval)".removeprefix("all ") for way in ways]
    cells = [[name, str(n), *(with_interval(f.get(way)) for way in ways)] for name, n, f in rows]
    return TableBlock("", (["", "UEs", *headings], cells))


def _rows(study: Pdcch) -> Iterator[tuple[str, int, Blocking | None]]:
    """Yield each row's name, UEs and figures. If the log contradicts the model, advice has none."""
    stacks = _STACKS if study.standard == NR and not study.gnb else {}
    (first, *others), last, best = study.policies, study.points[-1].active, study.best_split
    yield from ((size_text(size), last, size.result) for size in study.sizes)
    for point in () if study.sizes else study.points:
        yield first + stacks.get(first, ""), point.active, point.policies.get(first)
    if best and (not study.log or study.log.agrees):
        if best.at_the_caps and study.heaviest:
            yield "at the stack's limit", best.active, study.heaviest.result
        if not best.kept:
            name = change_name(study, best) + (f"\nat {study.cces} CCEs" if study.sizes else "")
            yield f"with {name}".replace(" and ", "\nand "), best.active, best.result
        if wider := study.wider:
            yield "with a second symbol", wider.split.active, wider.split.result
    for policy in () if study.ues or study.sizes else others:
        yield policy + stacks.get(policy, ""), last, study.policies[policy]


def rows_on_screen(study: Pdcch, rows: int) -> set[int]:
    """Return the rows to show: of a long range, sizes near the answer, or loads evenly spread."""
    start, count = bool(study.log), len(study.sizes or study.points)
    kept = [round(step * (count - 1) / (_MOST_ROWS - 1)) for step in range(_MOST_ROWS)]
    kept += [place for place, point in enumerate(study.points) if point.active == study.ues]
    if study.sizes:
        chosen = study.sizes.index(study.smallest_size() or study.sizes[-1])
        kept = sorted(range(count), key=lambda place: abs(place - chosen))[:_MOST_ROWS]
    return {*range(start), *(start + place for place in kept), *range(start + count, rows)}


def detail_tables(study: Pdcch) -> Iterator[TableBlock]:
    policy = next(iter(study.policies), "")
    rows = [
        [name, table, str(point.active), rate_text(found.blocking)]
        for point in study.points
        for table, policies in (("hash", point.policies), ("designed", point.designed))
        for name, found in policies.items()
    ]
    designed = f"; the designed table is for {study.designed_users} UEs" if study.designed else ""
    caption = f"Share of DCIs that failed (95% interval; events){designed}"
    yield TableBlock(caption, (["policy", "table", "UEs", "failed"], rows), 2)
    rows = [
        [name, f"{kind} {group}", rate_text(own)]
        for name, found in study.policies.items()
        for kind, groups in (("level", found.by_level), ("RNTI", found.by_rnti))
        for group, own in groups.items()
        if own.trials and (kind == "level" or name == policy)
    ]
    yield TableBlock("The same at the answer's load", (["policy", "DCIs", "failed"], rows), 2)
    if causes := study.causes:
        headings = ["too few CCEs", "too few candidates", "the allocator"]
        counts = [f"{count:,}" for count in (causes.cces, causes.candidates, causes.allocator)]
        caption = f"Why DCIs failed under {policy}, in {counted(causes.slots, 'slot')}"
        yield TableBlock(caption, (headings, [counts]), 0)
    if rows := [_costs(own) for own in (study, study.best_split) if own and study.target]:
        headings = ["list", "blind decodes", "UEs a slot within the target", "failed with one more"]
        yield TableBlock("", (headings, rows))
    if gnb := study.gnb:
        rows = [[own.text, own.place or own.source, own.flag] for own in gnb.readings]
        yield TableBlock(gnb.evidence, (["value", "from", "override"], rows), 3)


def _costs(own: Pdcch | BestSplit) -> list[str]:
    decodes = f"{own.decodes.used} of {own.decodes.limit}" if own.decodes else "-"
    users, beyond = (own.carried.users, own.carried.with_one_more) if own.carried else ("-", None)
    return [listed(own.candidates), decodes, str(users), with_interval(beyond)]
