"""The cell that the daemon's flags ask for, read at the start and again at each reload."""

from pathlib import Path
from typing import Any, NamedTuple

from bs_daemon.cell.generated import cell_asked_for
from bs_daemon.cell.pool_plan import Cell, overridden, plan_cell
from bs_daemon.cell.settings import read_settings
from bs_daemon.cell.variant_name import VariantName, check_flags_are_used
from bs_daemon.cell.variant_settings import with_variant
from protocol.support.errors import warn

USUAL_CONFIG = Path("pools.toml")


class CellRequest(NamedTuple):
    pool_config: Path | None
    n: int | None
    k: int | None
    scheme: str | None

    @property
    def _table_file(self) -> Path | None:
        table = VariantName.parse(self.scheme).table if self.scheme else None
        return table if isinstance(table, Path) else None

    @property
    def _config(self) -> Path | None:
        has_a_size = self.n is not None or self.k is not None or self._table_file
        return self.pool_config or (None if has_a_size else USUAL_CONFIG)

    @property
    def source(self) -> str:
        return str(self._config or "the generated config")

    def read(self, **overrides: Any) -> Cell:
        row = VariantName.parse(self.scheme).with_file_read() if self.scheme else None
        if row:
            check_flags_are_used([row], overrides)
        asked = cell_asked_for(self.pool_config, self.n, self.k, [row and row.table])
        settings = overridden(asked or read_settings(USUAL_CONFIG), **overrides)
        if (row or VariantName.parse(settings.station.scheme)).early_stop:
            warn("+early-stop is up to the mobiles: give --early-stop to ms-client or load")
        return plan_cell(with_variant(settings, row) if row else settings, self.source)
