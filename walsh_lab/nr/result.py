"""A control-channel study as it is stored."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import BaseModel

from protocol import __version__
from walsh_lab.nr.causes import Carried, Causes
from walsh_lab.nr.gnb.configs.pasting import Change
from walsh_lab.nr.gnb.logs.counters import Counters
from walsh_lab.nr.gnb.readings import Reading
from walsh_lab.nr.region import UE_SPECIFIC
from walsh_lab.nr.schedule import Caps
from walsh_lab.nr.trial import Blocking
from walsh_lab.result import RESULTS_VERSION, Result, with_aliases
from walsh_lab.stats.intervals import Estimate

COUNTERS_FORMAT = "walsh-pools-gnb-counters"


class Load(BaseModel):
    """Each policy's blocking with so many users in a slot: on the hash, and on a designed table."""

    active: int
    policies: dict[str, Blocking] = {}
    designed: dict[str, Blocking] = {}


class Decodes(BaseModel):
    """The blind decodes that a list costs a UE in a slot."""

    used: int
    limit: int
    dci_sizes: int
    common: int
    spare: int  # that a new list leaves, in case the common spaces are larger


class BestSplit(BaseModel):
    """The advised list, and caps. Its blocking is from other slots than those that chose it.

    A stack's line is empty if that stack would refuse the list.
    """

    candidates: list[int]
    policy: str
    active: int
    result: Blocking
    srsran: str
    openairinterface: str
    kept: bool = False  # it is the given split, since no other did measurably better
    objections: list[str] = []  # why the given split could not be kept
    decodes: Decodes | None = None
    carried: Carried | None = None
    changes: list[Change] = []  # to the config
    notes: list[str] = []
    at_the_caps: bool = False  # it is for the stack's heaviest load, and not the study's
    caps: Caps | None = None  # downlink, uplink. With these, the list may be the given one


class WiderCoreset(BaseModel):
    """A larger CORESET with its own best split, where no split and no caps meet the target."""

    cces: int
    split: BestSplit
    downlink_cost: float | None = None  # the share of bytes that it cost the stack, when run


class Gnb(BaseModel):
    """What was made of a config. Of the file's text it holds only the numbers used."""

    stack: str
    evidence: str
    syntax: str
    readings: list[Reading]
    accepted: bool
    refusals: list[str]
    traps: list[str]
    failure_cost: str = ""  # what a failed DCI costs on this stack


class Direction(BaseModel):
    """The share of failed DCIs: by the model of the stack, and by its own counters."""

    blocking: Estimate | None = None
    measured: Estimate | None = None


class Heaviest(BaseModel):
    """The most DCIs that the stack places in a slot, and how many fail when it tries to."""

    downlink: int
    uplink: int
    result: Blocking


class GnbCounters(Result, BaseModel):
    """The result of `pdcch` for a log with no config: what was measured, and no prediction."""

    kind: ClassVar[str] = "a gNB's counters"

    format: Literal["walsh-pools-gnb-counters"] = "walsh-pools-gnb-counters"
    version: int = RESULTS_VERSION
    directions: dict[str, Direction]
    log: Counters

    def records(self) -> list[dict[str, object]]:
        return _measured_records(self.log)


def _measured_records(log: Counters) -> list[dict[str, object]]:
    return [
        with_aliases(
            {"active": log.ues, "table": "log", "level": "all", "blocking": found.value}
            | found.model_dump(exclude={"value"})
            | {"direction": direction}
        )
        for direction, found in (log.directions or {"both": log.both}).items()
    ]


class Size(BaseModel):
    """A size of CORESET, and the first policy's blocking at the last load if the mix fits it."""

    cces: int
    prbs: int | None = None
    symbols: int | None = None
    result: Blocking | None = None

    def meets(self, target: float) -> bool:
        found = self.result.blocking.value if self.result else None
        return found is not None and found <= target


class Pdcch(Result, BaseModel):
    """The result of `pdcch`. Print it, plot it, `save` it, or take `records()` for pandas.

    Parameters:
        points: for each load, every policy's blocking.
        policies, designed: those of the last load, with the standard's candidates and with a
            designed table of them.
        designed_users: the UEs that the designed table is for.
        best_split, wider, no_split: the advice of a search: the best candidates and caps, a larger
            CORESET if none meet the target, or why there is no advice.
        most_candidates: the limit that was put on the search, if any.
        causes, carried: why DCIs were blocked, and the UEs carried at the `target`.
        sizes: the blocking at each size of CORESET, if several were given.
        decodes, over_the_limits, dropped_beyond: the blind decodes of a UE against the standard's
            limits, the limits that are passed, and where candidates are dropped.
        gnb: what was read from a gNB's config.
        directions: with a config, the "downlink" and the "uplink", each with its predicted
            `blocking` and, from a log, what was `measured`.
        ues: if the loads are of attached UEs, the one that fares worst. `policies`, `directions`
            and the advice are then for it.
        log, heaviest: what a log said, and the stack's heaviest load if the advice is for that.
        standard, cces, prbs, symbols, scs, coreset, taken: the CORESET, as given to `pdcch`.
        candidates, search_space, lowest_first, mix, dcis, rntis: the search space and the load.
        slots: the number asked for. A result's own number may be lower.
        partial: whether the study was interrupted.
        seed, software: what ran it.
        format, version: these identify the stored file.

    >>> import walsh_lab as lab
    >>> study = lab.pdcch(cces=8, candidates=[0, 2, 0, 0, 0], active=1, dcis=4, slots=20)
    >>> study.policies["first-fit"].blocking.value
    0.5
    """

    kind: ClassVar[str] = "a pdcch study"

    format: Literal["walsh-pools-pdcch"] = "walsh-pools-pdcch"
    version: int = RESULTS_VERSION
    software: str = f"walsh-pools {__version__}"
    standard: str
    cces: int
    candidates: list[int]
    mix: list[float]
    scs: int
    coreset: int
    lowest_first: bool
    slots: int
    seed: int
    designed_users: int
    over_the_limits: list[str]
    policies: dict[str, Blocking]
    designed: dict[str, Blocking]
    points: list[Load]
    best_split: BestSplit | None = None
    partial: bool = False
    dcis: int = 1
    search_space: str = UE_SPECIFIC
    taken: list[int] = []
    dropped_beyond: int | None = None
    rntis: list[int] = []
    prbs: int | None = None
    symbols: int | None = None
    decodes: Decodes | None = None
    target: float | None = None
    causes: Causes | None = None
    carried: Carried | None = None
    sizes: list[Size] = []
    gnb: Gnb | None = None
    wider: WiderCoreset | None = None
    no_split: str | None = None  # why a config got no advice
    directions: dict[str, Direction] = {}
    ues: int | None = None
    log: Counters | None = None
    heaviest: Heaviest | None = None
    most_candidates: int | None = None

    def smallest_size(self) -> Size | None:
        """The first of `sizes` that meets the target."""
        return next((size for size in self.sizes if size.meets(self.target or 0)), None)

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each load, table, policy and level; level "all" is all of them.

        Each given RNTI adds a row with `rnti`, and each size of a range one in the table "sizes".
        With a config each `direction` adds one, and a log's are in the table "log".
        """
        run = {
            "standard": self.standard,
            "cces": self.cces,
            "seed": self.seed,
            "partial": self.partial,
        }
        if self.dcis > 1:
            run["dcis"] = self.dcis
        return [
            with_aliases(
                {"active": active, "table": table, "policy": policy, "level": "all"}
                | {"slots": found.slots, "blocking": estimate.value}
                | estimate.model_dump(exclude={"value"})
                | run
                | own
                | group
            )
            for active, table, policy, found, own in self._trials()
            for group, estimate in _groups(found)
        ] + (_measured_records(self.log) if self.log else [])

    def _trials(self) -> Iterator[tuple[int, str, str, Blocking, dict[str, object]]]:
        for point in self.points:
            for table, policies in (("hash", point.policies), ("designed", point.designed)):
                for policy, found in policies.items():
                    yield point.active, table, policy, found, {}
        for size in self.sizes:
            if size.result:
                own = size.model_dump(exclude={"result"}, exclude_none=True)
                yield self.points[-1].active, "sizes", next(iter(self.policies)), size.result, own


def _groups(found: Blocking) -> Iterator[tuple[dict[str, object], Estimate]]:
    yield {}, found.blocking
    for level, estimate in found.by_level.items():
        yield {"level": level}, estimate
    for rnti, estimate in found.by_rnti.items():
        yield {"rnti": rnti}, estimate
    for direction, estimate in found.by_direction.items():
        yield {"direction": direction}, estimate
