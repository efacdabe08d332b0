"""The answer for a gNB's log that comes with no config."""

from protocol.support.errors import counted
from walsh_lab.answer import Answer, TableBlock
from walsh_lab.nr.findings import Remark
from walsh_lab.nr.grids import with_interval
from walsh_lab.nr.result import GnbCounters


def counters_answer(result: GnbCounters) -> Answer:
    log = result.log
    rows = [
        [direction, f"{found.trials:,}", with_interval(found)]
        for direction, found in (log.directions or {"both": log.both}).items()
    ]
    table = TableBlock("", (["direction", "DCIs", "failed DCIs (95% interval)"], rows))
    conditions = [f"From a log of {log.stack}", counted(log.ues, "UE")]
    notes = [Remark((), note) for note in log.notes]
    return Answer(None, table, conditions, notes, "--gnb-config, for a prediction and advice")
