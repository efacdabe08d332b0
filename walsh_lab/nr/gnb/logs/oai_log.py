"""OpenAirInterface's statistics: its standard output, or snapshots of nrMAC_stats.log.

Each UE's counters run from when it attached. Standard output starts each report with `Frame.Slot`.
A snapshot is one report, and may end in what is left of a longer, older one.
"""

import re
from collections import Counter

from protocol.support.errors import InputError, counted
from walsh_lab.nr.gnb.logs.counters import Counters, LogReader, Totals
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.schedule import DOWNLINK, UPLINK

_LINE = re.compile(
    r"UE (?:RNTI (?P<heading>[0-9a-f]{4}) "
    r"|(?P<rnti>[0-9a-f]{4}): (?P<way>[du])lsch_rounds (?P<rounds>\d{1,19}(?:/\d{1,19}){0,15})"
    r"(?:[^\n]{0,300} CCE fail (?P<failed>\d{1,19}))?)"
    r"|Frame\.Slot (?P<frame>\d)"
    r"|UESS: (?P<list>(?:L\d{1,2}: \d{1,2},? ?){5})",
    re.ASCII,
)
_SIGNALLING, _DATA = ": LCID 1:", ": LCID 4:"
_BUSY = 0.1  # of the busiest UE's DCIs. An idle UE still gets an uplink grant now and then.
_Key = tuple[int, str]  # an RNTI and a direction
_Report = dict[_Key, tuple[int, int]]  # the DCIs placed, and those that failed
_MOST_SNAPSHOTS = 1000  # that are held back to be put in order


class OaiLog(LogReader):
    stack = "OpenAirInterface"

    def __init__(self) -> None:
        self._lines = self._counted_lines = self._restarts = self._runs_left_out = 0
        self._list: list[int] | None = None
        self._channels: set[str] = set()
        self._start_again()
        self._start_file()

    def _start_again(self) -> None:
        self._totals = Totals()
        self._first: _Report | None = None
        self._last: _Report = {}
        self._fallen: set[_Key] = set()
        self._snapshots: list[_Report] = []

    def _start_file(self) -> None:
        self._report: _Report = {}
        self._headings: set[str] = set()
        self._is_output, self._reports_in_file = False, 0

    @property
    def lines(self) -> int:
        return self._lines

    def take(self, text: str) -> None:
        self._channels.update(channel for channel in (_SIGNALLING, _DATA) if channel in text)
        for heading, rnti, way, rounds, failed, frame, printed in _LINE.findall(text):
            if rnti:
                self._take_counts(rnti, way, rounds, failed)
            elif heading:
                if heading in self._headings:
                    self._end_report()
                self._headings.add(heading)
            elif frame:
                self._is_output = True
                self._end_report()
            else:
                self._start_up([int(count) for count in re.findall(r": (\d+)", printed)])

    def _take_counts(self, rnti: str, way: str, rounds: str, failed: str) -> None:
        self._lines += 1
        key = int(rnti, 16), DOWNLINK if way == "d" else UPLINK
        if key in self._report and not self._headings:  # the user has kept only these lines
            self._end_report()
        is_stale = key in self._report or (self._headings and rnti not in self._headings)
        if failed and key[0] and not is_stale:
            self._counted_lines += 1
            self._report[key] = sum(map(int, rounds.split("/"))), int(failed)

    def _start_up(self, candidates: list[int]) -> None:
        self._end_report()
        self._restarts += self._first is not None
        if self._first is not None and self._list not in (None, candidates):
            self._runs_left_out = self._restarts
            self._start_again()
        self._list, self._last = candidates, {}

    def _end_report(self) -> None:
        if self._report:
            self._reports_in_file += 1
            self._count(self._report)
        self._report, self._headings = {}, set()

    def end_file(self) -> None:
        """Snapshots have no time, and a shell may list them in any order."""
        if self._reports_in_file or self._is_output or len(self._snapshots) >= _MOST_SNAPSHOTS:
            self._end_report()
        elif self._report:
            self._snapshots.append(self._report)
        self._start_file()

    def _count_snapshots(self) -> None:
        """Each UE's counts are put in order on their own, since UEs come and go."""
        by_key: dict[_Key, list[tuple[int, int]]] = {}
        for snapshot in self._snapshots:
            for key, counts in snapshot.items():
                by_key.setdefault(key, []).append(counts)
        busiest = sorted(self._snapshots, key=lambda s: sum(map(sum, s.values())))
        for own in by_key.values():
            own.sort(reverse=True)
        for snapshot in busiest:
            self._count({key: by_key[key].pop() for key in snapshot})
        self._snapshots = []

    def _count(self, report: _Report) -> None:
        """The first report is the baseline. A UE that comes later is counted from 0."""
        if self._first is None:
            self._first, self._last = report, dict(report)
            return
        tried: Counter[int] = Counter()
        has_restarted = False
        for key, (placed, failed) in report.items():
            placed_before, failed_before = self._last.get(key, (0, 0))
            if placed < placed_before or failed < failed_before:
                if not self._is_output and key not in self._fallen:  # once, it may be stale
                    self._fallen.add(key)
                    continue
                has_restarted, placed_before, failed_before = True, 0, 0
            self._fallen.discard(key)
            self._last[key] = placed, failed
            self._totals.count(key[1], placed - placed_before, failed - failed_before)
            tried[key[0]] += placed - placed_before + failed - failed_before
        self._restarts += has_restarted
        least = _BUSY * max(tried.values(), default=0)
        busy = [rnti for rnti, count in tried.items() if count > least]
        self._totals.end_report(len(busy), busy)

    def counters(self) -> Counters:
        self._count_snapshots()
        if not self._counted_lines:
            raise InputError(
                "its statistics have no `CCE fail`. OpenAirInterface counts that since July 2025, "
                "so it takes a version later than release 2.3.0"
            )
        notes = []
        if not self._totals.tried and self._first:
            self._last = {}
            self._count(self._first)
            notes.append("With one report, the counts run from when each UE attached.")
        if not self._totals.tried:
            raise InputError("its last run counts no DCI. Let a UE attach, and send traffic")
        if self._runs_left_out:
            runs = counted(self._runs_left_out, "earlier run")
            notes.append(
                f"The gNB restarted with the list {listed(self._list or ())}, so the counts leave "
                f"out {runs}."
            )
        elif self._restarts:
            notes.append("The gNB or its counters restarted, and the counts cover all its runs.")
        found = self._totals.counters(self.stack, notes)
        # With data and no RRC, as under --do-ra, a UE is on bandwidth part 1 and its CORESET.
        coreset = 2 if self._channels == {_DATA} else None
        return found.model_copy(update={"candidates": self._list, "coreset": coreset})
