"""What a person may choose in `play`, and its limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import Cell, PoolError, plan_cell
from bs_daemon.cell.variant_name import OPTIONS, VariantName, checked_wait
from bs_daemon.flags import PoolFlags
from bs_daemon.tables.choice import TableChoice
from bs_daemon.tables.constructions import L_IS_A_LIMIT
from ms_client.mobile.traffic import Traffic
from protocol.schemes import OWN_CODE_SCHEMES, SCHEMES
from protocol.support import limits
from protocol.support.errors import InputError, counted, quoted
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.scenario.variants import Variant
from walsh_lab.simulation.workload import Workload

PAPERS_POOL = 10, 5  # users and codes
USUAL_SCHEMES = ("pooled-blind", "full-blind", "full-signalled")
USUAL_WITH_OWN_CODES = ("pooled-blind", "full-blind", "full-dedicated")
_ALSO_OFFERED = ("pooled-blind+sticky", "sparse:4", "sparse:3", "sparse:2", "fixed", "nr-hash:2")


@dataclass(frozen=True)
class Setup:
    """The pool that is played, under each variant. Any change starts all of them again."""

    users: int
    codes: int
    variants: tuple[Variant, ...]
    pool: PoolFlags
    workload: Workload
    seed: int

    def __post_init__(self) -> None:
        if not 1 <= self.users <= limits.MAX_PLAYED_USERS:
            raise InputError(
                f"{self.users:,} users: play shows 1 to {limits.MAX_PLAYED_USERS:,}. "
                f"walsh-lab compare takes a pool of up to {limits.MAX_POOL_USERS:,}"
            )
        if (count := len(self.variants)) > limits.MAX_PLAYED_SCHEMES:
            raise InputError(
                f"{count} schemes: play shows up to {limits.MAX_PLAYED_SCHEMES} at once"
            )

    def with_variant(self, place: int, variant: Variant) -> "Setup":
        variants = (*self.variants[:place], variant, *self.variants[place + 1 :])
        return replace(self, variants=variants)

    def with_wait(self, frames: int) -> "Setup":
        return replace(self, pool=self.pool._replace(max_wait=checked_wait(frames)))

    def start(self, opening: Traffic) -> list[PlayedPool]:
        """Return a pool for each variant, with the first frame of `opening` run."""
        # Codes from 1, so that a Walsh code's number is also its column in the table.
        cell = cell_of([(self.users, self.codes)], codes=f"1-{self.codes}")
        scenario = Scenario(self.pool.apply(cell), self.workload)
        cells = [_planned(scenario, variant, self.codes) for variant in self.variants]
        return [
            PlayedPool(planned, scenario.receiver_for(variant, self.seed), opening)
            for variant, planned in zip(self.variants, cells, strict=True)
        ]


def _planned(scenario: Scenario, variant: Variant, codes: int) -> Cell:
    try:
        return plan_cell(scenario.cell_for(variant))
    except InputError as error:
        reason = _in_the_pages_words(error, variant, codes)
        raise InputError(f"{variant.name} cannot run in this pool: {reason}") from None


def _in_the_pages_words(error: InputError, variant: Variant, codes: int) -> str:
    """Return why a variant cannot run, with no key of the config that was made up for it."""
    table = variant.table
    if isinstance(table, TableChoice) and table.l is not None:
        if table.l < 1:
            return "each user needs a code"
        if table.l > codes and table.construction not in L_IS_A_LIMIT:
            return f"it needs {counted(table.l, 'code')}"
    reason = re.sub(
        r"^pool '\w+': ", "", error.reason if isinstance(error, PoolError) else str(error)
    )
    for key, option in OPTIONS.items():
        reason = reason.replace(f"{key} = ", f"+{option.word}:")
    return reason


def offered_variants(setup: Setup) -> dict[str, Variant]:
    dedicated = [scheme.name for scheme in OWN_CODE_SCHEMES if setup.pool.own_codes]
    variants = [*map(Variant.parse, [*SCHEMES, *dedicated, *_ALSO_OFFERED]), *setup.variants]
    return {variant.name: variant for variant in variants}


def variant_named(name: str, offered: Mapping[str, Variant]) -> Variant:
    """Parse a name from the page. It may open no file, since others may reach the page."""
    if name in offered:
        return offered[name]
    try:
        table = VariantName.parse(name).table
    except InputError as error:  # the page lists the valid names already
        raise InputError(str(error).partition(" Valid: pooled")[0].rstrip(";")) from None
    if isinstance(table, Path):
        raise InputError(
            f"{quoted(name)}: the page cannot open a file. Name it when you start, as in "
            "walsh-lab play --scheme mine.csv"
        )
    return Variant.parse(name)
