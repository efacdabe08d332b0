"""What is stored of one variant's run: its counts and estimates, its pools and its users."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bs_daemon.tables.parts import PartCounts
from protocol.frame.levels import CHIP_LEVEL
from protocol.schemes import SCHEMES, Signalling, Traits
from protocol.support import limits
from walsh_lab.result import Document
from walsh_lab.stats.counts import Count, factors_among, uncounted
from walsh_lab.stats.intervals import Estimate, is_clearly_above
from walsh_lab.stats.metrics import FIRST_METRICS, METRICS, OWN_METRICS, POWER_METRICS, RAKE_METRICS

WORST_USER = "worst_user_blocking"
CODES_READ = "codes_read_per_mobile_frame"
_MAY_BE_ABSENT = {*METRICS, *POWER_METRICS, *RAKE_METRICS, *OWN_METRICS, WORST_USER}
_NOT_MEASURED = Estimate(count=0, trials=0)


def upgrade_traits(variant: Document) -> None:
    """Give a variant that was stored without traits those of its scheme's name."""
    if scheme := SCHEMES.get(str(variant.get("scheme"))):
        traits = scheme.traits
    else:  # a plugin's, which is not loaded
        signalled = variant.get(Count.CONTROL_READS)
        traits = Traits(Signalling.SERVED_SET if signalled else Signalling.NOTHING, own_search=True)
    variant.setdefault("traits", traits)


def upgrade_variant(variant: Document) -> None:
    """Bring the JSON of a `SchemeResult` to today's format, in place."""
    upgrade_traits(variant)
    if isinstance(estimates := variant.get("estimates"), dict):
        variant["estimates"] = dict.fromkeys(FIRST_METRICS, _NOT_MEASURED) | estimates


class GroupLoss(BaseModel):
    """What became of the frames that one group of users wanted, such as a pool's.

    `frame_loss` is the blocked and the missed, over the frames that do not still wait.
    """

    wanted: Annotated[int, Field(ge=0)]
    blocked: Annotated[int, Field(ge=0)]
    missed: Annotated[int, Field(ge=0)]
    frame_loss: Estimate

    @property
    def totals(self) -> dict[str, int]:
        return self.model_dump(exclude={"frame_loss"})


class VariantRun(BaseModel):
    """A variant's run, simulated or live. Its raw counts stand beside the fields."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)
    __pydantic_extra__: dict[str, int] = Field(init=False)

    scheme: str
    construction: str  # of each of its tables, with commas between
    traits: Traits
    estimates: dict[str, Estimate] = {}
    per_pool: dict[str, GroupLoss] = {}  # by name. Results from before 0.5.0 have none.
    per_class: dict[str, GroupLoss] = {}  # likewise, if the cell has classes
    parts: PartCounts = {}  # the small pools within which a split table has its guarantee

    @property
    def counts(self) -> dict[str, int]:
        return self.__pydantic_extra__

    def count(self, key: str) -> int:
        """0 for a count that this run did not keep. A name that is no count is an error."""
        return self.counts[key] if key in self.counts else uncounted(key)

    @abstractmethod
    def value(self, metric: str) -> float:
        """A metric's value, or 0 if there was nothing to measure."""

    @abstractmethod
    def setup_bits_per_mobile(self) -> float: ...

    @property
    @abstractmethod
    def has_guarantee(self) -> bool:
        """Whether its tables are known to block nobody that an exact one would serve."""

    def codes_read(self) -> float:
        """The codes that a mobile reads in a frame: candidates, control codes and its own code."""
        return self.value(CODES_READ)

    def clearly_worse(self, groups: Mapping[str, GroupLoss]) -> dict[str, GroupLoss]:
        """Return those of `groups`, such as `per_pool`, that lose clearly more than the cell.

        The worst comes first.
        """
        cell = self.estimates.get("frame_loss", _NOT_MEASURED)
        ranked = sorted(groups.items(), key=lambda item: -(item[1].frame_loss.value or 0.0))
        return {
            name: group
            for name, group in ranked
            if is_clearly_above(group.frame_loss, cell, len(groups))
        }

    @property
    def groups(self) -> dict[str, GroupLoss]:
        """Each group of users by its path in the JSON, with which its columns' names begin."""
        kinds = {"per_pool": self.per_pool, "per_class": self.per_class}
        return {f"{kind}.{name}": own[name] for kind, own in kinds.items() for name in own}

    def flat_groups(self) -> dict[str, object]:
        """Each group's figures, in columns such as `per_pool.voice.frame_loss`."""
        flat: dict[str, object] = {}
        for path, group in self.groups.items():
            flat |= {f"{path}.{name}": total for name, total in group.totals.items()}
            flat |= with_ends(f"{path}.frame_loss", group.frame_loss)
        return flat

    @property
    def has_power_budget(self) -> bool:
        return bool(self.count(Count.CARRIER_FRAMES))

    @property
    def factors(self) -> list[int]:
        """The spreading factors of its tree pools."""
        return factors_among(self.counts)


class SchemeResult(VariantRun):
    """One variant's simulated run, with its settings and an estimate of each metric."""

    assignment: str
    sticky: bool
    early_stop: bool
    exact: bool
    l: int
    ones: int
    control_codes_reserved: int
    stopped_by: str
    estimates: dict[str, Estimate]
    theory: dict[str, float | None]

    def estimate(self, metric: str) -> Estimate:
        """A metric with its 95% interval. It has no value if this run did not measure it."""
        if metric in _MAY_BE_ABSENT or self.factors:
            return self.estimates.get(metric, _NOT_MEASURED)
        return self.estimates[metric]

    def value(self, metric: str) -> float:
        return self.estimate(metric).value or 0.0

    @property
    def signalled(self) -> bool:
        return bool(self.count(Count.CONTROL_READS))

    @property
    def has_guarantee(self) -> bool:
        return self.exact and not self.count(Count.TABLE_BLOCKED)

    def codes_read(self) -> float:
        """As measured, or else from the despreadings or the control codes of an average pool."""
        if self.estimate(CODES_READ).trials:
            return self.value(CODES_READ)
        if self.count(Count.CORRELATIONS):
            return self.value("correlations_per_mobile_frame")
        control_codes = self.control_codes_reserved / max(1, self.count(Count.POOLS))
        return self.value("attempts_per_mobile_frame") + control_codes

    @property
    def pooled(self) -> bool:
        return self.construction != "full"

    def failed_checks(self, air: str, loss: float = 0.0) -> bool:
        """Whether it holds counts that a run which checks itself cannot give."""
        return bool(
            self.count(Count.MISDELIVERED)
            or (air != CHIP_LEVEL.name and not loss and self.count(Count.MISSED))
        )

    def flat(self) -> dict[str, object]:
        """Its settings, each metric with the ends of its interval, its counts and its theory."""
        nested = {"estimates", "theory", "traits", "per_pool", "per_class", "parts"}
        settings = set(type(self).model_fields) - nested
        flat = self.model_dump(include=settings) | flat_parts(self.parts)
        for metric, found in self.estimates.items():
            flat |= with_ends(metric, found)
        theory = {f"theory_{name}": value for name, value in self.theory.items()}
        return flat | self.counts | theory

    def setup_bits_per_mobile(self) -> float:
        return self.count(Count.SETUP_BITS) / max(1, self.count(Count.CLIENTS))


def flat_parts(parts: PartCounts) -> dict[str, object]:
    """Return the columns of a split table: its pools, and the users that every one can serve."""
    return {"parts": sum(parts.values()), "guarantee_in_each_part": min(parts)} if parts else {}


def with_ends(metric: str, found: Estimate) -> dict[str, object]:
    return {metric: found.value, f"{metric}_low": found.low, f"{metric}_high": found.high}


class PoolResult(BaseModel):
    """One pool as one variant of a comparison ran it."""

    name: str
    n: Annotated[int, Field(ge=1, le=limits.MAX_POOL_USERS)]
    k: Annotated[int, Field(ge=1, le=limits.MAX_POOL_CODES)]
    l: Annotated[int, Field(ge=0, le=limits.MAX_POOL_CODES)]
    construction: str
    exact: bool
    sticky: bool
    control_codes: int


class UserBlocking(BaseModel):
    """Lists in step: each user, the frames in which it wanted service, and those refused."""

    users: list[int]
    offered: list[int]
    blocked: list[int]

    @model_validator(mode="after")
    def _in_step(self) -> Self:
        if not len(self.users) == len(self.offered) == len(self.blocked):
            raise ValueError("the lists differ in length")
        return self

    def shares(self) -> dict[int, float]:
        """Of each user that ever wanted service."""
        rows = zip(self.users, self.offered, self.blocked, strict=True)
        return {user: blocked / offered for user, offered, blocked in rows if offered}


class Difference(BaseModel):
    """A variant's figure less the baseline's, with the paired 95% interval."""

    model_config = ConfigDict(allow_inf_nan=False)

    name: str
    baseline: str
    metric: str
    value: float | None
    low: float | None
    high: float | None


def tidy_rows(result: SchemeResult) -> list[dict[str, object]]:
    """One row for each metric, with theory in a column of its own."""
    options = ("scheme", "construction", "l", "assignment", "sticky", "early_stop")
    shared: dict[str, object] = {key: getattr(result, key) for key in options}
    setup = Estimate(
        count=result.count(Count.SETUP_BITS),
        trials=result.count(Count.CLIENTS),
        value=result.setup_bits_per_mobile(),
    )
    metrics = result.estimates | {"setup_bits_per_mobile": setup}
    for path, group in result.groups.items():
        for name, total in group.totals.items():
            metrics[f"{path}.{name}"] = Estimate(count=total, trials=1, value=total)
        metrics[f"{path}.frame_loss"] = group.frame_loss
    return [
        shared | {"metric": name, **estimate.model_dump(), "theory": result.theory.get(name)}
        for name, estimate in metrics.items()
    ]
