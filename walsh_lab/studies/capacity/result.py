"""The result of a capacity study, as stored."""

from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from bs_daemon.tables.parts import PartCounts
from protocol import __version__
from protocol.schemes import Traits
from protocol.support import limits
from walsh_lab.result import RESULTS_VERSION, Document, Result, objects_in
from walsh_lab.scenario.conditions import stored_conditions
from walsh_lab.scenario.result import flat_parts, with_ends
from walsh_lab.stats.intervals import Estimate

_WIDEST = 0.05  # of its figure, for an interval that can bear a verdict


class Users(BaseModel):
    """The most users that meet the target, with a 95% interval.

    `high` is None if the search met the limit on a pool's users before it found that end.
    """

    value: Annotated[int, Field(ge=0)]
    low: int
    high: int | None

    @property
    def is_bound(self) -> bool:
        """Whether all that is known is that the row carries at least `low` users."""
        return self.high is None and self.value >= limits.MAX_POOL_USERS

    @property
    def is_wide(self) -> bool:
        """Whether the interval is too wide to rank the row by. A bound has no interval."""
        if self.high is None:
            return not self.is_bound
        return self.high - self.low > max(min(1, self.low), _WIDEST * self.value)

    def is_more_than(self, other: "Users") -> bool:
        """Figures whose intervals meet are a tie."""
        return other.high is not None and self.low > other.high


class Trialled(BaseModel):
    users: int
    frame_loss: Estimate


class VariantCapacity(BaseModel):
    """Everything but `users` and `points` describes the pool with that many users, or with one."""

    model_config = ConfigDict(allow_inf_nan=False)

    scheme: str
    traits: Traits
    users: Users
    frame_loss: Estimate
    traffic_codes: int
    control_codes: int
    guarantee: bool  # any `traffic_codes` users are served; in a tree, any demands that fit
    attempts_limit: int
    codes_read_limit: int  # what a receiver is built for: its attempts and the control codes
    decodes_limit: int
    most_attempts: int
    attempts_per_mobile_frame: Estimate
    codes_read_per_mobile_frame: Estimate
    signalling_bits_per_frame: Estimate
    theory_users: int | None  # for a row with a guarantee, from the binomial formula
    method: str
    independent_frames: bool  # drawn in place of talk spurts, which give the same means
    limited_by: str | None  # why it could not run with more users, if that ended the search
    points: list[Trialled]
    own_frame_loss: Estimate | None = None  # with own codes
    # With classes, `frame_loss` is the highest of these:
    per_class: dict[str, Trialled] = {}
    # With a power budget:
    power_blocking: Estimate | None = None
    edge_frame_loss: Estimate | None = None
    control_power_share: Estimate | None = None
    construction: str | None = None  # of its table, which "auto" chooses anew for each size
    parts: PartCounts = {}  # the small pools within which a split table has its guarantee
    # Where frames may wait, in frames:
    max_wait: int = 0
    mean_wait: Estimate | None = None
    p99_wait: int = 0


class Capacity(Result, BaseModel):
    """The result of `capacity`. Print it, plot it, `save` it, or take `records()` for pandas.

    Parameters:
        schemes: each row's figures, by its name. Its `users` has a `value`, and the ends `low` and
            `high` of a 95% interval. `high` is None if the search met the limit on a pool's users.
        left_out: the rows that could not run, each with the reason.
        partial: the rows that are missing, if the study was interrupted.
        target: the share of wanted frames that may be lost.
        config, codes, factors: the cell as TOML, its codes, and a tree pool's spreading factors.
        traffic, air, channel, power, geometry_read_as: the conditions of the study, in words.
        conditions: a phrase for each setting that is not at its default.
        seed, software, command: what ran it.
        format, version: these identify the stored file.

    >>> import walsh_lab as lab
    >>> found = lab.capacity(codes=4, rows=["full-blind"], frames=2000)
    >>> found.schemes["full-blind"].users.value
    5
    """

    kind: ClassVar[str] = "a capacity study"

    format: Literal["walsh-pools-capacity"] = "walsh-pools-capacity"
    version: int = RESULTS_VERSION
    software: str = f"walsh-pools {__version__}"
    command: str = ""
    config: str
    codes: int
    factors: list[int]  # of a tree pool
    target: Annotated[float, Field(gt=0, lt=1)]
    traffic: str
    air: str
    channel: str
    seed: int
    schemes: Annotated[dict[str, VariantCapacity], Field(min_length=1)]
    left_out: dict[str, str] = {}
    partial: str | None = None  # the rows that are missing, if the study was cut short
    power: str = ""  # the power budget in words, if the cell has one
    geometry_read_as: str = ""  # the columns used and ignored, if a file gave the geometry
    conditions: list[str] = []

    @classmethod
    def upgrade(cls, document: Document) -> None:
        """Add the conditions. A search or a formula that ended at the limit found no end."""
        if "conditions" not in document:
            channel = str(document.get("channel")).removeprefix("no noise").removeprefix(", ")
            phrases = [*stored_conditions(document.get("config")), channel]
            document["conditions"] = list(filter(None, phrases))
        for variant in objects_in(document, "schemes"):
            users = variant.get("users")
            if isinstance(users, dict) and users.get("high") == limits.MAX_POOL_USERS:
                users["high"] = None
                if variant.get("theory_users") == limits.MAX_POOL_USERS:
                    variant["theory_users"] = None

    def frontier(self) -> list[str]:
        """The rows that no other beats, from the simplest receiver up.

        A row is beaten by one that carries more with the same work, or as many with less.
        A row that may wait longer beats none that may wait less.
        One whose mobiles must decode each other's frames can be on it, but beats no other. One
        whose capacity is only a bound is not ranked, though it may surely beat another.
        """

        def beats(rival: VariantCapacity, row: VariantCapacity) -> bool:
            if rival.max_wait > row.max_wait:
                return False
            if rival.codes_read_limit < row.codes_read_limit:
                return not row.users.is_more_than(rival.users)
            return rival.codes_read_limit == row.codes_read_limit and rival.users.is_more_than(
                row.users
            )

        rivals = [row for row in self.schemes.values() if not row.traits.reads_others]
        best = [
            name
            for name, row in self.schemes.items()
            if row.users.value
            and not row.users.is_bound
            and not any(beats(rival, row) for rival in rivals)
        ]
        return sorted(best, key=lambda name: self.schemes[name].codes_read_limit)

    def records(self) -> list[dict[str, object]]:
        run = self.model_dump(include={"codes", "target", "traffic", "air", "channel", "seed"})
        run["conditions"] = "; ".join(self.conditions)
        if self.power:
            run["power"] = self.power
        fields = VariantCapacity.model_fields
        frontier, records = self.frontier(), []
        for name, row in self.schemes.items():
            record: dict[str, object] = {"name": name}
            for key, value in row:
                if isinstance(value, Estimate | Users):
                    record |= {key: value.value, f"{key}_low": value.low, f"{key}_high": value.high}
                elif key not in ("traits", "points", "per_class", "parts") and (
                    value or fields[key].is_required()
                ):
                    record[key] = value
            record |= flat_parts(row.parts)
            for kind, own in row.per_class.items():
                record[f"per_class.{kind}.users"] = own.users
                record |= with_ends(f"per_class.{kind}.frame_loss", own.frame_loss)
            if row.max_wait:
                record["p99_wait"] = row.p99_wait
            records.append(
                record | {"frontier": name in frontier, **run, "partial": bool(self.partial)}
            )
        return records
