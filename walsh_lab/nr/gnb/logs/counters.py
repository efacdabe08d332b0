"""What a log says, as it is stored, and what each stack's reader must do to find it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection

from pydantic import BaseModel

from walsh_lab.nr.schedule import DIRECTIONS
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.tally import Tally

_MOST_MARKS, _MOST_SETS = 256, 2000


class Counters(BaseModel):
    """Each estimate is the failed DCIs over those tried. Of the log it holds only numbers."""

    stack: str
    directions: dict[str, Estimate]  # empty if the stack counts both together
    both: Estimate
    ues: int  # the usual number of busy UEs
    rntis: list[int]  # theirs, if they were the same for most of the log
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
        self._tried_before = 0

    @property
    def tried(self) -> int:
        return self._tallies["both"].trials

    def count(self, direction: str | None, placed: int, failed: int) -> None:
        self._tallies["both"].count(failed, placed + failed)
        if direction:
            self._tallies[direction].count(failed, placed + failed)

    def end_report(self, ues: int, rntis: Collection[int] = ()) -> None:
        tried, self._tried_before = self.tried - self._tried_before, self.tried
        if not tried:
            return
        self._by_number[ues] += tried
        if len(self._by_rntis) < _MOST_SETS or frozenset(rntis) in self._by_rntis:
            self._by_rntis[frozenset(rntis)] += tried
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
        ((ues, usual),) = self._by_number.most_common(1)
        ((rntis, with_those),) = self._by_rntis.most_common(1)
        if 2 * usual < self.tried or (len(self._by_number) > 1 and 10 * usual < 9 * self.tried):
            fewest, most = min(self._by_number), max(self._by_number)
            notes = [*notes, f"The number of busy UEs ran from {fewest} to {most}."]
        are_usual = len(rntis) == ues and 2 * with_those > self.tried
        return Counters(
            stack=stack,
            directions=found if any(way.trials for way in found.values()) else {},
            both=both,
            ues=max(1, ues),
            rntis=sorted(rntis) if are_usual else [],
            notes=notes,
        )


class LogReader(ABC):
    """It is given all the files in turn, each as pieces of whole lines without colour codes."""

    stack: str  # the `name` of its `Stack`

    @abstractmethod
    def take(self, text: str) -> None: ...

    def end_file(self) -> None:  # noqa: B027
        pass

    @property
    @abstractmethod
    def lines(self) -> int:
        """How many lines so far it knows as its stack's statistics."""

    @abstractmethod
    def counters(self) -> Counters:
        """It raises `InputError` if the statistics lack the counters, or count no DCI."""
