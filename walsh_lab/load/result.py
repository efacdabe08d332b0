"""The result of a load test, as stored."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from protocol.frame.levels import CODE_LEVEL
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.result import RESULTS_VERSION, Document, Result
from walsh_lab.scenario.result import VariantRun, flat_parts, upgrade_traits
from walsh_lab.stats.counts import Count
from walsh_lab.stats.metrics import METRICS, OWN_METRICS

# A count that is absent reads as 0, so a file without one of these would show a wrong figure.
_ALWAYS_COUNTED = (
    Count.CLIENTS,
    Count.ATTACHED,
    Count.POOLS,
    Count.FRAMES,
    Count.REPORTS,
    Count.MOBILE_FRAMES,
    Count.SENT,
    Count.BLOCKED,
    Count.DELIVERED,
    Count.MISSED,
    Count.SIGNALLING_BITS,
    Count.SETUP_BITS,
    Count.DECODE_ATTEMPTS,
    Count.UDP_BYTES_DOWN,
    Count.UDP_BYTES_UP,
)


class Percentiles(BaseModel):
    p50: float
    p90: float
    p99: float
    max: float


class DaemonUse(BaseModel):
    """What the daemon used of its machine while the frames were counted."""

    cpu_ms_per_frame: float
    sending_ms_per_frame: float
    bare_sendto_ms_per_frame: float
    datagrams_per_frame: float
    datagram_bytes: int = 0
    send_drops: int
    kernel_drops: int
    rss_mb_first: float
    rss_mb_last: float
    rss_mb_most: float


class LoadResult(Result, VariantRun):
    """One variant's live run. A figure that is None was not measured."""

    kind: ClassVar[str] = "a load test"

    format: Literal["walsh-pools-load"]
    version: int
    name: str
    air: str
    seed: int
    traffic: str = ""
    trace_read_as: str = ""
    conditions: list[str] = Field(default_factory=list)  # the settings not at their defaults
    early_stop: bool | None = None
    budget_codes: int | None = None  # the cell's codes, if the control codes came out of them
    k: float | None = None  # the codes of a mobile's pool, as a mean over the mobiles
    guarantee: bool | None = None  # known only of a daemon that the test started
    partial: bool = False

    sockets: int
    processes: int
    attach_failures: dict[str, int]  # by their reason
    turned_away: int = 0
    attach_rate: float | None = None
    attach_latency_ms: Percentiles | None

    unscored_frames: int
    frame_loss: float | None = None
    mean_wait: float = 0.0
    # With a power budget:
    geometry: str | None = None
    edge_frame_loss: float | None = None
    pilot_power_share: float = 0.0
    control_power_share: float = 0.0
    traffic_power_share: float = 0.0

    latency_ms: Percentiles | None
    worker_cpu_share: float
    daemon: DaemonUse | None
    total_cpu_us_per_mobile_frame: float | None = None
    timekeeping: Timekeeping | None = None
    real_time: bool | None = None
    real_time_causes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    silence: str = Field("", exclude=True)  # says so, if the daemon fell silent

    @classmethod
    def upgrade(cls, document: Document) -> None:
        upgrade_traits(document)
        document.setdefault("name", document.get("scheme"))
        document.setdefault("construction", "")
        document.setdefault(Count.ATTACHES, document.get(Count.ATTACHED, 0))
        document.setdefault("conditions", _stored_conditions(document))
        frames, skipped = document.get(Count.FRAMES), document.get(Count.SKIPPED_FRAMES)
        if isinstance(frames, int) and isinstance(skipped, int):
            document.setdefault(Count.REPORTS, frames - skipped)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if absent := [name for name in _ALWAYS_COUNTED if name not in self.counts]:
            raise ValueError(f"the count {absent[0]} is missing")
        return self

    def document(self) -> Document:
        """Its JSON, which has the keys of a feature only if the run had that feature."""
        return self.model_dump(mode="json", exclude_unset=True)

    def records(self) -> list[dict[str, object]]:
        keys = self.document().items()
        record = {key: value for key, value in keys if not isinstance(value, dict | list)}
        record["conditions"] = "; ".join(self.conditions)
        return [record | flat_parts(self.parts) | self.flat_groups()]

    def value(self, metric: str) -> float:
        if metric in type(self).model_fields:
            return getattr(self, metric) or 0.0
        ratio = (METRICS | OWN_METRICS)[metric]
        # Dividing by frames whose report never came would flatter the signalling.
        trials = (Count.REPORTS if name == Count.FRAMES else name for name in ratio.trials)
        amount = sum(map(self.count, (ratio.amount, *ratio.plus)))
        return ratio.scale * amount / max(1, sum(map(self.count, trials)))

    @property
    def has_guarantee(self) -> bool:
        return bool(self.guarantee)

    def setup_bits_per_mobile(self) -> float:
        return self.count(Count.SETUP_BITS) / max(1, self.count(Count.ATTACHES))

    def failures(self) -> list[str]:
        """What makes the test a failed one, whether or not it kept time."""
        found, attached = [self.silence] if self.silence else [], self.count(Count.ATTACHED)
        if absent := self.count(Count.CLIENTS) - attached:
            reasons = ", ".join(f"{n} {reason}" for reason, n in self.attach_failures.items())
            found.append(f"{absent} mobiles failed to attach ({reasons})")
            if self.turned_away:
                found.append("the daemon had no time for more")
            if attached:
                found.append(f"the figures are for the {attached:,} that got in")
        if misdelivered := self.count(Count.MISDELIVERED):
            found.append(f"{misdelivered} frames were misdelivered")
        return found


def _stored_conditions(document: Document) -> list[str]:
    """Return what a result that was stored without its conditions shows of them."""
    keys = "construction", "air", "geometry", Count.MAX_WAIT, Count.ATTEMPTS_CAP, Count.CHURNED
    known = [
        f"{key.replace('_', ' ')} {document[key]}"
        for key in keys
        if document.get(key) and document[key] not in ("full", CODE_LEVEL.name)
    ]
    return [*known, "other settings were not stored"]


class LoadComparison(Result, BaseModel):
    """Live runs of several variants on the same traffic."""

    kind: ClassVar[str] = "a load test of several schemes"

    format: Literal["walsh-pools-load-comparison"] = "walsh-pools-load-comparison"
    version: int = RESULTS_VERSION
    schemes: Annotated[dict[str, LoadResult], Field(min_length=1)]
    equal_budget: bool
    partial: bool = False
    not_run: list[str] = []  # the variants that an interruption kept from running

    @classmethod
    def upgrade(cls, document: Document) -> None:
        if document.keys() == {"schemes"}:  # only `demo` wrote this
            document["equal_budget"] = True
        runs = document.get("schemes")
        for name, run in runs.items() if isinstance(runs, dict) else ():
            if isinstance(run, dict):
                run.setdefault("name", name)
                LoadResult.upgrade(run)

    def document(self) -> Document:
        runs = {name: run.document() for name, run in self.schemes.items()}
        return super().document() | {"schemes": runs}

    def records(self) -> list[dict[str, object]]:
        return [{"name": name} | run.records()[0] for name, run in self.schemes.items()]
