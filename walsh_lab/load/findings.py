"""What the table of a load test would hide: its timekeeping, and what the machine did to it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from protocol.support.errors import counted, quoted
from walsh_lab.answer import Finding
from walsh_lab.load.result import LoadResult
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.report.cautions import reading_others
from walsh_lab.report.formatting import percent
from walsh_lab.stats.counts import Count

Runs = Mapping[str, LoadResult]
_MOST_POOLS_NAMED = 3
_ROUGH = 1.5  # the top of the interval, over the value


@dataclass(frozen=True)
class KeptRealTime(Finding):
    """Every run did. A run on its own gives its figures."""

    timekeeping: Timekeeping | None
    all_attached: bool

    @property
    def text(self) -> str:
        scope = "" if self.all_attached else ", for the mobiles that attached"
        figures = f" ({self.timekeeping})" if self.timekeeping else ", in every run"
        return f"Real time: yes{scope}{figures}."


@dataclass(frozen=True)
class MissedRealTime(Finding):
    causes: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"Real time: NO: {'; '.join(self.causes)}, under {self.variants[0]}."


@dataclass(frozen=True)
class Disturbed(Finding):
    """The machine, and not the scheme, moved a run's counts."""

    signs: tuple[str, ...]

    @property
    def text(self) -> str:
        return f"Under {self.variants[0]}: {'; '.join(self.signs)}."


@dataclass(frozen=True)
class WorsePools(Finding):
    """Pools that lose clearly more than their cell under each variant. Figures are the first's."""

    losses: tuple[tuple[str, float], ...]  # by pool, from the worst
    cell_loss: float

    @property
    def text(self) -> str:
        named = [f"{quoted(pool)} {percent(loss)}" for pool, loss in self.losses]
        if rest := named[_MOST_POOLS_NAMED:]:
            named[_MOST_POOLS_NAMED:] = [f"and {counted(len(rest), 'more pool')}"]
        first, *others = self.variants
        also = f", as under {', '.join(others)}" if others else ""
        return (
            f"Under {first} the cell loses {percent(self.cell_loss)} of its frames, but pool "
            f"{', '.join(named)}{also}."
        )


@dataclass(frozen=True)
class RoughLoss(Finding):
    """The run met too few lost frames to fix their share."""

    high: float  # the top of its interval

    @property
    def text(self) -> str:
        name = self.variants[0]
        return f"The loss of {name} is rough: up to {percent(self.high)} (95% interval)."


@dataclass(frozen=True)
class Note(Finding):
    """How a file was read, or how the test differs from a real cell."""

    words: str

    @property
    def text(self) -> str:
        return self.words


def cautions(runs: Runs) -> Iterator[Finding]:
    yield from _timekeeping(runs)
    for name, run in runs.items():
        failures = [cause for cause in run.failures() if cause != run.silence]
        if signs := (*failures, *run.warnings):
            yield Disturbed((name,), signs)
    yield from _worse_pools(runs)
    yield from _rough_loss(runs)
    yield from reading_others({name: run.traits for name, run in runs.items()})
    notes = defaultdict(list)
    for name, run in runs.items():
        for words in filter(None, [run.trace_read_as, *run.notes]):
            notes[words].append(name)
    yield from (Note(tuple(names), words) for words, names in notes.items())


def _timekeeping(runs: Runs) -> Iterator[Finding]:
    if all(run.real_time for run in runs.values()):
        first, *others = runs.values()
        all_attached = all(r.count(Count.ATTACHED) == r.count(Count.CLIENTS) for r in runs.values())
        yield KeptRealTime(tuple(runs), None if others else first.timekeeping, all_attached)
    for name, run in runs.items():
        if run.real_time is False:
            yield MissedRealTime((name,), tuple(run.real_time_causes))


def _worse_pools(runs: Runs) -> Iterator[WorsePools]:
    names_with = defaultdict(list)
    for name, run in runs.items():
        if pools := run.worse_pools():
            names_with[frozenset(pools)].append(name)
    for names in names_with.values():
        run = runs[names[0]]
        yield WorsePools(tuple(names), tuple(run.worse_pools().items()), run.frame_loss or 0.0)


def _rough_loss(runs: Runs) -> Iterator[RoughLoss]:
    for name, run in runs.items():
        loss = run.estimates.get("frame_loss")
        if loss and loss.high and loss.high > _ROUGH * (loss.value or 0):
            yield RoughLoss((name,), loss.high)
            return
