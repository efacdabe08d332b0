"""The scheduler's metrics in a log of OCUDU or srsRAN Project. Each line covers one period."""

import re
from collections import defaultdict

from protocol.frame.search_space import RNTIS
from protocol.support.errors import InputError
from walsh_lab.nr.gnb.logs.counters import Counters, LogReader, Totals
from walsh_lab.nr.schedule import DOWNLINK, UPLINK

_LINE = re.compile(
    r"Scheduler (?:cell pci=(\d{1,4}) metrics:([^\n]*)"
    r"|UE ue=\d+ pci=(\d{1,4}) rnti=0x([0-9a-f]{1,4}) )"
    r"|(Cell Scheduler Metrics)",
    re.ASCII,
)
_FIELD = re.compile(
    r" (nof_[du]l_slots|p[du]schs_per_slot|failed_(?:[du]l_)?pdcch|nof_ues)"
    r"=(\d{1,12}(?:\.\d{0,12})?(?:e-?\d{1,2})?)(?![\w.])",
    re.ASCII,
)
_KEYS = {
    DOWNLINK: ("nof_dl_slots", "pdschs_per_slot", "failed_dl_pdcch"),
    UPLINK: ("nof_ul_slots", "puschs_per_slot", "failed_ul_pdcch"),
}
_NEEDED = {"nof_ues", *(key for keys in _KEYS.values() for key in keys[:2])}
_TOGETHER = "failed_pdcch"


class _Cell:
    def __init__(self) -> None:
        self.totals, self.ues, self.rntis = Totals(), 0, set[int]()

    def end_report(self) -> None:
        """The UEs' lines follow that of their cell."""
        self.totals.end_report(self.ues, self.rntis)
        self.rntis = set()


class OcuduLog(LogReader):
    stack = "OCUDU"

    def __init__(self, pci: int | None) -> None:
        self._pci, self._lines = pci, 0
        self._cells = defaultdict[int, _Cell](_Cell)

    @property
    def lines(self) -> int:
        return self._lines

    def take(self, text: str) -> None:
        for pci, metrics, pci_of_ue, rnti, _ in _LINE.findall(text):
            self._lines += 1
            if pci:
                self._take_metrics(int(pci), {k: float(v) for k, v in _FIELD.findall(metrics)})
            elif rnti and int(pci_of_ue) in self._cells and 0 < int(rnti, 16) <= RNTIS[-1]:
                self._cells[int(pci_of_ue)].rntis.add(int(rnti, 16))

    def _take_metrics(self, pci: int, values: dict[str, float]) -> None:
        is_apart = all(failed in values for _, _, failed in _KEYS.values())
        if not (values.keys() >= _NEEDED and (is_apart or _TOGETHER in values)):
            return
        cell = self._cells[pci]
        cell.end_report()
        cell.ues = int(values["nof_ues"])
        for direction, (slots, grants, failed) in _KEYS.items():
            placed = round(values[slots] * values[grants])
            cell.totals.count(direction if is_apart else None, placed, int(values.get(failed, 0)))
        if not is_apart:
            cell.totals.count(None, 0, int(values[_TOGETHER]))

    def counters(self) -> Counters:
        if not self._cells:
            raise InputError(
                "its metrics have no failed_dl_pdcch or failed_pdcch. That takes OCUDU, or srsRAN "
                "Project as of February 2026"
            )
        pcis = sorted(self._cells)
        if len(pcis) > 1 and self._pci not in pcis:
            raise InputError(
                f"it has cells with the PCIs {', '.join(map(str, pcis[:8]))}. Give their config "
                "with --gnb-config, and choose one with --cell"
            )
        pci = self._pci if self._pci in pcis else pcis[0]
        assert pci is not None
        cell = self._cells[pci]
        cell.end_report()
        if not cell.totals.tried:
            raise InputError("it counts no DCI. Let a UE attach, and send traffic")
        notes = [f"The counts are those of PCI {pci}."] if len(pcis) > 1 else []
        if self._pci not in (None, pci):
            notes.append(f"The log is of PCI {pci}, and the config of PCI {self._pci}.")
        return cell.totals.counters(self.stack, notes)
