"""The cell that the daemon's flags ask for, read at the start and again at each reload."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from bs_daemon.flags import PoolCodes, PoolFlags, PoolUsers, PowerFlags
from protocol.console.commandline import VARIANT_NAMES
from protocol.radio.flags import Antennas, Geometry, Profile
from protocol.schemes import SCHEMES
from protocol.support.errors import warn

if TYPE_CHECKING:
    from bs_daemon.cell.pool_plan import Cell

USUAL_CONFIG = Path("pools.toml")


class CellRequest(NamedTuple):
    """The cell."""

    pool_config: Annotated[
        Path | None,
        Option(help="The cell's TOML file; `walsh-lab init` writes one. Default: pools.toml."),
    ] = None
    n: PoolUsers = None
    k: PoolCodes = None
    scheme: Annotated[
        str | None,
        Option(
            help="How mobiles learn their codes, in place of the config's scheme: "
            f"{', '.join(SCHEMES)}; or with --own-codes, full-dedicated or pooled-dedicated. "
            f"{VARIANT_NAMES}"
        ),
    ] = None
    listen: Annotated[
        str | None,
        Option(help="The UDP address to serve on, as HOST:PORT. Port 0 picks a free one."),
    ] = None
    geometry: Geometry = None
    profile: Profile = None
    antennas: Antennas = None
    pool: PoolFlags = PoolFlags()
    power: PowerFlags = PowerFlags()

    @property
    def source(self) -> str:
        """What messages call the cell."""
        from bs_daemon.cell.variant_name import VariantName

        names_a_file = self.scheme and isinstance(VariantName.parse(self.scheme).table, Path)
        has_a_size = self.n is not None or self.k is not None or names_a_file
        return str(self.pool_config or ("the generated config" if has_a_size else USUAL_CONFIG))

    def read(self) -> "Cell":
        """Read the files as they are at this moment, and plan the cell."""
        from bs_daemon.cell.generated import cell_asked_for
        from bs_daemon.cell.pool_plan import overridden, plan_cell
        from bs_daemon.cell.settings import read_settings
        from bs_daemon.cell.variant_name import VariantName, check_flags_are_used
        from bs_daemon.cell.variant_settings import with_variant

        named = VariantName.parse(self.scheme).with_file_read() if self.scheme else None
        asked = cell_asked_for(self.pool_config, self.n, self.k, [named and named.table])
        keys = {key: getattr(self, key) for key in ("listen", "geometry", "profile", "antennas")}
        settings = overridden(asked or read_settings(USUAL_CONFIG), **keys)
        settings = self.power.apply(self.pool.apply(settings))
        variant = named or VariantName.parse(settings.station.scheme)
        check_flags_are_used([variant], self.pool.given())
        if variant.early_stop:
            warn("+early-stop is up to the mobiles: give --early-stop to ms-client or load")
        return plan_cell(with_variant(settings, named) if named else settings, self.source)
