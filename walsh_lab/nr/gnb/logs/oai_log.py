"""OpenAirInterface's statistics: its standard output, or snapshots of nrMAC_stats.log.

Standard output starts each report with `Frame.Slot`. A snapshot is one report, and may end in what
is left of a longer, older one.
"""

import re

from protocol.support.errors import InputError
from walsh_lab.nr.gnb.logs.counters import Counters, LogReader, check_one_gnb, check_pci, sender
from walsh_lab.nr.gnb.logs.oai_reports import Differences, Report, in_order
from walsh_lab.nr.gnb.readings import listed

_LINE = re.compile(
    r"UE (?:RNTI (?P<heading>[0-9a-f]{4}) "
    r"|(?P<rnti>[0-9a-f]{4}): (?P<way>[du])lsch_rounds"
    r"(?P<counts>.{0,400}(?:\n(?!.*?(?:UE|Frame\.|\[)).{1,400}){0,6})"  # with any folded parts
    r"|[0-9a-f]{4}: LCID (?P<channels>[\d,]{1,99})"
    r"|stats deactivated after reaching (?P<most_ues>\d{1,4}))"
    r"|Frame\.Slot (?P<frame>\d{1,4})"
    r"|UESS: (?P<list>(?:L\d{1,2}: \d{1,2},? ?){5})"
    r"|ServingCellConfigCommon \(PhysCellId (?P<pci>\d{1,4}),",
    re.ASCII,
)
_ROUNDS = re.compile(r" ?(\d{1,19}(?:/\d{1,19}){0,15})[, ]", re.ASCII)
_FAILED = re.compile(  # a fold may fall within a word, or within the number
    "\n?".join("CCE") + r"\s{1,2}" + "\n?".join("fail") + r"\s{1,2}(\d{1,19})"
    r"(?:\n(\d{1,19})(?=,|$))?",
    re.ASCII | re.MULTILINE,
)
_SIGNALLING, _DATA = "1", "4"  # logical channels


class OaiLog(LogReader):
    stack = "OpenAirInterface"

    def __init__(self, pci: int | None, are_numbered: bool, are_snapshots: bool) -> None:
        """`are_snapshots` if the files' names show that none is a scrap of standard output."""
        self._configured_pci, self._are_numbered = pci, are_numbered
        self._pcis: list[int] = []
        self._list: list[int] | None = None
        self._most_ues = ""  # at which the reports stopped
        self._has_failures = self._is_folded = self._has_left_out_runs = False
        self._senders: set[str] = set()
        self._channels: set[str] = set()
        self._snapshots: list[Report] = []
        self._are_snapshots = are_snapshots
        self._differences = Differences()
        self._start_file()

    def _start_file(self) -> None:
        self._held: Report | None = None  # until it is known whether the file is a snapshot
        self._is_snapshot, self._starts_file, self._was_stale = True, True, False
        self._lines_before, self._may_lack_digits = self.lines, False
        self._start_report(None)

    def _start_report(self, frame: int | None) -> None:
        self._frame, self._has_headings = frame, False
        self._ues: dict[str, dict[str, tuple[int, ...]]] = {}  # by RNTI, and then "d" or "u"

    def take(self, text: str) -> None:
        self._may_lack_digits = False
        for found in _LINE.finditer(text):
            if found["rnti"]:
                self._take_counts(found)
            elif found["heading"]:
                if found["heading"] in self._ues:
                    self._end_report()
                self._ues[found["heading"]], self._has_headings = {}, True
            elif found["frame"]:
                self._is_snapshot = False
                self._end_report(next_frame=int(found["frame"]))
            elif found["channels"]:
                self._channels |= {_SIGNALLING, _DATA} & set(found["channels"].split(","))
            elif found["list"]:
                self._start_up([int(count) for count in re.findall(r": (\d+)", found["list"])])
            elif found["pci"]:
                self._pcis = [int(found["pci"])]
            else:
                self._most_ues = found["most_ues"]

    def _take_counts(self, found: re.Match[str]) -> None:
        self.lines += 1
        if (name := sender(found)) not in self._senders:
            self._senders.add(name)
            check_one_gnb(self._senders)
        rnti, way, counts = found.group("rnti", "way", "counts")
        is_repeated = way in self._ues.get(rnti, ())
        if self._has_headings and (is_repeated or rnti not in self._ues):  # the stale end
            return
        if is_repeated:  # the user has kept only these lines
            self._end_report()
        rounds, failed = _ROUNDS.match(counts.replace("\n", "")), _FAILED.search(counts)
        own = self._ues.setdefault(rnti, {})
        own[way] = ()
        if rounds and failed:
            self._has_failures = True
            self._is_folded |= "\n" in counts[: failed.end()]
            self._may_lack_digits = self._is_folded and found.end() + 1 >= len(found.string)
            own[way] = sum(map(int, rounds[1].split("/"))), int(failed[1] + (failed[2] or ""))

    def _end_report(self, next_frame: int | None = None, ends_file: bool = False) -> None:
        """Hold the report if it is whole. Counters run on, so the next makes up for a lost one."""
        ues = {int(r, 16): own.get("d", ()) + own.get("u", ()) for r, own in self._ues.items()}
        ues.pop(0, None)
        report = Report(ues, self._frame, self._starts_file, ends_file)
        self._starts_file = False
        self._start_report(next_frame)
        if not ues or any(len(counts) < 4 for counts in ues.values()):
            return
        if self._held:
            is_older = bool(report.since(self._held)) and report.lead(self._held) <= 0
            self._was_stale = is_older and report.frame is None and not self._was_stale
            if self._was_stale:
                return
            self._count_held()
        self._held = report

    def _count_held(self) -> None:
        if self._held:
            self._differences.add(self._held)
        self._held, self._is_snapshot = None, False

    def _start_up(self, candidates: list[int]) -> None:
        """Start a run. The earlier ones are kept only if they are known to have had its list."""
        self._end_report()
        self._count_held()
        if self._differences.last and self._list != candidates:
            self._differences, self._has_left_out_runs = Differences(), True
            self._most_ues, self._channels = "", set()
        self._differences.breaks += self._differences.last is not None
        self._list, self._differences.last = candidates, None

    def end_file(self) -> None:
        if self._may_lack_digits:  # the file may have been cut at a fold
            self._ues.clear()
        self._end_report(ends_file=True)
        self._are_snapshots |= self._is_snapshot and self.lines == self._lines_before
        if self._held and self._is_snapshot:
            self._snapshots.append(Report(self._held.ues))
        else:
            self._count_held()
        self._start_file()

    def counters(self) -> Counters:
        is_alone = self._are_snapshots and len(self._snapshots) == 1 and not self._differences.last
        if is_alone:
            self._differences.add(Report(dict.fromkeys(self._snapshots[0].ues, (0, 0, 0, 0))))
        for snapshot in in_order(self._snapshots, self._are_numbered):
            self._differences.add(snapshot)
        check_pci(self._pcis, self._configured_pci)
        self._check_counts()
        found = self._differences.totals.counters(self.stack, self._notes(is_alone))
        # With data and no RRC, as under --do-ra, a UE is on bandwidth part 1 and its CORESET.
        coreset = 2 if self._channels == {_DATA} else None
        return found.model_copy(update={"candidates": self._list, "coreset": coreset})

    def _check_counts(self) -> None:
        if not self._has_failures:
            raise InputError(
                "its statistics have no `CCE fail`. OpenAirInterface counts that since July 2025, "
                "so it takes a version later than release 2.3.0, and lines that are not cut short"
            )
        if self._differences.falls > self._differences.rises:
            raise InputError("its counters fall from report to report. Put the oldest first")
        if not self._differences.totals.tried:
            stopped = f"The reports stop above stats_max_ue, {self._most_ues} UEs. "
            raise InputError(
                "its last run counts no DCI between two whole reports of one UE. "
                f"{stopped if self._most_ues else ''}Give a longer log under traffic, with its "
                "lines whole, or two snapshots of nrMAC_stats.log with --gnb-log for each"
            )

    def _notes(self, is_alone: bool) -> list[str]:
        notes = ["With one report, the counts run from when each UE attached."] if is_alone else []
        if self._most_ues:
            notes.append(
                f"The reports stop above stats_max_ue, {self._most_ues} UEs, and cover only "
                f"{self._differences.seconds:,.1f} s: raise it, or give copies of nrMAC_stats.log."
            )
        if self._has_left_out_runs:
            notes.append(
                f"The gNB restarted with the list {listed(self._list or ())}, so the counts leave "
                "out what came before."
            )
        if self._differences.falls or self._differences.breaks:
            notes.append("The gNB or its UEs restarted, and the counts cover all the runs.")
        return notes
