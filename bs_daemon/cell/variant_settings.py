"""What a variant's name means in a cell's config."""

from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import VariantName
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.choice import TableChoice
from protocol.schemes import SCHEMES


def with_variant(settings: Settings, variant: VariantName) -> Settings:
    """Return the cell with the variant's scheme, and with its table and options in every pool."""
    keys = {"scheme": variant.scheme, **variant.pool_keys}
    if isinstance(table := variant.table, TableChoice):
        return settings.changed(**table.pool_keys(), **keys)
    if table is not None:
        return settings.changed(table=table, accept_blocking=True, assignment=MATCHING, **keys)
    return settings.changed(**keys)


def spelled_out(settings: Settings) -> Settings:
    """Return the cell with a key of `SCHEMES` as its scheme, and the name's rest in its pools.

    This waits until the cell is run, so that a flag or a study can still replace the whole name.
    """
    if settings.station.scheme in SCHEMES:
        return settings
    return with_variant(settings, VariantName.parse(settings.station.scheme))
