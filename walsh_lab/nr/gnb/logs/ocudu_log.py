"""The scheduler's metrics in a log of OCUDU or srsRAN Project. Each line covers one period."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from protocol.frame.search_space import RNTIS
from protocol.support.errors import InputError, counted
from walsh_lab.nr.gnb.logs.counters import (
    Counters,
    LogReader,
    Totals,
    check_one_gnb,
    check_pci,
    sender,
)
from walsh_lab.nr.schedule import DOWNLINK, UPLINK

_LINE = re.compile(
    r"Scheduler (cell(?= pci)|Metrics:|UE(?= ue=| Metrics:))"
    r"(.*(?:\n(?!.*?(?:Scheduler|\d:\d\d:\d)).+){0,30})",  # with any folded parts
    re.ASCII,
)
_NUMBER = r"=(\d{1,12}(?:\.\d{0,12})?(?:e-?\d{1,2})?)(?![\d.])"
_FIELD = re.compile(
    r"(pci|nof_[du]l_slots|p[du]schs_per_slot|failed_(?:common_)?(?:[du]l_)?pdcch|nof_ues)"
    + _NUMBER,
    re.ASCII,
)
_UE = re.compile(r"pci=(\d{1,4}) ?rnti=(?:0x)?([0-9a-f]{1,4})", re.ASCII)
_GRANTS = re.compile(r"l_nof_n?ok=(\d{1,12})", re.ASCII)
_KEYS = {
    DOWNLINK: ("nof_dl_slots", "pdschs_per_slot", "failed_dl_pdcch", "failed_common_dl_pdcch"),
    UPLINK: ("nof_ul_slots", "puschs_per_slot", "failed_ul_pdcch", "failed_common_ul_pdcch"),
}
_NEEDED = {"nof_ues", *(key for keys in _KEYS.values() for key in keys[:2])}
_APART, _TOGETHER = {keys[2] for keys in _KEYS.values()}, "failed_pdcch"
_MOST_BROKEN = 0.01  # of the lines. More may be just those whose numbers are long.


@dataclass
class _Cell:
    totals: Totals = field(default_factory=Totals)
    common: Counter[str] = field(default_factory=Counter)
    senders: set[str] = field(default_factory=set)


class OcuduLog(LogReader):
    stack = "OCUDU"

    def __init__(self, pci: int | None, ues_use_common: bool) -> None:
        self._pci, self._ues_use_common = pci, ues_use_common
        self._cells = defaultdict[int | None, _Cell](_Cell)
        self._periods = self._broken = 0
        self._values: dict[str, float] = {}  # of the cell's line, which its UEs' lines follow
        self._sender = ""
        self._grants: dict[int, int] = {}  # by RNTI

    def take(self, text: str) -> None:
        for found in _LINE.finditer(text):
            self.lines += 1
            line = found[2].replace("\n", "")
            if found[1] != "UE":
                self._end_period()
                self._take_cell(line)
                self._sender = sender(found)
            elif self._values and (ue := _UE.search(line)):
                pci, rnti = int(ue[1]), int(ue[2], 16)
                # srsRAN 25.04 gives the PCI only here.
                if self._values.setdefault("pci", pci) == pci and 0 < rnti <= RNTIS[-1]:
                    self._grants[rnti] = sum(map(int, _GRANTS.findall(line) or "1"))

    def _take_cell(self, line: str) -> None:
        values = {key: float(value) for key, value in reversed(_FIELD.findall(line))}
        if values.keys() >= _NEEDED and (values.keys() >= _APART or _TOGETHER in values):
            self._values = values
            self._periods += 1
        else:
            self._broken += 1

    def _end_period(self) -> None:
        values, grants, self._values, self._grants = self._values, self._grants, {}, {}
        if not values:
            return
        cell = self._cells[int(values["pci"]) if "pci" in values else None]
        if len(cell.senders) < 8:
            cell.senders.add(self._sender)
        is_apart = values.keys() >= _APART
        for direction, keys in _KEYS.items():
            slots, each, failed, common = (values.get(key, 0) for key in keys)
            others = 0 if self._ues_use_common else int(min(common, failed))
            cell.common[direction] += others
            way = direction if is_apart else None
            cell.totals.count(way, round(slots * each), int(failed) - others)
        if not is_apart:
            cell.totals.count(None, 0, int(values[_TOGETHER]))
        attached = int(values["nof_ues"])
        cell.totals.end_report(attached, grants if len(grants) >= attached else {})

    def end_file(self) -> None:
        self._end_period()

    def counters(self) -> Counters:
        if not self._cells:
            raise InputError(
                "its metrics have no failed_dl_pdcch or failed_pdcch. That takes OCUDU, or srsRAN "
                "Project 25.04 or later, and lines that are not cut short"
            )
        broken = f"{counted(self._broken, 'line')} of metrics"
        if self._broken > 1 + _MOST_BROKEN * self._periods:
            raise InputError(f"it has {broken} cut short. Give the gNB's own log file")
        pcis = sorted(pci for pci in self._cells if pci is not None)
        check_pci(pcis, self._pci)
        if len(pcis) > 1 and self._pci is None:
            raise InputError(
                f"it has cells with the PCIs {', '.join(map(str, pcis[:8]))}. Give their config "
                "with --gnb-config, and choose one with --cell"
            )
        cell = self._cells[self._pci if len(pcis) > 1 else next(iter(pcis), None)]
        check_one_gnb(cell.senders)
        if not (cell.totals.tried and cell.totals.attached):
            raise InputError("it counts no DCI of a UE. Let a UE attach, and send traffic")
        notes = [f"The counts are those of PCI {self._pci}."] if len(pcis) > 1 else []
        if self._broken:
            notes.append(f"The counts leave out {broken} cut short.")
        if failures := cell.common.total():
            each_way = " and ".join(f"{count:,} {way}" for way, count in cell.common.items())
            notes.append(
                f"Failures in the common search spaces are counted apart: {each_way}. They are "
                "the UEs' own only with ss2_type common, which --gnb-config shows."
            )
        found = cell.totals.counters(self.stack, notes)
        if not found.directions:
            found.notes.append("Its failed_pdcch also counts the common search spaces.")
        return found.model_copy(update={"common_failures": dict(cell.common) if failures else {}})
