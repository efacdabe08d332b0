"""From log files of any size to their counters."""

import re
from collections.abc import Sequence
from pathlib import Path

from protocol.support.errors import InputError
from protocol.support.textfile import text_pieces
from walsh_lab.nr.gnb.logs.counters import Counters, LogReader
from walsh_lab.nr.gnb.logs.oai_log import OaiLog
from walsh_lab.nr.gnb.logs.ocudu_log import OcuduLog
from walsh_lab.parallel import stopping

_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")
_NO_STATISTICS = (
    "found no statistics of a UE. Give OpenAirInterface's standard output or nrMAC_stats.log, "
    "or a log of OCUDU or srsRAN with `metrics: {enable_log: true}` in its config"
)


def read_logs(paths: Sequence[Path], pci: int | None = None) -> Counters:
    """`pci` chooses among the cells of a log that has several."""
    readers: list[LogReader] = [OaiLog(), OcuduLog(pci)]
    notes = [note for path in paths for note in _read(path, readers)]
    names = str(paths[0]) + (" and the other logs" if paths[1:] else "")
    reader, *others = [reader for reader in readers if reader.lines]
    if others:
        raise InputError(f"{names}: these are statistics of two stacks; give those of one gNB")
    try:
        found = reader.counters()
    except InputError as error:
        raise InputError(f"{names}: {error}") from None
    return found.model_copy(update={"notes": [*found.notes, *dict.fromkeys(notes)]})


def _read(path: Path, readers: list[LogReader]) -> list[str]:
    """Gives what is to be said of this file."""
    lines_before, notes = sum(reader.lines for reader in readers), []
    for piece in text_pieces(path):
        if stopping.is_set():
            raise KeyboardInterrupt
        has_lines = sum(reader.lines for reader in readers) > lines_before
        if has_lines and not piece.endswith("\n"):  # its last number may have lost digits
            if re.search("sch_rounds|metrics:", piece):
                notes.append("A last line with no line end may be cut short, and was left out.")
            continue
        for reader in readers:
            if reader.lines or not has_lines:
                reader.take(_COLOUR.sub("", piece))
    for reader in readers:
        reader.end_file()
    if sum(reader.lines for reader in readers) == lines_before:
        raise InputError(f"{path}: {_NO_STATISTICS}")
    return notes
