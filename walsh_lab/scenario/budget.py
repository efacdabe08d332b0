"""Equal terms: a signalled scheme pays for its control codes out of its traffic codes."""

from bs_daemon.cell.keys import TABLE_KEYS, PoolSettings
from bs_daemon.cell.pool_plan import PoolError, Unsuited, plan_cell
from bs_daemon.cell.settings import Settings, parse_settings
from bs_daemon.cell.variant_settings import spelled_out
from bs_daemon.tables.constructions import L_IS_A_LIMIT
from protocol.air.control import blocks_needed
from protocol.air.formats import BASE_FACTOR
from protocol.frame.levels import CODE_LEVEL
from protocol.schemes import SCHEMES
from protocol.wire.messages import Layout


def within_budget(settings: Settings, source: str = "config") -> Settings:
    """Return the cell with each pool's first k codes: the most that leave room for their grants."""
    settings = spelled_out(settings)
    scheme = SCHEMES[settings.station.scheme]
    if not scheme.signals:
        return settings
    document = settings.document()
    for index, (pool, keys) in enumerate(zip(settings.pool, document["pool"], strict=True), 1):
        name = pool.name or f"pool{index}"
        if pool.has_own_table and scheme.pooled:
            reason = (
                "a table that you give cannot give up codes to a control channel; "
                "use a construction, or leave the equal budget out"
            )
            raise Unsuited(reason, source, name)
        if not scheme.pooled:  # its table is not used, and need not fit fewer codes
            for key in TABLE_KEYS:
                keys.pop(key, None)
        alone = {
            "station": {"scheme": scheme.name, "air": CODE_LEVEL.name},
            "pool": [keys | {"name": name}],
        }
        if settings.power:  # its blocks hold another number of grants
            alone["power"] = document["power"]
        keys |= _keeping(pool, _most_codes(parse_settings(alone), source))
    return parse_settings(document, source)


def _keeping(pool: PoolSettings, k: int) -> dict[str, object]:
    """Return the keys that leave the pool k traffic codes. A tree gives up its last leaves."""
    return {"spare_leaves": len(pool.codes) - k} if pool.factors else {"codes": pool.codes[:k]}


def _most_codes(alone: Settings, source: str) -> int:
    (pool,) = alone.pool
    total, factor = len(pool.codes) - (pool.spare_leaves or 0), pool.spreading_factor
    whole = _layout(alone, pool, total, source)
    keeps_l = pool.l and pool.construction not in L_IS_A_LIMIT
    parents = pool.own_code_parents
    for k in range(total - 1, parents, -1):
        # With l fixed, no table need be built to know the size of a grant.
        layout = whole._replace(k=k - parents) if keeps_l else _layout(alone, pool, k, source)
        # A control code has factor 64, and so takes the room of factor / 64 of the pool's.
        if k * BASE_FACTOR + blocks_needed(layout) * factor <= total * BASE_FACTOR:
            return k
    left = f"{total} codes, less {parents} for own codes," if parents else f"{total} codes"
    reason = f"its {left} cannot hold both the control codes and a traffic code"
    raise PoolError(reason, source, pool.name or "")


def _layout(alone: Settings, pool: PoolSettings, k: int, source: str) -> Layout:
    return plan_cell(alone.changed(**_keeping(pool, k)), source).pools[0].layout
