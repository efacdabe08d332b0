"""How often are users blocked on the control channel, and what would help?"""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import BaseModel

from bs_daemon.packing.policies import ANYWHERE, POLICY_NAMES
from protocol import __version__
from protocol.support import limits
from protocol.support.errors import InputError, one_of
from protocol.support.plain import plain_arguments, whole
from walsh_lab.parallel import Progress, no_progress, run_all, stopping
from walsh_lab.result import Result
from walsh_lab.studies.pdcch.region import LTE, Region
from walsh_lab.studies.pdcch.split import best_split
from walsh_lab.studies.pdcch.trial import Blocking, Trial, run_trial

PDCCH_VERSION = 1
_MOST_ACTIVE, _MOST_SLOTS, _MOST_POINTS = 256, 10**8, 256
_DESIGNED_USERS, _SEARCH_SLOTS = 100, 1000


class Load(BaseModel):
    """Each policy's blocking with so many users in a slot: on the hash, and on a designed table."""

    active: int
    policies: dict[str, Blocking] = {}
    designed: dict[str, Blocking] = {}


class BestSplit(BaseModel):
    """Its blocking is from other slots than those that chose it."""

    candidates: list[int]
    policy: str
    active: int
    result: Blocking
    srsran: str
    openairinterface: str


class Pdcch(Result, BaseModel):
    """`policies` and `designed` are those of the last of `points`.

    `slots` is the number asked for. If the study is `partial`, each result's own may be lower.
    """

    kind: ClassVar[str] = "a pdcch study"

    format: Literal["walsh-pools-pdcch"] = "walsh-pools-pdcch"
    version: int = PDCCH_VERSION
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

    def records(self) -> list[dict[str, object]]:
        """A flat dict for each load, table, policy and level; level "all" is all of them."""
        run = {
            "standard": self.standard,
            "cces": self.cces,
            "seed": self.seed,
            "partial": self.partial,
        }
        return [
            {
                "active": point.active,
                "table": table,
                "policy": policy,
                "level": level,
                "slots": found.slots,
            }
            | {"blocking": estimate.value}
            | estimate.model_dump(exclude={"value"})
            | run
            for point in self.points
            for table, policies in (("hash", point.policies), ("designed", point.designed))
            for policy, found in policies.items()
            for level, estimate in [("all", found.blocking), *found.by_level.items()]
        ]


def read_pdcch(path: Path | str) -> Pdcch:
    return Pdcch.load(path)


@plain_arguments
def pdcch(
    *,
    active: int | Sequence[int] = 10,
    policy: str | Sequence[str] = POLICY_NAMES,
    slots: int = 2000,
    seed: int = 0,
    designed_users: int | None = None,
    search: bool = False,
    most_candidates: int | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    **region_keys: Any,
) -> Pdcch:
    """`region_keys` are `cces`, `candidates`, `mix`, `standard`, `scs`, `coreset`, `lowest_first`.

    The designed table is for `designed_users` mobiles, or with 0 is left out. `search` looks for a
    better split of at most `most_candidates`, for the first policy and the last load.
    """
    region = Region(**region_keys)
    loads = list(
        dict.fromkeys(
            whole("active", m) for m in (active if isinstance(active, Sequence) else [active])
        )
    )
    named = [policy] if isinstance(policy, str) else policy
    policies = list(dict.fromkeys(one_of("policy", name, POLICY_NAMES) for name in named))
    if (
        not (loads and policies)
        or len(loads) > _MOST_POINTS
        or not all(1 <= m <= _MOST_ACTIVE for m in loads)
    ):
        raise InputError(f"give a policy, and from 1 to {_MOST_ACTIVE} active users")
    users = max(_DESIGNED_USERS, *loads) if designed_users is None else designed_users
    _check(region, slots, users, max(loads), search and policies[0], most_candidates)
    trials = [
        Trial(region, m, name, slots, seed, table)
        for m, table, name in product(loads, dict.fromkeys([None, users or None]), policies)
        if not (table and name == ANYWHERE)
    ]
    points = {m: Load(active=m) for m in loads}
    for trial, found in zip(trials, run_all(run_trial, trials, workers, progress), strict=False):
        if found.slots:
            point = points[trial.active]
            (point.designed if trial.users else point.policies)[trial.policy] = found
    finished = [point for point in points.values() if point.policies]
    if not finished:
        raise KeyboardInterrupt
    given = Trial(region, loads[-1], policies[0], slots, seed)
    better = _best(given, most_candidates, progress) if search and not stopping.is_set() else None
    return Pdcch(
        **asdict(region),
        slots=slots,
        seed=seed,
        designed_users=users,
        over_the_limits=region.breaches(),
        policies=finished[-1].policies,
        designed=finished[-1].designed,
        points=finished,
        best_split=better,
        partial=stopping.is_set(),
    )


def _check(
    region: Region, slots: int, users: int, active: int, searched: str | bool, most: int | None
) -> None:
    if not 1 <= slots <= _MOST_SLOTS:
        raise InputError(f"slots {slots}: give 1 to {_MOST_SLOTS:,}")
    if users and not active <= users <= limits.MAX_POOL_USERS:
        raise InputError(
            f"designed-users {users}: give 0, or from {active} to {limits.MAX_POOL_USERS:,}"
        )
    if searched and (region.standard == LTE or searched == ANYWHERE):
        raise InputError("--search needs NR, and a first policy that uses the candidates")
    if most is not None and (most < 1 or not searched):
        raise InputError("--max-candidates goes with --search, and is at least 1")


def _best(given: Trial, most_candidates: int | None, progress: Progress) -> BestSplit | None:
    """None if the run was stopped before the chosen split could be measured."""
    training = given._replace(seed=-1 - given.seed, slots=min(given.slots, _SEARCH_SLOTS))
    region = best_split(training, most_candidates, progress)
    if stopping.is_set():
        return None
    result = run_trial(given._replace(region=region))
    if not result.slots:
        return None
    listed = list(region.candidates)
    return BestSplit(
        candidates=listed,
        policy=given.policy,
        active=given.active,
        result=result,
        srsran=f"ss2_n_candidates: {listed}",
        openairinterface=f"uess_agg_levels = {listed};",
    )
