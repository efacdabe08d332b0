"""What a comparison's table would hide."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from protocol.support.errors import counted, quoted
from walsh_lab.answer import Finding
from walsh_lab.report.cautions import Interrupted, left_out, reading_others
from walsh_lab.report.costs import frame_loss, work_is_approximate
from walsh_lab.report.formatting import percent
from walsh_lab.studies.compare.result import Comparison

_ROUGH = 1.5  # the upper end of an interval is more than this many times its value
_MOST_POOLS_NAMED = 3


class FailedChecks(Finding):
    @property
    def text(self) -> str:
        return (
            f"Do not use these results: {', '.join(self.variants)} missed frames on a perfect "
            "channel or misdelivered some, which a correct run cannot. Run the comparison again."
        )


class AveragedOverPools(Finding):
    @property
    def text(self) -> str:
        return "These results lack each pool's control codes, so codes read is a mean over pools."


@dataclass(frozen=True)
class WorsePool(Finding):
    """A pool loses clearly more than its cell under each variant. The figures are the first's."""

    pool: str
    loss: float
    cell_loss: float

    @property
    def text(self) -> str:
        first, *others = self.variants
        also = f", as it does under {counted(len(others), 'other row')}" if others else ""
        return (
            f"Pool {quoted(self.pool)} fares worse than the cell under {first}, losing "
            f"{percent(self.loss)} of its frames against {percent(self.cell_loss)}{also}."
        )


@dataclass(frozen=True)
class MoreWorsePools(Finding):
    pools: int

    @property
    def text(self) -> str:
        return f"So it is with {counted(self.pools, 'more pool')}."


@dataclass(frozen=True)
class RoughLoss(Finding):
    """The run met too few lost frames to fix their share. These are its interval's ends."""

    low: float
    high: float | None

    @property
    def text(self) -> str:
        if self.high is None:
            return f"The run is too short to give the loss of {self.variants[0]} an interval."
        ends = f"{percent(round(self.low, 6))} to {percent(self.high)}"
        return f"The loss of {self.variants[0]} is rough: {ends} (95% interval)."


def doubts(comparison: Comparison) -> Iterator[Finding]:
    """Yield why the results are not to be trusted: the run was cut short, or failed a check."""
    rows, air = comparison.schemes.items(), comparison.air
    if comparison.partial:
        yield Interrupted((), comparison.partial)
    if failed := tuple(name for name, row in rows if row.failed_checks(air, comparison.loss)):
        yield FailedChecks(failed)


def cautions(comparison: Comparison) -> list[Finding]:
    rows = comparison.schemes.items()
    approximate = tuple(name for name, row in rows if work_is_approximate(row))
    return [
        *([AveragedOverPools(approximate)] if approximate else ()),
        *_worse_pools(comparison),
        *_rough_loss(comparison),
        *reading_others({name: row.traits for name, row in rows}),
        *left_out(comparison.left_out),
    ]


def _worse_pools(comparison: Comparison) -> Iterator[Finding]:
    """Yield the pools that fare clearly worse than the cell, from the worst."""
    variants_of = defaultdict(list)
    for name, row in comparison.schemes.items():
        for pool in row.clearly_worse(row.per_pool):
            variants_of[pool].append(name)
    found = []
    for pool, names in variants_of.items():
        row = comparison.schemes[names[0]]
        loss = row.per_pool[pool].frame_loss.value or 0
        found.append(WorsePool(tuple(names), pool, loss, frame_loss(row)))
    found.sort(key=lambda own: -own.loss)
    yield from found[:_MOST_POOLS_NAMED]
    if rest := found[_MOST_POOLS_NAMED:]:
        yield MoreWorsePools(tuple(dict.fromkeys(own.variants[0] for own in rest)), len(rest))


def _rough_loss(comparison: Comparison) -> Iterator[Finding]:
    for name, row in comparison.schemes.items():
        loss = row.estimate("frame_loss")
        if loss.value is not None and (loss.high is None or loss.high > _ROUGH * loss.value):
            yield RoughLoss((name,), loss.low or 0, loss.high)
            return
