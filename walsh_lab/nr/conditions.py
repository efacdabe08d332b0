"""The settings of a control-channel study, as the phrases under its table."""

from collections.abc import Iterator

from protocol.support.errors import counted
from protocol.support.ranges import format_ranges
from walsh_lab.nr.budget import Budget
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.grids import size_text
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import COMMON
from walsh_lab.nr.result import Pdcch
from walsh_lab.report.formatting import percent


def conditions_of(study: Pdcch) -> Iterator[str]:
    if gnb := study.gnb:
        yield gnb.stack
        for reading in gnb.readings:
            if reading.source != "stack" or reading.flag in ("--cces", "--candidates", "--tdd"):
                yield reading.text + (" (assumed)" if reading.source == "assumed" else "")
    else:
        yield from _given(study)
    if (log := study.log) and (log.attached or 0) > log.ues:
        yield f"in the log, {counted(log.ues, 'UE')} busy and up to {log.attached} attached"
    yield "lowest CCE first" if study.lowest_first else ""
    yield f"target {percent(study.target)}" if study.target not in (None, Question.target) else ""
    yield f"at most {study.most_candidates} candidates" if study.most_candidates else ""
    ran = [found.slots for point in study.points for found in point.policies.values()] or [0]
    ran += [found.slots for point in study.points for found in point.designed.values()]
    yield (f"{min(ran):,} to " if min(ran) < max(ran) else "") + counted(max(ran), "slot")
    yield f"seed {study.seed}"


def _given(study: Pdcch) -> Iterator[str]:
    is_common = study.search_space == COMMON
    yield f"{study.standard.upper()} at {study.scs} kHz"
    yield next(iter(study.policies), "") if study.sizes else size_text(study)
    yield f"candidates {listed(study.candidates)}; mix {listed(study.mix)}"
    yield f"{counted(study.dcis, 'DCI')} for each UE in every slot"
    yield "common search space" if is_common else ""
    yield f"CORESET {study.coreset}" if study.coreset != 1 else ""
    yield f"CCEs {format_ranges(study.taken, 40)} taken" if study.taken else ""
    yield f"RNTIs {', '.join(map(hex, study.rntis))}" if study.rntis else ""
    if decodes := study.decodes:
        usual = Budget(study.scs, dci_sizes=1 if is_common else 2)
        yield counted(decodes.dci_sizes, "DCI size") if decodes.dci_sizes != usual.dci_sizes else ""
        yield f"{decodes.common} common decodes" if decodes.common != usual.common_decodes else ""
