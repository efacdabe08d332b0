"""What the table of a load test would hide: its timekeeping, and what the machine did to it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from walsh_lab.answer import Finding
from walsh_lab.load.result import LoadResult
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.report.cautions import (
    Remark,
    in_parts,
    own_frames_lost,
    reading_others,
    rough_loss,
    worse_pools,
)
from walsh_lab.stats.counts import Count

Runs = Mapping[str, LoadResult]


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


def cautions(runs: Runs) -> Iterator[Finding]:
    yield from _timekeeping(runs)
    for name, run in runs.items():
        failures = [cause for cause in run.failures() if cause != run.silence]
        if signs := (*failures, *run.warnings):
            yield Disturbed((name,), signs)
    yield from worse_pools(runs)
    yield from own_frames_lost({name: run.value("own_frame_loss") for name, run in runs.items()})
    yield from rough_loss(runs)
    yield from reading_others({name: run.traits for name, run in runs.items()})
    yield from in_parts({name: run.parts for name, run in runs.items()})
    notes = defaultdict(list)
    for name, run in runs.items():
        for words in filter(None, [run.trace_read_as, *run.notes]):
            notes[words].append(name)
    yield from (Remark(tuple(names), words) for words, names in notes.items())


def _timekeeping(runs: Runs) -> Iterator[Finding]:
    if all(run.real_time for run in runs.values()):
        first, *others = runs.values()
        all_attached = all(r.count(Count.ATTACHED) == r.count(Count.CLIENTS) for r in runs.values())
        yield KeptRealTime(tuple(runs), None if others else first.timekeeping, all_attached)
    for name, run in runs.items():
        if run.real_time is False:
            yield MissedRealTime((name,), tuple(run.real_time_causes))
