"""What is said of a real gNB: each direction, its log beside the prediction, and its worst case."""

from collections.abc import Iterator, Mapping

from protocol.support.errors import counted
from walsh_lab.nr.gnb.logs.counters import Counters
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.gnb_load import caps_text
from walsh_lab.nr.result import GnbCounters, Pdcch
from walsh_lab.nr.schedule import Caps
from walsh_lab.nr.trial import Blocking
from walsh_lab.report.formatting import percent
from walsh_lab.stats.intervals import Estimate


def each_way(found: Mapping[str, Estimate]) -> str:
    """Completes "... fail"."""
    tried = {direction: share for direction, share in found.items() if share.trials}
    if not any(share.count for share in tried.values()):
        return f"none of {sum(share.trials for share in tried.values()):,} DCIs"
    parts = [
        f"{percent(share.value or 0) if share.count else 'none'} of {direction}"
        for direction, share in tried.items()
    ]
    return " and ".join(parts).replace("none of", "no") + " DCIs"


def outcome_text(found: Blocking) -> str:
    if not found.blocking.count:
        return f"none in {found.blocking.trials:,}"
    ways = [(way, e) for way, e in found.by_direction.items() if e.trials]
    return " and ".join(f"{percent(e.value or 0)} {way}" for way, e in ways)


def log_text(log: Counters) -> str:
    if log.directions:
        failed = each_way(log.directions)
    else:
        failed = f"{percent(log.both.value or 0)} of DCIs, both ways together,"
    return f"In the log, with {counted(log.ues, 'UE')}, {failed} failed."


def counters_answer(result: GnbCounters) -> Iterator[str]:
    yield log_text(result.log)
    yield from result.log.notes
    yield "Add --gnb-config with the gNB's config for a prediction, and for what to change."


def predictions(study: Pdcch) -> Iterator[str]:
    """For attached UEs. The load that fares worst comes first."""
    policy = next(iter(study.policies))
    points = [point for point in study.points if policy in point.policies]
    points.sort(key=lambda point: point.active != study.ues)
    opening = "The model says that with" if study.log else "With"
    if len(points) > 1 and not any(point.policies[policy].blocking.count for point in points):
        *fewer, most = sorted(point.active for point in points)
        loads = f"{fewer[0]} {'to' if fewer[1:] else 'or'} {most} UEs"
        yield f"{opening} {loads} and full buffers, no DCI fails under {policy}."
        return
    for place, point in enumerate(points[:2] if len(points) == 2 else points[:1]):
        ues, failed = counted(point.active, "UE"), each_way(point.policies[policy].by_direction)
        if place:
            yield f"With {ues}, {failed} do."
        else:
            yield f"{opening} {ues} and full buffers, {failed} fail under {policy}."
    several = [point.policies[policy] for point in points if point.active > 1]
    if not study.rntis and any((found.worse.value or 0) > (study.target or 0) for found in several):
        yield "With several UEs that is a mean over RNTIs, and yours may be far from it."


def agreement(study: Pdcch) -> Iterator[str]:
    if not study.log or study.log.agrees is None:
        return
    if study.log.agrees:
        yield "These agree."
        return
    cause = "traffic that is not full buffers both ways, a poor channel, or another version"
    printed = study.log.candidates
    if printed and printed != study.candidates:
        cause = f"that the gNB ran with the list {listed(printed)}, and not this config's"
    yield f"THESE DISAGREE, so do not rely on the model here. A likely cause is {cause}."


def worst_case(study: Pdcch) -> Iterator[str]:
    if not (study.heaviest and study.gnb):
        return
    caps, found = Caps(study.heaviest.downlink, study.heaviest.uplink), study.heaviest.result
    yield (
        f"The worst case of load is {study.gnb.stack}'s cap of {caps_text(caps)} in a slot, as "
        f"with many UEs and small packets; {each_way(found.by_direction)} would then fail."
    )
