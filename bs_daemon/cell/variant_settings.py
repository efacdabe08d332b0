"""What a row's name means in a cell's config."""

from bs_daemon.cell.settings import Settings
from bs_daemon.cell.variant_name import VariantName
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.choice import TableChoice
from protocol.schemes import SCHEMES


def with_variant(settings: Settings, row: VariantName) -> Settings:
    """The row replaces the config's scheme, and every pool gets its table and options."""
    keys = {
        "scheme": row.scheme,
        "sticky": row.sticky or None,
        "max_attempts": row.max_attempts,
        "max_wait": row.max_wait,
    }
    if isinstance(table := row.table, TableChoice):
        return settings.changed(**table.pool_keys(), **keys)
    if table is not None:
        return settings.changed(table=table, accept_blocking=True, assignment=MATCHING, **keys)
    return settings.changed(**keys)


def spelled_out(settings: Settings) -> Settings:
    """With a key of `SCHEMES` as its scheme, and the rest of that row's name in its pools' keys.

    This waits until the cell is run, so that a flag or a study can still replace the whole row.
    """
    if settings.station.scheme in SCHEMES:
        return settings
    return with_variant(settings, VariantName.parse(settings.station.scheme))
