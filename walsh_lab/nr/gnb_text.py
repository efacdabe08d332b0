"""The answer for a gNB's log that comes with no config."""

from collections.abc import Mapping
from dataclasses import dataclass

from protocol.support.errors import counted
from walsh_lab.answer import Answer, Finding, TableBlock
from walsh_lab.nr.grids import with_interval
from walsh_lab.nr.result import GnbCounters
from walsh_lab.report.cautions import Remark
from walsh_lab.report.formatting import percent
from walsh_lab.stats.intervals import Estimate


@dataclass(frozen=True)
class Failed(Finding):
    shares: Mapping[str, Estimate]  # by row

    @property
    def text(self) -> str:
        failed = [f"{percent(e.value)} of {way}" for way, e in self.shares.items() if e.value]
        tried = sum(found.trials for found in self.shares.values())
        shares = " and ".join(failed) or f"none of the UEs' {tried:,}"
        return f"In the log, {shares} DCIs failed."


def counters_answer(result: GnbCounters) -> Answer:
    log = result.log
    shares = log.directions or {"all": log.both}
    rows = [
        [way, f"{found.trials:,}", f"{found.count:,.0f}", with_interval(found)]
        for way, found in shares.items()
    ]
    table = TableBlock("", (["direction", "DCIs", "failed", "share (95% interval)"], rows))
    idle = f"up to {log.attached} attached" if (log.attached or 0) > log.ues else ""
    conditions = [f"From a log of {log.stack}", f"{counted(log.ues, 'UE')} busy", idle]
    notes = [Remark((), note) for note in log.notes]
    more = "--gnb-config, for a prediction and advice"
    return Answer(Failed(tuple(shares), shares), table, conditions, notes, more)
