"""The claims that a control-channel study bears out, and what its table would hide."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from protocol.support.errors import counted
from walsh_lab.answer import Finding
from walsh_lab.nr.advice import is_lower
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.grids import size_text
from walsh_lab.nr.result import Pdcch, Size
from walsh_lab.nr.trial import Blocking
from walsh_lab.report.cautions import Interrupted, Remark
from walsh_lab.report.formatting import percent
from walsh_lab.stats.intervals import Estimate


@dataclass(frozen=True)
class Fails(Finding):
    ues: int
    shares: Mapping[str, Estimate]  # by the kind of DCI, such as "uplink DCIs"
    agrees_with_log: bool

    @property
    def text(self) -> str:
        failed = [f"{percent(e.value)} of {kind}" for kind, e in self.shares.items() if e.value]
        tried = sum(found.trials for found in self.shares.values())
        shares = " and ".join(failed) or f"none of {tried:,} DCIs"
        opening = "The model agrees with the log: with" if self.agrees_with_log else "With"
        return f"{opening} {counted(self.ues, 'UE')}, {shares} fail under {self.variants[0]}."


@dataclass(frozen=True)
class Disagrees(Finding):
    other_list: list[int] | None  # the log's, if it is not the config's

    @property
    def text(self) -> str:
        cause = "the traffic is not full buffers both ways, or the channel or version differs"
        if self.other_list:
            cause = f"the gNB ran with the list {listed(self.other_list)}, and not this config's"
        return f"The log and the model DISAGREE, so do not rely on the model: probably {cause}."


@dataclass(frozen=True)
class SmallestSize(Finding):
    size: Size | None
    target: float

    @property
    def text(self) -> str:
        within = f"keeps failed DCIs within {percent(self.target)} under {self.variants[0]}"
        if not self.size:
            return f"No size that was tried {within}."
        return f"The smallest size tried that {within} is {size_text(self.size)}."


def finding_of(study: Pdcch) -> Finding | None:
    """Return the claim for the first policy, unless it is cut short, refused or contradicted."""
    log, is_whole = study.log, study.policies and study.points and not study.partial
    if not is_whole or (study.gnb and study.gnb.refusals) or (log and log.agrees is False):
        return None
    policy, found = next(iter(study.policies.items()))
    if study.sizes and study.target:
        return SmallestSize((policy,), study.smallest_size(), study.target)
    shares = {f"{way} DCIs": own for way, own in found.by_direction.items()}
    ues = study.ues or study.points[-1].active
    return Fails((policy,), ues, shares or {"DCIs": found.blocking}, bool(log and log.agrees))


def cautions_of(study: Pdcch) -> Iterator[Finding]:
    if study.partial:
        yield Interrupted((), "some trials are short or missing")
    yield from warnings_of(study)
    if found := next(iter(study.policies.values()), None):
        yield from (Remark((), text) for text in _hidden(study, found) if text)


def warnings_of(study: Pdcch) -> Iterator[Finding]:
    """Yield what is wrong with the input. A config's traps stand for the standard's limits."""
    gnb, log, decodes = study.gnb, study.log, study.decodes
    if gnb and gnb.refusals:
        yield Remark((), f"{gnb.stack} WOULD REFUSE this config: {'; '.join(gnb.refusals)}.")
    if log and log.agrees is False:
        yield Disagrees((), None if log.candidates == study.candidates else log.candidates)
    traps = gnb.traps if gnb else [f"Outside the standard, {b}." for b in study.over_the_limits]
    yield from (Remark((), f"Warning: {trap}") for trap in traps)
    yield from (Remark((), note) for note in (log.notes if log else ()))
    if decodes and decodes.used > decodes.limit and not (gnb or study.best_split):
        needs = f"needs {decodes.used} blind decodes. A UE has {decodes.limit}"
        yield Remark((), f"Warning: This list {needs}, so OCUDU and srsRAN would refuse it.")


def _hidden(study: Pdcch, found: Blocking) -> Iterator[str]:
    target, best = study.target or 1, study.best_split
    if study.gnb and (found.blocking.count or (study.log and study.log.both.count)):
        yield study.gnb.failure_cost
    if (wider := study.wider) and (not study.log or study.log.agrees):
        cost = f"{wider.downlink_cost:.0%}" if wider.downlink_cost else "a part"
        yield f"A second symbol cost {cost} of the downlink's bytes in runs of OCUDU."
    if study.ues and not study.rntis and any(point.active > 1 for point in study.points):
        yield "A figure for several UEs is a mean over RNTIs, and yours may be far from it."
    for rnti, own in sorted(found.by_rnti.items(), key=lambda pair: pair[1].value or 0)[-1:]:
        if is_lower(found.blocking, own):
            yield f"RNTI {rnti} fares worst, and loses {percent(own.value or 0)} of its DCIs."
    if study.sizes and (found.blocking.low or 0) <= target < (found.blocking.high or 1):
        yield f"The target is within the interval at {study.cces} CCEs. More --slots narrow it."
    if any(s.cces > study.cces and s.result and not s.meets(target) for s in study.sizes):
        yield "Not every larger size meets the target."
    if best and best.carried and study.carried and best.carried.users < study.carried.users:
        yield "The advised list does worse at light loads."
