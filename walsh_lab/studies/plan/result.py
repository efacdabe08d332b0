"""What the planner weighs, and what it answers."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.settings import Settings
from protocol.schemes import DEFAULT_SCHEME
from protocol.support import limits
from walsh_lab.result import RESULTS_VERSION, Document, Result, objects_in, with_aliases


@dataclass(frozen=True)
class Option:
    """One design of the cell: its pools, table and scheme, with what it blocks and costs."""

    sizes: tuple[tuple[int, int], ...]  # n and k of each pool
    construction: str
    l: int
    overload: float  # theory
    table: float = 0.0  # measured; an exact table has none
    table_high: float = 0.0
    table_events: int = 0
    table_trials: int = 0
    table_low: float = 0.0
    scheme: str = DEFAULT_SCHEME
    # Measured means for the whole cell, with the upper ends of their intervals.
    bits: float = 0.0
    bits_high: float = 0.0
    attempts: float | None = None  # by default, l
    attempts_high: float | None = None
    control_codes: int = 0
    # Where frames may wait, in frames. All the blocking is then measured, and is in `table`.
    max_wait: int = 0
    mean_wait: float = 0.0
    p99_wait: int = 0
    # Measured where the attempts are, and with the control codes.
    codes_read: float | None = None
    codes_read_limit: int | None = None

    @property
    def name(self) -> str:
        """Its scheme or, under blind detection, its table; and its wait."""
        table = {"auto": "exact", "sparse": f"sparse:{self.l}"}.get(self.construction)
        name = self.scheme if self.attempts is not None else table or self.construction
        return f"{name}+wait:{self.max_wait}" if self.max_wait else name

    @property
    def mean_codes_read(self) -> float:
        """As measured. If it was not, it is a bound: the longest row, or every control code."""
        if self.codes_read is None:
            return self.work + self.control_codes / len(self.sizes)
        return self.codes_read

    @property
    def most_codes_read(self) -> int | None:
        return self.l if self.attempts is None else self.codes_read_limit

    @property
    def work(self) -> float:
        return self.l if self.attempts is None else self.attempts

    @property
    def work_high(self) -> float:
        return self.l if self.attempts_high is None else self.attempts_high

    @property
    def blocking(self) -> float:
        return self.overload + self.table

    @property
    def blocking_high(self) -> float:
        return min(1.0, self.overload + self.table_high)

    def settings(self) -> Settings:
        l = self.l if self.construction == "sparse" else None
        settings = cell_of(
            self.sizes, construction=self.construction, l=l, max_wait=self.max_wait or None
        )
        return settings if self.scheme == DEFAULT_SCHEME else settings.changed(scheme=self.scheme)

    def sizes_text(self) -> str:
        return " + ".join(f"{count} x {n}/{k}" for (n, k), count in Counter(self.sizes).items())

    def to_json(self) -> dict[str, Any]:
        return {
            "pools": len(self.sizes),
            "sizes": [{"n": n, "k": k, "pools": c} for (n, k), c in Counter(self.sizes).items()],
            "construction": self.construction,
            "l": self.l,
            "overload_blocking": self.overload,
            "table_blocking": self.table,
            "table_blocking_low": self.table_low,
            "table_blocking_high": self.table_high,
            "table_events": self.table_events,
            "table_trials": self.table_trials,
            "blocking": self.blocking,
            "blocking_high": self.blocking_high,
            "scheme": self.scheme,
            "bits": self.bits,
            "bits_high": self.bits_high,
            "attempts": self.work,
            "attempts_high": self.work_high,
            "control_codes": self.control_codes,
            "max_wait": self.max_wait,
            "mean_wait": self.mean_wait,
            "p99_wait": self.p99_wait,
            "codes_read_per_mobile_frame": self.codes_read,
            "codes_read_limit": self.most_codes_read,
        }


def _name_as_fields(option: Document) -> None:
    """Turn an option as `to_json` gave it into its fields, in place."""
    option |= {key.replace("_blocking", ""): value for key, value in option.items()}
    with suppress(LookupError, TypeError):  # validation will name the place
        sizes = option["sizes"][: limits.MAX_POOLS]
        option["sizes"] = [
            [size["n"], size["k"]]
            for size in sizes
            for _ in range(min(size["pools"], limits.MAX_POOLS))
        ]
    option["codes_read"] = option.get("codes_read_per_mobile_frame")
    if option.get("scheme", DEFAULT_SCHEME) == DEFAULT_SCHEME:  # its table gives these
        option |= dict.fromkeys(["attempts", "attempts_high", "codes_read", "codes_read_limit"])


@dataclass(frozen=True, repr=False)
class Plan(Result):
    """The result of `plan`. Print it, or take `records()`; `choice.settings()` is the chosen cell.

    Parameters:
        options: the options that were weighed.
        choice: the best of them, or the nearest if none meets the request.
        met: whether the choice meets the request.
        target: the share of active users that may be blocked, if one was given.
        partial: whether the study was interrupted, so that a better option may not have been tried.
        traffic: the traffic that was assumed, in words.
        left_out: the schemes that could not be chosen, each with the reason.
        conditions: the other limits that were given, and the seed, in words.
        config: the config that `walsh-lab plan --json` printed, if the plan was read from that.
        format, version: these identify the stored file.

    >>> import walsh_lab as lab
    >>> found = lab.plan(users=4, codes=4, activity=0.3, target=0.01)
    >>> found.met, found.choice.blocking
    (True, 0.0)
    """

    kind: ClassVar[str] = "a plan"

    options: list[Option]
    choice: Option
    met: bool
    target: float | None = None
    partial: bool = False
    traffic: str = ""
    left_out: dict[str, str] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    config: str | None = field(default=None, compare=False)
    format: Literal["walsh-pools-plan"] = "walsh-pools-plan"
    version: int = RESULTS_VERSION

    @classmethod
    def upgrade(cls, document: Document) -> None:
        """It also takes what `walsh-lab plan --json` prints."""
        for option in (document.get("choice"), *objects_in(document, "options")):
            if isinstance(option, dict) and "overload_blocking" in option:
                _name_as_fields(option)

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each option, as `pandas.DataFrame` takes them."""
        return [
            with_aliases(
                option.to_json() | {"sizes": option.sizes_text(), "chosen": option == self.choice}
            )
            for option in self.options
        ]
