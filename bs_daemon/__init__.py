"""The base station: tables, the cell's settings, the station core and its UDP daemon."""

from protocol.support.lazy import lazy_names

_HOMES = {
    "bs_daemon.cell.pool_plan": ["Cell", "plan_cell", "read_cell"],
    "bs_daemon.cell.settings": ["Settings", "parse_settings", "read_settings"],
    "bs_daemon.station.core": ["Station"],
}
__all__, __getattr__, __dir__ = lazy_names(__name__, _HOMES)
