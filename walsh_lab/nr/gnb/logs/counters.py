"""What a log says, as it is stored, and what each stack's reader must do to find it."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping

from pydantic import BaseModel

from protocol.support.errors import InputError
from walsh_lab.nr.schedule import DIRECTIONS
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

_MOST_MARKS, _MOST_SETS = 256, 2000
_BUSY = 0.1  # of the busiest UE's DCIs. An idle UE still gets an uplink grant now and then.
_SENDER = re.compile(
    r"([A-Za-z][\w.-]{0,99}) +\| "  # docker compose
    r"|\[pod/([\w./-]{1,200})\] "  # kubectl
    r"|(?:\w{3} [ \d]\d )?[\d:T.+-]{8,32} ([\w.-]{1,99} [\w.@-]{1,99})\[\d+\]: ",  # syslog
    re.ASCII,
)


class Counters(BaseModel):
    """Each estimate is the failed DCIs over those tried. Of the log it holds only numbers."""

    stack: str
    directions: dict[str, Estimate]  # empty if the stack counts both together
    both: Estimate
    ues: int  # the usual number of busy UEs
    rntis: list[int]  # theirs, if they were the same for most of the log
    attached: int | None = None  # the most UEs in a report, busy or idle
    common_failures: dict[str, int] = {}  # in the common search spaces, and not in the estimates
    candidates: list[int] | None = None  # as the gNB printed them when it started
    coreset: int | None = None  # if the log shows that it is not the config's
    notes: list[str] = []
    agrees: bool | None = None  # with the prediction


class Totals:
    """The DCIs of a log, report by report, in bounded memory."""

    def __init__(self) -> None:
        self._tallies = {name: Tally() for name in (*DIRECTIONS, "both")}
        self._reports, self._stride = 0, 1
        self._by_number: Counter[int] = Counter()
        self._by_rntis: Counter[frozenset[int]] = Counter()
        self._tried_before = self.attached = 0

    @property
    def tried(self) -> int:
        return self._tallies["both"].trials

    def count(self, direction: str | None, placed: int, failed: int) -> None:
        self._tallies["both"].count(failed, placed + failed)
        if direction:
            self._tallies[direction].count(failed, placed + failed)

    def end_report(self, attached: int, by_rnti: Mapping[int, int]) -> None:
        """End a period. `by_rnti` has each UE's DCIs in it, or nothing if they are not known."""
        tried, self._tried_before = self.tried - self._tried_before, self.tried
        self.attached = max(self.attached, attached)
        if not tried:
            return
        least = _BUSY * max(by_rnti.values(), default=0)
        if busy := frozenset(rnti for rnti, dcis in by_rnti.items() if dcis > least):
            self._by_number[len(busy)] += tried
            if len(self._by_rntis) < _MOST_SETS or busy in self._by_rntis:
                self._by_rntis[busy] += tried
        self._reports += 1
        if self._reports % self._stride == 0:
            self._mark()
        if self._tallies["both"].stretches >= _MOST_MARKS:
            self._stride *= 2
            for tally in self._tallies.values():
                tally.marks = tally.marks[::2]

    def _mark(self) -> None:
        for tally in self._tallies.values():
            tally.mark(self._reports)

    def counters(self, stack: str, notes: list[str]) -> Counters:
        self._mark()
        found = {name: tally.rate(1.0, 1.0) for name, tally in self._tallies.items()}
        both = found.pop("both")
        known = self._by_number.total()
        ues = max(self._by_number, key=self._by_number.__getitem__, default=self.attached)
        rntis = max(self._by_rntis, key=self._by_rntis.__getitem__, default=frozenset[int]())
        if not known:
            notes = [*notes, "The log does not show which UEs were idle, so all count as busy."]
        elif 10 * self._by_number[ues] < 9 * known:
            fewest, most = min(self._by_number), max(self._by_number)
            notes = [*notes, f"The number of busy UEs ran from {fewest} to {most}."]
        are_usual = len(rntis) == ues and 2 * self._by_rntis[rntis] > known
        return Counters(
            stack=stack,
            directions=found if any(way.trials for way in found.values()) else {},
            both=both,
            ues=max(1, ues),
            rntis=sorted(rntis) if are_usual else [],
            attached=self.attached,
            notes=notes,
        )


def sender(found: re.Match[str]) -> str:
    """Return the name that a collector of logs put before the matched line, or else ""."""
    named = _SENDER.match(found.string, found.string.rfind("\n", 0, found.start()) + 1)
    return named[named.lastindex or 0] if named else ""


def check_one_gnb(senders: set[str]) -> None:
    if len(names := sorted(senders - {""})) > 1:
        raise InputError(
            f"it mixes the gNBs {' and '.join(names[:8])}. Keep the lines of one, as with grep"
        )


class LogReader(ABC):
    """It is given all the files in turn, each as pieces of whole lines without colour codes."""

    stack: str  # the `name` of its `Stack`
    lines = 0  # so far, that it knows as its stack's statistics

    @abstractmethod
    def take(self, text: str) -> None: ...

    @abstractmethod
    def end_file(self) -> None: ...

    @abstractmethod
    def counters(self) -> Counters:
        """It raises `InputError` if the statistics lack the counters, or count no DCI."""


def check_pci(logged: list[int], configured: int | None) -> None:
    if logged and configured not in (None, *logged):
        raise InputError(
            f"it is of PCI {', '.join(map(str, logged[:8]))}, but the config is of PCI "
            f"{configured}. Give that gNB's config with --gnb-config, or choose a cell with --cell"
        )
