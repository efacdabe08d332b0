"""What the user said about the cell and its load. None is whatever was left unsaid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from protocol.frame.search_space import RNTIS
from protocol.support.errors import InputError, one_of
from protocol.support.plain import make_fields_plain, whole
from walsh_lab.nr.region import (
    COMMON,
    LEVELS,
    MOST_CCES,
    MOST_PRBS,
    MOST_SYMBOLS,
    NR,
    NR_LIMITS,
    PRBS_A_CCE,
    SPACINGS_MODELLED,
    UE_SPECIFIC,
)
from walsh_lab.nr.trial import PDCCH_POLICIES

MOST_DCIS, MOST_RNTIS, MOST_SIZES, MOST_LOADS = 16, 1024, 256, 256
MOST_UES, MOST_RXTXTIME = 256, 32
_MOST_RNTI = RNTIS[-1]


def wholes(name: str, given: Any, low: int, high: int) -> tuple[int, ...]:
    """The different numbers of a list, or of a number that stands alone."""
    if given is None:
        return ()
    is_list = isinstance(given, Sequence | set) and not isinstance(given, str)
    found = dict.fromkeys(whole(name, value) for value in (given if is_list else [given]))
    for value in found:
        _check_range(name, value, low, high)
    return tuple(found)


def _paths(given: Any) -> list[Path]:
    is_list = isinstance(given, Sequence) and not isinstance(given, str)
    return [Path(path) for path in (given if is_list else [given]) if path is not None]


def _check_range(name: str, value: int | None, low: int, high: int) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} {value}: give {low} to {high:,}")


@dataclass(frozen=True)
class Question:
    """What a control-channel study is asked. `lab.pdcch` describes the fields."""

    cces: Sequence[int] = ()
    prbs: Sequence[int] = ()
    symbols: Sequence[int] = ()
    candidates: Any = ()
    mix: Any = ()
    standard: str = NR
    scs: int | None = None
    coreset: int | None = None
    lowest_first: bool = False
    search_space: str | None = None
    taken: Sequence[int] = ()
    dcis: int | None = None
    rntis: Sequence[int] = ()
    dci_sizes: int | None = None
    common_decodes: int | None = None
    gnb_config: Path | Sequence[Path] | None = None
    cell: int | None = None
    target: float = 0.01
    explain: bool = False
    ues: Sequence[int] = ()
    gnb_log: Path | Sequence[Path] | None = None
    tdd: str | None = None
    min_rxtxtime: int | None = None
    active: Any = None
    policy: Any = None
    designed_users: int | None = None
    search: bool = False
    most_candidates: int | None = None

    def __post_init__(self) -> None:
        make_fields_plain(self)
        if isinstance(self.taken, int):
            _check_range("taken", self.taken, 0, MOST_CCES)
            object.__setattr__(self, "taken", range(self.taken))
        for name, low, high in (
            ("cces", 1, MOST_CCES),
            ("prbs", PRBS_A_CCE, MOST_PRBS),
            ("symbols", 1, MOST_SYMBOLS),
            ("taken", 0, MOST_CCES - 1),
            ("rntis", 1, _MOST_RNTI),
            ("ues", 1, MOST_UES),
        ):
            object.__setattr__(self, name, wholes(name, getattr(self, name), low, high))
        object.__setattr__(self, "standard", one_of("standard", self.standard, LEVELS))
        if self.search_space is not None:
            kind = one_of("search space", self.search_space, (UE_SPECIFIC, COMMON))
            object.__setattr__(self, "search_space", kind)
        self._check_values()
        self._check_combinations()

    @property
    def configs(self) -> list[Path]:
        return _paths(self.gnb_config)

    @property
    def logs(self) -> list[Path]:
        return _paths(self.gnb_log)

    @property
    def loads(self) -> list[int] | None:
        """The different numbers of `active` UEs, if any are given."""
        if self.active is None:
            return None
        listed = self.active if isinstance(self.active, Sequence) else [self.active]
        loads = list(dict.fromkeys(whole("active", users) for users in listed))
        if not 1 <= len(loads) <= MOST_LOADS:
            raise InputError(f"give from 1 to {MOST_LOADS} numbers of active users")
        return loads

    @property
    def policies(self) -> list[str] | None:
        if self.policy is None:
            return None
        named = [self.policy] if isinstance(self.policy, str) else self.policy
        if not named:
            raise InputError(f"give a policy for placing the DCIs: {', '.join(PDCCH_POLICIES)}")
        return list(dict.fromkeys(one_of("policy", name, PDCCH_POLICIES) for name in named))

    @property
    def sizes(self) -> int:
        return len(self.cces) or max(1, len(self.prbs)) * max(1, len(self.symbols))

    def _check_values(self) -> None:
        _check_range("dcis", self.dcis, 1, MOST_DCIS)
        _check_range("min-rxtxtime", self.min_rxtxtime, 1, MOST_RXTXTIME)
        _check_range("dci-sizes", self.dci_sizes, 1, 4)
        _check_range("common-decodes", self.common_decodes, 0, NR_LIMITS[15][0])
        if self.scs is not None and self.scs not in NR_LIMITS:
            raise InputError(f"scs {self.scs}: {SPACINGS_MODELLED}")
        if not (isinstance(self.target, int | float) and 0 < self.target < 1):
            raise InputError("target: give a share above 0 and below 1, such as 0.01 for 1%")
        if len(self.rntis) > MOST_RNTIS:
            raise InputError(f"rntis: more than the limit of {MOST_RNTIS:,}")
        if self.sizes > MOST_SIZES:
            raise InputError(f"more than the limit of {MOST_SIZES} sizes")

    def _check_combinations(self) -> None:
        if self.cces and (self.prbs or self.symbols):
            raise InputError("give the size as --cces, or as --prbs and --symbols, but not both")
        if self.standard != NR and (self.prbs or self.symbols or self.gnb_config):
            raise InputError("--prbs, --symbols and --gnb-config are for NR; in LTE, give --cces")
        if self.gnb_config and self.sizes > 1:
            raise InputError("a config has one CORESET: give one size, or leave out --gnb-config")
        if not self.gnb_config and self.symbols and not self.prbs:
            raise InputError("--symbols needs --prbs, the width of the CORESET")
        for name in ("cell", "ues", "tdd", "min_rxtxtime"):
            if not self.gnb_config and getattr(self, name) not in (None, ()):
                raise InputError(f"--{name.replace('_', '-')} goes with --gnb-config")
        if self.ues and self.dcis:
            raise InputError("with --ues the stack decides on the DCIs; --dcis goes with --active")
