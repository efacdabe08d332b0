"""The sentences that open a control-channel report: what fails, why, and what to change."""

from collections.abc import Iterator

from bs_daemon.packing.policies import ANYWHERE
from protocol.support.errors import counted
from walsh_lab.nr.advice import is_lower
from walsh_lab.nr.causes import Carried, Causes
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.gnb_text import agreement, log_text, outcome_text, predictions, worst_case
from walsh_lab.nr.result import BestSplit, Pdcch, Size
from walsh_lab.report.formatting import percent
from walsh_lab.stats.intervals import Estimate

_WORTH_NAMING = 0.25  # of the failures, for a second cause
_ENOUGH_SLOTS = 100  # to name a cause without saying how few it rests on
_MOST_RNTIS_LISTED = 10
_AT_THE_CAPS = "At the heaviest load that the stack can make, "


def share(found: Estimate) -> str:
    return percent(found.value or 0)


def first_result(study: Pdcch) -> tuple[str, Estimate]:
    policy, found = next(iter(study.policies.items()))
    return policy, found.blocking


def size_text(size: Size) -> str:
    if size.prbs is None or size.symbols is None:
        return counted(size.cces, "CCE")
    return f"{counted(size.cces, 'CCE')} ({size.prbs} PRBs by {counted(size.symbols, 'symbol')})"


def answer(study: Pdcch) -> str:
    sentences = [
        *_refusal(study),
        *_smallest_size(study),
        log_text(study.log) if study.log else "",
        *(predictions(study) if study.ues else [_failures(study)]),
        *agreement(study),
        _cause(study.causes, study.slots) if study.causes and _is_trusted(study) else "",
        *(_carried(study) if _is_trusted(study) else ()),
        *(worst_case(study) if study.ues else ()),
    ]
    return " ".join(filter(None, sentences))


def _is_trusted(study: Pdcch) -> bool:
    """The model has not been contradicted by a log."""
    return not study.log or bool(study.log.agrees)


def _refusal(study: Pdcch) -> Iterator[str]:
    if study.gnb and study.gnb.refusals:
        reasons = "; ".join(study.gnb.refusals)
        yield f"{study.gnb.stack} would refuse this config: {reasons}."
        yield "These figures are for the list as it is written."


def _smallest_size(study: Pdcch) -> Iterator[str]:
    if not (study.sizes and study.target):
        return
    within = f"keeps blocking within {percent(study.target)}"
    size = study.smallest_size()
    if not (size and size.result):
        yield f"No size that was tried {within}. The largest has {size_text(study.sizes[-1])}."
        if (first_result(study)[1].low or 0) <= study.target:
            yield "Its interval reaches below the target; more --slots would settle that."
        return
    yield f"The smallest size tried that {within} is {size_text(size)}."
    if (size.result.blocking.high or 1) > study.target:
        yield "Its interval reaches above the target; more --slots would settle that."
    larger = [other for other in study.sizes if other.cces > size.cces and other.result]
    if missing := [other for other in larger if not other.meets(study.target)]:
        yield f"Not every larger size does: {missing[0].cces} CCEs miss it."


def _failures(study: Pdcch) -> str:
    policy, found = first_result(study)
    active = study.points[-1].active
    each = " for each" if active > 1 else ""
    readings = study.gnb.readings if study.gnb else []
    is_assumed = any(r.flag == "--active" and r.source == "assumed" for r in readings)
    users = counted(active, "UE") + (" (assumed; see --active)" if is_assumed else "")
    load = f"With {users} in a slot and {counted(study.dcis, 'DCI')}{each}"
    if not found.count:
        return f"{load}, none of {found.trials:,} DCIs failed under {policy}."
    text = f"{load}, {share(found)} of DCIs fail under {policy}"
    result = study.policies[policy]
    return f"{text}: {outcome_text(result)}." if result.by_direction else f"{text}."


def cause_counts(causes: Causes) -> dict[str, int]:
    return {
        "too few CCEs": causes.cces,
        "too few candidates": causes.candidates,
        "the allocator": causes.allocator,
    }


def _cause(causes: Causes, slots: int) -> str:
    counts = cause_counts(causes)
    failed = sum(counts.values())
    if not failed:
        return ""
    main, second, _ = sorted(counts, key=counts.__getitem__, reverse=True)
    has_few_slots = causes.slots < min(slots, _ENOUGH_SLOTS)
    the = f"Judging by {counted(causes.slots, 'slot')}, the" if has_few_slots else "The"
    if counts[main] == failed:
        return f"{the} cause is {main}."
    text = f"{the} main cause is {main} ({100 * counts[main] // failed}% of the failures)"
    if counts[second] >= _WORTH_NAMING * failed:
        text += f", and then {second} ({100 * counts[second] // failed}%)"
    return f"{text}."


def _users(carried: Carried, target: float) -> str:
    """With "about" if the run cannot tell this load, or the next, from the target."""
    last, following = carried.blocking, carried.with_one_more
    if following is None:
        return f"{counted(carried.users, 'UE')} or more"
    is_close = (last and (last.high or 1) > target) or (following.low or 0) <= target
    return f"{'about ' if is_close else ''}{counted(carried.users, 'UE')}"


def _carried(study: Pdcch) -> Iterator[str]:
    carried, target = study.carried, study.target
    if not (carried and target):
        return
    whose = " with random RNTIs" if study.rntis else ""
    if carried.users:
        users = _users(carried, target)
        yield f"At {percent(target)} blocking, the cell takes {users}{whose} in a slot."
    else:
        yield f"Even 1 UE{whose} in a slot has more than {percent(target)} blocking."


def advice(study: Pdcch) -> Iterator[str]:
    """Lines to paste are indented, and stand alone."""
    if study.no_split:
        yield f"No list can be advised, because {study.no_split}."
    if best := study.best_split:
        if not _is_trusted(study):
            yield _unpromised(best)
        else:
            text = _kept(best) if best.kept else _changed(study, best)
            yield _AT_THE_CAPS + text[0].lower() + text[1:] if best.at_the_caps else text
        yield from _lines(study, best)
        if best.kept or not study.gnb:
            yield from best.notes
    if not _is_trusted(study):
        return
    if study.wider:
        best = study.wider.split
        opening = "Or, at" if study.best_split and study.best_split.changes else "At"
        yield (
            f"{opening} the cost of a symbol for data, a CORESET of {study.wider.cces} CCEs "
            f"lowers the failures to {_outcome(study, best)}."
        )
        yield from _lines(study, best)
    elif best and not best.at_the_caps and _lacks_cces(study):
        yield "No list meets the target at this load. That takes more CCEs, or lower levels."


def _unpromised(best: BestSplit) -> str:
    if best.kept:
        return f"The model has no better list than {listed(best.candidates)} to offer."
    return (
        f"The model would choose the list {listed(best.candidates)}, but can promise no figure for "
        "it. If you try it, compare a new log."
    )


def _lacks_cces(study: Pdcch) -> bool:
    floor = study.policies.get(ANYWHERE)
    return floor is not None and (floor.worse.low or 0) > (study.target or 1)


def _outcome(study: Pdcch, best: BestSplit) -> str:
    found = best.result.blocking
    text = share(found) if found.count else f"none in {found.trials:,}"
    text = outcome_text(best.result) if best.result.by_direction else text
    if not (best.carried and study.carried and study.target):
        return text
    then = f"{_users(best.carried, study.target)} at {percent(study.target)}"
    if best.carried.users < study.carried.users:
        return f"{text}, but at light loads it does worse: the cell then takes {then}"
    return f"{text}, and the cell then takes {then}" if best.carried.users else text


def _kept(best: BestSplit) -> str:
    text = f"Keep the candidates at {listed(best.candidates)}"
    if best.result.blocking.count:
        return f"{text}: no measurably better list was found."
    return f"{text}: no DCI failed at this load."


def _changed(study: Pdcch, best: BestSplit) -> str:
    present = study.heaviest.result if best.at_the_caps and study.heaviest else None
    before, after = (present or next(iter(study.policies.values()))).worse, best.result.worse
    verb = "lowers" if is_lower(after, before) else "raises" if is_lower(before, after) else "puts"
    text = (
        f"The list {listed(best.candidates)} {verb} the failures "
        f"{'at' if verb == 'puts' else 'to'} {_outcome(study, best)}."
    )
    if best.objections and not (study.gnb and study.gnb.refusals):
        text = f"A change is needed, because {best.objections[0]}. {text}"
    if best.decodes:
        text += f" The list needs {best.decodes.used} of {best.decodes.limit} blind decodes."
    return text


def _lines(study: Pdcch, best: BestSplit) -> Iterator[str]:
    for change in best.changes:
        yield f"In the config, {change.where}:"
        yield from change.lines
    if study.gnb:
        return
    if best.decodes is None:
        yield (
            "Warning: The release that stored this study did not check the stacks' rules, so they "
            "may refuse these lines. Run the search again."
        )
    if best.srsran:
        yield "For srsRAN or OCUDU, under cell_cfg, pdcch, dedicated:"
        yield f"  {best.srsran}"
    if best.openairinterface:
        yield "For OpenAirInterface, under gNBs (it starts every UE at the lowest level):"
        yield f"  {best.openairinterface}"


def blocking_by_rnti(study: Pdcch) -> Iterator[str]:
    by_rnti = next(iter(study.policies.values())).by_rnti
    met = {rnti: found for rnti, found in by_rnti.items() if found.trials}
    if study.ues and (len(met) == 1 or not any(found.count for found in met.values())):
        return
    if 0 < len(met) <= _MOST_RNTIS_LISTED:
        each = ", ".join(f"{rnti} {share(found)}" for rnti, found in met.items())
        yield f"Failed DCIs for each RNTI: {each}."
    elif met:
        best, *_, worst = sorted(met, key=lambda rnti: met[rnti].value or 0)
        yield (
            f"Among the {len(met)} RNTIs, failed DCIs range from {share(met[best])} ({best}) "
            f"to {share(met[worst])} ({worst})."
        )
