"""Whether a daemon that is already running has the variant that the user named."""

from collections.abc import Iterable

from bs_daemon.cell.variant_name import VariantName
from bs_daemon.tables import build_table
from bs_daemon.tables.choice import TableChoice
from bs_daemon.tables.constructions import L_IS_A_LIMIT
from bs_daemon.tables.paper import PAPERS_OWN
from protocol.schemes import SCHEMES
from walsh_lab.simulation.observer import Pool

_MAY_BUILD = {"paper": PAPERS_OWN, "auto": (*PAPERS_OWN, "balanced")}
_GIVEN = ("file", "listed")


def other_than(variant: VariantName, pools: Iterable[Pool]) -> str | None:
    """What it runs instead, if anything. A daemon does not tell its seeds or its assignment."""
    for pool in pools:
        layout, construction = pool.layout, pool.entry.construction
        if layout.scheme != variant.scheme:
            return layout.scheme
        if variant.options.get("max_attempts") not in (None, layout.max_attempts):
            cap = f"a cap of {layout.max_attempts}" if layout.max_attempts else "no cap"
            return f"{layout.scheme} with {cap}"
        if variant.options.get("max_wait") not in (None, pool.entry.max_wait):
            return f"{layout.scheme} with max_wait = {pool.entry.max_wait}"
        if variant.table and SCHEMES[variant.scheme].pooled and not _has_its_table(variant, pool):
            return f"{layout.scheme} on a {construction} table with l = {layout.l}"
    return None


def _has_its_table(variant: VariantName, pool: Pool) -> bool:
    table, layout = variant.table, pool.layout
    if layout.l == layout.max_attempts:  # the cap may have cut it down to another
        return True
    if not isinstance(table, TableChoice):
        return pool.entry.construction in _GIVEN
    if table.construction in L_IS_A_LIMIT:
        own = build_table(layout.n, layout.k, table.construction, table.l or layout.l)
        return (pool.entry.construction, layout.l) == (own.construction, own.l)
    built = _MAY_BUILD.get(table.construction, (table.construction,))
    return pool.entry.construction in built and table.l in (None, layout.l)
