"""From log files of any size to their counters."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from protocol.support.errors import InputError
from protocol.support.textfile import text_pieces
from walsh_lab.nr.gnb.logs.counters import Counters, LogReader
from walsh_lab.nr.gnb.logs.oai_log import OaiLog
from walsh_lab.nr.gnb.logs.ocudu_log import OcuduLog
from walsh_lab.parallel import stopping

_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")
# A log's tag or a snapshot's timings, which a gNB writes even with no UE.
_OF_A_GNB = re.compile(r"\[[A-Z][A-Z0-9_ -]{1,11}\]|\d us\b|=== Cell|[Ss]chedul|Frame\.Slot")
_SNAPSHOT = "nrMAC_stats"
_LONGEST_LINE = 4000  # characters of statistics, however they are folded
_NO_STATISTICS = (
    "found no statistics of a UE. Give OpenAirInterface's standard output or nrMAC_stats.log, "
    "or a log of OCUDU or srsRAN with `metrics: {enable_log: true}` in its config"
)


def read_logs(
    paths: Sequence[Path], pci: int | None = None, ues_use_common: bool = False
) -> Counters:
    """Return the counters in the logs of one gNB.

    `pci` is the config's. It chooses among several cells, and a log of another is refused.
    With `ues_use_common`, failures in the common search spaces count as the UEs' own.
    """
    paths = list(dict.fromkeys(paths))
    are_numbered = len({re.sub(r"[\d._-]", "", str(path)) for path in paths}) == 1
    oai = OaiLog(pci, are_numbered, all(_SNAPSHOT in path.name for path in paths))
    readers: list[LogReader] = [oai, OcuduLog(pci, ues_use_common)]
    ordered = _by_number(paths) if are_numbered else paths
    notes = [note for path in ordered for note in _read(path, readers)]
    with _naming(str(paths[0]) + (" and the other logs" if paths[1:] else "")):
        readers = [reader for reader in readers if reader.lines]
        if not readers:
            raise InputError(_NO_STATISTICS)
        if readers[1:]:
            raise InputError("these are statistics of two stacks; give those of one gNB")
        found = readers[0].counters()
    return found.model_copy(update={"notes": [*found.notes, *dict.fromkeys(notes)]})


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _by_number(paths: list[Path]) -> list[Path]:
    """Return files with .10 after .9, or the reverse if they were so given or so rotated."""
    rising = sorted(paths, key=lambda path: [int(n) for n in re.findall("[0-9]+", str(path))])
    is_rotated = Path(f"{rising[0]}.1") in paths  # logrotate's newest has no number
    return rising[::-1] if is_rotated or paths == rising[::-1] else rising


def _unsplit(path: Path) -> Iterator[str]:
    """Yield a file in pieces that keep a folded line together, and then any line with no end."""
    held = ""
    for piece in text_pieces(path):
        if not piece.endswith("\n"):
            yield from (held, _COLOUR.sub("", piece))
            return
        text = held + _COLOUR.sub("", piece)
        near_end = max(0, len(text) - _LONGEST_LINE)
        last = max(text.rfind(start, near_end) for start in ("UE ", "Scheduler "))
        cut = text.rfind("\n", 0, last) + 1 if last >= 0 else len(text)
        yield text[:cut]
        held = text[cut:]
    yield held


def _read(path: Path, readers: list[LogReader]) -> list[str]:
    """Give a file to the readers, and return what is to be said of it."""
    lines_before, notes = sum(reader.lines for reader in readers), []
    is_blank, is_of_a_gnb = True, _SNAPSHOT in path.name
    for piece in filter(None, _unsplit(path)):
        if stopping.is_set():
            raise KeyboardInterrupt
        has_lines = sum(reader.lines for reader in readers) > lines_before
        if has_lines and not piece.endswith("\n"):  # its last number may have lost digits
            if re.search("sch_rounds|[Mm]etrics:", piece):
                notes.append("A last line with no line end may be cut short, and was left out.")
            continue
        is_blank = is_blank and piece.isspace()
        is_of_a_gnb = is_of_a_gnb or has_lines or bool(_OF_A_GNB.search(piece))
        with _naming(str(path)):
            for reader in readers:
                if reader.lines or not has_lines:
                    reader.take(piece)
    with _naming(str(path)):
        for reader in readers:
            reader.end_file()
        if not (is_blank or is_of_a_gnb or sum(r.lines for r in readers) > lines_before):
            raise InputError(_NO_STATISTICS)
    return notes
