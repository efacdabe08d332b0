"""The cautions that any study may have."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from bs_daemon.tables.parts import PartCounts, parts_text
from protocol.schemes import Traits
from protocol.support.errors import counted, quoted
from walsh_lab.answer import Finding
from walsh_lab.report.formatting import percent
from walsh_lab.scenario.result import VariantRun

_ROUGH = 1.5  # the upper end of an interval is more than this many times its value


@dataclass(frozen=True)
class Interrupted(Finding):
    missing: str

    @property
    def text(self) -> str:
        return f"PARTIAL RESULTS: the run was interrupted, and {self.missing}."


@dataclass(frozen=True)
class LeftOut(Finding):
    reason: str

    @property
    def text(self) -> str:
        return f"Left out: {', '.join(self.variants)} ({self.reason})."


class ReadsOthers(Finding):
    @property
    def text(self) -> str:
        return f"Under {', '.join(self.variants)}, a mobile must decode other users' frames."


@dataclass(frozen=True)
class InParts(Finding):
    """The variant's guarantee holds only within each of the small pools of its table."""

    guarantee: str

    @property
    def text(self) -> str:
        return f"{self.variants[0]} {self.guarantee}."


class FailedChecks(Finding):
    @property
    def text(self) -> str:
        return (
            f"Do not use these results: {'; '.join(self.variants)} missed frames on a perfect "
            "channel or misdelivered some, which a correct run cannot. Run it again."
        )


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


@dataclass(frozen=True)
class OwnFramesLost(Finding):
    """The variant that lost the most eighth-rate frames, which the table's loss leaves out."""

    loss: float

    @property
    def text(self) -> str:
        return (
            f"On own codes, {self.variants[0]} also lost {percent(self.loss)} of its eighth-rate "
            "frames."
        )


@dataclass(frozen=True)
class Remark(Finding):
    """A sentence with no figure of the table, such as how a file was read."""

    sentence: str

    @property
    def text(self) -> str:
        return self.sentence


def left_out(reasons: Mapping[str, str]) -> list[LeftOut]:
    """Return one caution for each reason, from each variant's."""
    names = defaultdict(list)
    for name, reason in reasons.items():
        names[reason].append(name)
    return [LeftOut(tuple(some), reason) for reason, some in names.items()]


def reading_others(traits: Mapping[str, Traits]) -> list[ReadsOthers]:
    names = tuple(name for name, own in traits.items() if own.reads_others)
    return [ReadsOthers(names)] if names else []


def own_frames_lost(losses: Mapping[str, float]) -> list[OwnFramesLost]:
    """Return a caution for the variant with the highest `own_frame_loss`, unless that is 0."""
    worst = max(losses, key=losses.__getitem__, default="")
    return [OwnFramesLost((worst,), losses[worst])] if losses.get(worst) else []


def in_parts(parts: Mapping[str, PartCounts]) -> list[InParts]:
    return [InParts((name,), parts_text(own)) for name, own in parts.items() if own]


def worse_pools(runs: Mapping[str, VariantRun], most: int | None = 3) -> list[Finding]:
    """Return the pools that fare clearly worse than their cell, naming the `most` worst."""
    variants_of = defaultdict(list)
    for name, run in runs.items():
        for pool in run.clearly_worse(run.per_pool):
            variants_of[pool].append(name)
    found = []
    for pool, names in variants_of.items():
        run = runs[names[0]]
        loss = run.per_pool[pool].frame_loss.value or 0
        found.append(WorsePool(tuple(names), pool, loss, run.value("frame_loss")))
    found.sort(key=lambda own: -own.loss)
    named, rest = found[:most], found[len(found[:most]) :]
    further = MoreWorsePools(tuple(dict.fromkeys(own.variants[0] for own in rest)), len(rest))
    return [*named, further] if rest else [*named]


def rough_loss(runs: Mapping[str, VariantRun]) -> list[RoughLoss]:
    """Return a caution for the first run whose loss has a wide interval, or none."""
    for name, run in runs.items():
        loss = run.estimates.get("frame_loss")
        if not loss or loss.value is None:
            continue
        if loss.high is None or loss.high > _ROUGH * loss.value:
            return [RoughLoss((name,), loss.low or 0, loss.high)]
    return []
