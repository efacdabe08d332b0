"""A control-channel study as a short report, and as a full one."""

from collections.abc import Iterator

from bs_daemon.packing.policies import ANYWHERE
from protocol.support.errors import counted
from protocol.support.ranges import format_ranges
from walsh_lab.nr.advice import is_lower
from walsh_lab.nr.answer import advice, answer, blocking_by_rnti, share, size_text
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.gnb.stacks import STACKS
from walsh_lab.nr.grids import detail_tables, main_table
from walsh_lab.nr.region import COMMON, NR
from walsh_lab.nr.result import Gnb, Pdcch, Size
from walsh_lab.stats.intervals import Estimate
from walsh_lab.views import MORE, Blocks

_MOST_SHORT_TRIALS = 3


def pdcch_summary(study: Pdcch) -> Blocks:
    if study.policies and study.points:  # a stored study may have been edited
        yield from _opening(study)
    setting = "" if study.partial else f"{pdcch_setting(study)} "
    yield [*_sources(study), setting + _next_steps(study)]


def pdcch_details(study: Pdcch) -> Blocks:
    yield from _opening(study)
    yield from detail_tables(study)
    yield list(_comparisons(study))
    yield [*_sources(study), pdcch_setting(study)]


def _opening(study: Pdcch) -> Blocks:
    if study.partial:
        yield [pdcch_setting(study)]
    yield [answer(study)]
    yield list(advice(study))
    yield main_table(study)
    yield [*blocking_by_rnti(study), *pdcch_warnings(study)]


def pdcch_warnings(study: Pdcch) -> Iterator[str]:
    """For a config, the stack's own traps say what the standard's limits lead to."""
    if study.log:
        yield from study.log.notes
    if study.gnb:
        yield from (f"Warning: {trap}" for trap in study.gnb.traps)
    else:
        yield from (f"Outside the standard: {breach}." for breach in study.over_the_limits)
    decodes = study.decodes
    if decodes and decodes.used > decodes.limit and not (study.gnb or study.best_split):
        yield (
            f"Warning: With {counted(decodes.dci_sizes, 'DCI size')} and the common search spaces, "
            f"this list needs {decodes.used} blind decodes. A UE has {decodes.limit}, so OCUDU "
            "and srsRAN would refuse it."
        )


def _sources(study: Pdcch) -> Iterator[str]:
    if study.gnb:
        yield from _readings(study.gnb)
        if study.decodes:
            needs = f"{study.decodes.used} of {study.decodes.limit} blind decodes"
            yield f"The present list needs {needs}. {study.gnb.evidence}"
    elif study.best_split and (decodes := study.best_split.decodes):
        room = f"; a new list leaves room for {decodes.common + decodes.spare}"
        yield (
            f"Assumed: {counted(decodes.dci_sizes, 'DCI size')} (--dci-sizes), {decodes.common} "
            f"common decodes (--common-decodes{room if decodes.spare else ''})."
        )
        yield " ".join(stack.evidence for stack in STACKS.values())


def _readings(gnb: Gnb) -> Iterator[str]:
    titles = {
        "config": "Read from the config",
        "log": "From the log",
        "stack": f"By {gnb.stack}'s rules",
        "assumed": "Assumed",
    }
    for source, title in titles.items():
        if own := [f"{r.text} ({r.flag})" for r in gnb.readings if r.source == source]:
            yield f"{title}: {', '.join(own)}."


def _next_steps(study: Pdcch) -> str:
    if study.best_split or study.gnb or study.standard != NR:
        return MORE
    return f"{MORE} --search finds a line for a gNB's config."


def pdcch_setting(study: Pdcch) -> str:
    size = size_text(Size(cces=study.cces, prbs=study.prbs, symbols=study.symbols))
    parts = [f"{study.standard.upper()} at {study.scs} kHz: {size}"]
    if not study.gnb:
        parts += [f"candidates {listed(study.candidates)}", f"mix {listed(study.mix)}"]
        if study.search_space == COMMON:
            parts.append("common search space")
        if study.taken:
            parts.append(f"CCEs {format_ranges(study.taken, 40)} taken")
    if study.lowest_first:
        parts.append("lowest CCE first")
    setting = "; ".join([*parts, _slots_run(study), f"seed {study.seed}."])
    return f"PARTIAL RESULTS. {setting}" if study.partial else setting


def _slots_run(study: Pdcch) -> str:
    """The most that any trial ran, and then the trials that ran fewer."""
    ran = {}
    for point in study.points:
        load = f" with {point.active} users" if len(study.points) > 1 else ""
        for policy, found in point.policies.items():
            ran[f"{policy}{load}"] = found.slots
        for policy, found in point.designed.items():
            ran[f"{policy}{load} on the designed table"] = found.slots
    if study.best_split:
        ran["the best split"] = study.best_split.result.slots
    most = max(ran.values(), default=0)
    text = counted(most, "slot")
    fewer = {trial: slots for trial, slots in ran.items() if slots < most}
    if len(fewer) > _MOST_SHORT_TRIALS:
        return f"{text}, but as few as {min(fewer.values()):,} in {len(fewer)} of the trials"
    each = " and ".join(f"{slots:,} for {trial}" for trial, slots in fewer.items())
    return f"{text}, but {each}" if fewer else text


def _comparisons(study: Pdcch) -> Iterator[str]:
    real = {name: found.blocking for name, found in study.policies.items() if name != ANYWHERE}
    floor = study.policies.get(ANYWHERE)
    if floor and floor.blocking.count:
        yield f"For want of CCEs, any allocator and table block {share(floor.blocking)} or more."
    if not real:
        return
    first, best = next(iter(real)), min(real, key=lambda name: real[name].value or 0)
    if best != first:
        yield f"In place of {first}, {best} {_change(real[first], real[best])}."
    if first in study.designed:
        designed = study.designed[first].blocking
        yield f"Under {first}, the designed table {_change(real[first], designed)}."
    shares = {level: found for level, found in study.policies[best].by_level.items() if found.count}
    if len(shares) > 1:
        level = max(reversed(shares), key=lambda level: shares[level].value or 0)
        yield f"Under {best}, level {level} fares worst: {share(shares[level])} are blocked."


def _change(before: Estimate, after: Estimate) -> str:
    if is_lower(after, before) or is_lower(before, after):
        verb = "lowers" if is_lower(after, before) else "raises"
        return f"{verb} the blocking from {share(before)} to {share(after)}"
    return f"blocks {share(after)}, which this run cannot tell from {share(before)}"
