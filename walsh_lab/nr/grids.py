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
Row = tuple[str, int, Blocking | None]  # its name, its UEs and its figures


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


def main_table(study: Pdcch, is_whole: bool = False) -> TableBlock:
    """Return the failed DCIs. Unless it `is_whole`, a long range of loads or sizes is thinned."""
    own = [*_first_policy(study, is_whole), *_advised(study)] if study.policies else []
    if not study.ues:
        last = study.points[-1].active if study.points else 0
        own += [(_name(study, p), last, found) for p, found in list(study.policies.items())[1:]]
    rows = [(name, n, f.by_direction | {"all": f.blocking} if f else {}) for name, n, f in own]
    ways = [way for way in rows[0][2] if way != "all"] if rows else []
    if log := study.log:
        rows.insert(0, ("the log", log.ues, log.directions | {"all": log.both}))
    if not ways or (log and not log.directions):
        ways.append("all")
    headings = [f"{way} DCIs failed\n(95% interval)".removeprefix("all ") for way in ways]
    cells = [[name, str(n), *(with_interval(f.get(way)) for way in ways)] for name, n, f in rows]
    return TableBlock("", (["", "UEs", *headings], cells))


def _name(study: Pdcch, policy: str) -> str:
    return policy + (_STACKS.get(policy, "") if study.standard == NR and not study.gnb else "")


def _first_policy(study: Pdcch, is_whole: bool) -> Iterator[Row]:
    policy, count = next(iter(study.policies)), len(study.sizes or study.points)
    if study.sizes:
        chosen = study.sizes.index(study.smallest_size() or study.sizes[-1])
        near = sorted(range(count), key=lambda place: abs(place - chosen))
        for place in sorted(near if is_whole else near[:_MOST_ROWS]):
            yield size_text(study.sizes[place]), study.points[-1].active, study.sizes[place].result
        return
    shown = {round(step * (count - 1) / (_MOST_ROWS - 1)) for step in range(_MOST_ROWS)}
    for place, point in enumerate(study.points):
        if is_whole or place in shown or point.active == study.ues:
            yield _name(study, policy), point.active, point.policies.get(policy)


def _advised(study: Pdcch) -> Iterator[Row]:
    """Yield the rows of the advice. A model that its log contradicts can promise no figure."""
    best = study.best_split
    if not best or (study.log and not study.log.agrees):
        return
    if best.at_the_caps and study.heaviest:
        yield "at the stack's limit", best.active, study.heaviest.result
    if not best.kept:
        yield (
            f"with {change_name(study, best)}".replace(" and ", "\nand "),
            best.active,
            best.result,
        )
    if wider := study.wider:
        yield "with a second symbol", wider.split.active, wider.split.result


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
    rows = [
        [
            listed(own.candidates),
            f"{own.decodes.used} of {own.decodes.limit}" if own.decodes else "",
        ]
        + ([str(c.users), with_interval(c.with_one_more)] if (c := own.carried) else ["-", "-"])
        for own in (study, study.best_split)
        if own and (own.decodes or own.carried)
    ]
    if rows:
        headings = ["list", "blind decodes", "UEs a slot within the target", "failed with one more"]
        yield TableBlock("", (headings, rows))
    if gnb := study.gnb:
        rows = [[own.text, own.place or own.source, own.flag] for own in gnb.readings]
        yield TableBlock(gnb.evidence, (["value", "from", "override"], rows), 3)
