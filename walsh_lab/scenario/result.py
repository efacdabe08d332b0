"""What is stored of one row's run: its counts and estimates, its pools and its users."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from protocol.frame.layout import CHIPS
from protocol.schemes import Traits, released_traits
from protocol.support import limits
from walsh_lab.stats.counts import Count, factors_among, uncounted
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import FIRST_METRICS, METRICS, POWER_METRICS, RAKE_METRICS

WORST_USER = "worst_user_blocking"


def _all_metrics(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """A metric that a stored result lacks was not measured."""
    return {name: Estimate(count=0, trials=0) for name in FIRST_METRICS} | found


class SchemeResult(BaseModel):
    """One scheme with its options. The run's raw counts stand beside these fields."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)
    __pydantic_extra__: dict[str, int] = Field(init=False)

    scheme: str
    construction: str
    assignment: str
    sticky: bool
    early_stop: bool
    exact: bool
    l: int
    ones: int
    control_codes_reserved: int
    stopped_by: str
    estimates: Annotated[dict[str, Estimate], AfterValidator(_all_metrics)]
    theory: dict[str, float | None]
    traits: Traits = Traits()

    @model_validator(mode="after")
    def _with_traits(self) -> Self:
        """Those of a result that was stored without them follow from its scheme's name."""
        if "traits" not in self.model_fields_set:
            vars(self)["traits"] = released_traits(self.scheme, self.signalled)
        return self

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        document: dict[str, Any] = dump(self)
        if "traits" not in self.model_fields_set:
            document.pop("traits", None)
        return document

    def count(self, key: str) -> int:
        """0 for a count that this run did not keep. A name that is no count is an error."""
        counts = self.__pydantic_extra__
        return counts[key] if key in counts else uncounted(key)

    def estimate(self, metric: str) -> Estimate:
        """Empty, if the release that stored this result did not measure it."""
        if metric in METRICS | POWER_METRICS | RAKE_METRICS or metric == WORST_USER or self.factors:
            return self.estimates.get(metric, Estimate(count=0, trials=0))
        return self.estimates[metric]

    def value(self, metric: str) -> float:
        return self.estimate(metric).value or 0.0

    @property
    def signalled(self) -> bool:
        return bool(self.count(Count.CONTROL_READS))

    @property
    def has_power_budget(self) -> bool:
        return bool(self.count(Count.CARRIER_FRAMES))

    @property
    def factors(self) -> list[int]:
        """Of its tree pools."""
        return factors_among(self.__pydantic_extra__)

    @property
    def hinted(self) -> bool:
        return self.traits.hinted

    @property
    def reads_others(self) -> bool:
        return self.traits.reads_others

    @property
    def sends_changes(self) -> bool:
        """The oldest stored results lack the refresh period."""
        return self.count(Count.REFRESH_FRAMES) > 1 or (
            self.sticky and self.signalled and not self.hinted
        )

    @property
    def pooled(self) -> bool:
        return self.construction != "full"

    def failed_checks(self, air: str, loss: float = 0.0) -> bool:
        """Whether it holds counts that a run which checks itself cannot give."""
        return bool(
            self.count(Count.MISDELIVERED)
            or (air != CHIPS and not loss and self.count(Count.MISSED))
        )

    def flat(self) -> dict[str, object]:
        """Its settings, each metric with the ends of its interval, its counts and its theory."""
        settings = set(type(self).model_fields) - {"estimates", "theory", "traits"}
        flat = self.model_dump(include=settings)
        for metric, found in self.estimates.items():
            flat |= {metric: found.value, f"{metric}_low": found.low, f"{metric}_high": found.high}
        theory = {f"theory_{name}": value for name, value in self.theory.items()}
        return flat | self.__pydantic_extra__ | theory

    def setup_bits_per_mobile(self) -> float:
        return self.count(Count.SETUP_BITS) / max(1, self.count(Count.CLIENTS))


class PoolResult(BaseModel):
    """One pool as one row of a comparison ran it."""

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
    """A row's figure less the baseline's, with the paired 95% interval."""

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
    return [
        shared | {"metric": name, **estimate.model_dump(), "theory": result.theory.get(name)}
        for name, estimate in (result.estimates | {"setup_bits_per_mobile": setup}).items()
    ]
