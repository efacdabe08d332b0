"""What a person may choose in `play`, and its limits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.pool_plan import PoolError, plan_cell
from bs_daemon.cell.variant_name import VariantName, checked_wait
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Traffic
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.support.errors import InputError, quoted
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.scenario.variants import Variant
from walsh_lab.simulation.workload import Workload

PAPERS_POOL = 10, 5  # users and codes
USUAL_SCHEMES = ("pooled-blind", "full-blind", "full-signalled")
_ALSO_OFFERED = ("pooled-blind+sticky", "sparse:4", "sparse:3", "sparse:2", "fixed", "nr-hash:2")


@dataclass(frozen=True)
class Setup:
    """Changing any of these starts the pools again."""

    users: int
    codes: int
    rows: tuple[Variant, ...]
    max_wait: int
    workload: Workload
    seed: int

    def __post_init__(self) -> None:
        if not 1 <= self.users <= limits.MAX_PLAYED_USERS:
            raise InputError(
                f"{self.users:,} users: play shows 1 to {limits.MAX_PLAYED_USERS:,}. "
                f"walsh-lab compare takes a pool of up to {limits.MAX_POOL_USERS:,}"
            )
        if len(self.rows) > limits.MAX_PLAYED_SCHEMES:
            raise InputError(
                f"{len(self.rows)} schemes: play shows up to {limits.MAX_PLAYED_SCHEMES} at once"
            )
        checked_wait(self.max_wait)

    def with_variant(self, place: int, row: Variant) -> "Setup":
        return replace(self, rows=(*self.rows[:place], row, *self.rows[place + 1 :]))

    def start(self, opening: Traffic) -> list[PlayedPool]:
        # Codes from 1, so that a Walsh code's number is also its column in the table.
        settings = cell_of([(self.users, self.codes)], codes=f"1-{self.codes}")
        settings = settings.changed(max_wait=self.max_wait)
        cells = []
        for row in self.rows:
            try:
                cells.append(plan_cell(row.apply(settings)))
            except InputError as error:
                reason = error.reason if isinstance(error, PoolError) else error
                raise InputError(f"{row.name} cannot run in this pool: {reason}") from None
        return [
            PlayedPool(cell, ReceiverOptions(early_stop=row.early_stop, seed=self.seed), opening)
            for row, cell in zip(self.rows, cells, strict=True)
        ]


def offered_rows(given: Collection[Variant]) -> dict[str, Variant]:
    rows = [*map(Variant.parse, [*SCHEMES, *_ALSO_OFFERED]), *given]
    return {row.name: row for row in rows}


def row_named(name: str, offered: Mapping[str, Variant]) -> Variant:
    """The page may not open files: whoever can reach it need not be whoever started it."""
    if name in offered:
        return offered[name]
    if isinstance(VariantName.parse(name).table, Path):
        raise InputError(
            f"{quoted(name)}: the page cannot open a file. Name it when you start, as in "
            "walsh-lab play --scheme mine.csv"
        )
    return Variant.parse(name)
