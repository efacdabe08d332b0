"""A cell, planned: each pool's table and codes, checked against all the others."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from bs_daemon.cell.claims import (
    check_factor,
    check_own_codes,
    claim_codes,
    claim_users,
    take_control_codes,
)
from bs_daemon.cell.classes import PoolClass, classes_in
from bs_daemon.cell.features import MEMORYLESS, features_of
from bs_daemon.cell.keys import PoolSettings, StationSettings
from bs_daemon.cell.pool_table import given_table
from bs_daemon.cell.power_plan import PowerPlan, coverage_word, plan_power
from bs_daemon.cell.settings import Settings, read_settings
from bs_daemon.cell.tree_pool import plan_tree
from bs_daemon.cell.variant_name import VariantName
from bs_daemon.cell.variant_settings import spelled_out, with_variant
from bs_daemon.tables import CONSTRUCTIONS, Table
from bs_daemon.tables.assigner import MATCHING
from bs_daemon.tables.check import serves_any_k
from bs_daemon.tables.constructions import table_for, takes_l
from bs_daemon.tables.sparse import thinned
from bs_daemon.tables.table import TableRequest
from protocol.air.code_tree import CodeTree
from protocol.air.formats import BASE_FACTOR, PILOT_CODE, RATE_NAMES, rates_at
from protocol.air.framings import framing_of
from protocol.codes import PoolCodes, codes_of
from protocol.frame.layout import objection
from protocol.frame.levels import level_of
from protocol.frame.search_space import ALL_CODES, OWN_ROW
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, quoted
from protocol.support.plain import plain_arguments
from protocol.wire.bits import pack_set
from protocol.wire.messages import Layout
from protocol.wire.power import FULL_POWER, geometry_db


class PoolError(InputError):
    """What is wrong with one pool. The message names the `source` and the `pool` if it has them."""

    def __init__(self, reason: str, source: str = "", pool: str = "") -> None:
        super().__init__(f"{source}: pool {quoted(pool)}: {reason}" if pool else reason)
        self.reason, self.source, self.pool = reason, source, pool


class Unsuited(PoolError):
    """The config is sound, but this scheme cannot run in it."""


class _NoRoomForControl(Unsuited):
    """The carrier has too few free codes for the scheme's signalling."""


def _shared_table(construction: str, request: TableRequest) -> Table:
    """Return a construction's table. It holds no state, so pools of one size share it."""
    return _built(CONSTRUCTIONS.get(construction), construction, request)


@lru_cache(maxsize=32)
def _built(builder: object, construction: str, request: TableRequest) -> Table:
    """Build a table. `builder` is in the key, so a name registered anew gives its new table."""
    return table_for(construction, request)


_thinned = lru_cache(maxsize=32)(thinned)


@dataclass(frozen=True)
class PoolPlan:
    """One pool, ready to run. Two are equal if a running pool could swap them unnoticed."""

    layout: Layout  # with stream 0; the station numbers the streams
    users: tuple[int, ...]  # by identity, from 1
    codes: tuple[int, ...]  # the shared ones: Hadamard rows, by column, from 1
    carrier: int
    assignment: str
    sticky: bool
    rate_weights: tuple[float, ...]
    table_key: object
    table: Table = field(compare=False)  # the one in use: all ones unless the scheme is pooled
    power: PowerPlan | None = None
    rates: tuple[int, ...] = ()  # those of `rate_weights`; with a power budget, at code level too
    max_wait: int = 0  # the longest of any user. It is not in the layout: no mobile needs it
    classes: tuple[PoolClass, ...] = ()  # if the cell has any, every user is in one of these

    @property
    def name(self) -> str:
        return self.layout.pool

    @property
    def pool_codes(self) -> PoolCodes:
        return codes_of(self.layout)

    @property
    def column_slots(self) -> tuple[int, ...]:
        """The slot of each column of the table."""
        return self.pool_codes.column_slots(self.codes)

    @property
    def features(self) -> frozenset[str]:
        return features_of(self)

    @property
    def memory(self) -> frozenset[str]:
        """The features by which a frame may depend on those before it."""
        return self.features - MEMORYLESS

    @property
    def never_blocks_k(self) -> bool:
        """True if any k users are sure to be served; in a tree pool, any demands that fit."""
        if SCHEMES[self.layout.scheme].blocks_by_itself(self.layout):
            return False
        if self.pool_codes.factors:
            return self.table.search == ALL_CODES
        return serves_any_k(self.table, self.assignment)


@dataclass(frozen=True)
class Cell:
    """A cell that is ready to run: `plan_cell` has built its tables and checked its codes.

    Parameters:
        settings: the config that it was planned from.
        pools: the plan of each pool, with its `users`, `codes`, `table` and `layout`.

    >>> import walsh_lab as lab
    >>> from bs_daemon import plan_cell
    >>> plan_cell(lab.cell_of([(10, 5)])).pools[0].codes
    (8, 9, 10, 11, 12)
    """

    settings: Settings
    pools: tuple[PoolPlan, ...]

    @property
    def station(self) -> StationSettings:
        return self.settings.station

    @property
    def class_names(self) -> list[str]:
        return [kind.name for kind in self.settings.users_by_class]

    @property
    def frame_ns(self) -> int:
        return self.pools[0].layout.frame_us * 1000


@plain_arguments
def read_cell(path: Path, **overrides: object) -> Cell:
    """Read a config and plan its `Cell`, as the daemon does when it starts.

    Parameters:
        path: the TOML file.
        overrides: keys of [station] or of every pool, or `geometry`, `profile` and `antennas` of
            [power], which replace the file's. None changes nothing.

    >>> from pathlib import Path
    >>> from bs_daemon import read_cell
    >>> _ = Path("cell.toml").write_text('[[pool]]\\nusers = "1-10"\\ncodes = "8-12"')
    >>> read_cell("cell.toml", scheme="bitmap").station.scheme
    'bitmap'
    """
    return plan_cell(overridden(read_settings(path), **overrides), str(path))


def overridden(settings: Settings, **overrides: object) -> Settings:
    of_power = {key: overrides.pop(key, None) for key in ("geometry", "profile", "antennas")}
    settings = settings.changed(**overrides)
    if any(value is not None for value in of_power.values()):
        settings = settings.with_power(**of_power)
    return settings


def plan_cell(settings: Settings, source: str = "config") -> Cell:
    """Build each pool's table, check that all codes are orthogonal, and return the `Cell`.

    Parameters:
        settings: the cell's config.
        source: what error messages call the config.

    >>> import walsh_lab as lab
    >>> from bs_daemon import plan_cell
    >>> plan_cell(lab.cell_of([(10, 5)])).pools[0].table
    <banded table: n = 10, k = 5, l = 3>
    """
    try:
        settings = spelled_out(settings)
    except InputError as error:
        raise InputError(f"{source}: [station]: scheme: {error}") from None
    try:
        return _planned(settings, source)
    except _NoRoomForControl:
        if settings.codes_may_move:
            with suppress(InputError):  # if no longer factor will do, the first cause stands
                longer = settings.packed_for_chips(2 * settings.pool[0].spreading_factor)
                return plan_cell(longer, source)
        raise


def with_room_for(settings: Settings, rows: Iterable[VariantName]) -> Settings:
    """Return a generated cell at one spreading factor that holds the control codes of every row."""
    if settings.codes_may_move and level_of(settings.station).has_control_codes:
        for row in rows:
            with suppress(InputError):  # its own run will say why
                factor = plan_cell(with_variant(settings, row)).pools[0].layout.spreading_factor
                if factor > settings.pool[0].spreading_factor:
                    settings = settings.packed_for_chips(factor)
    return settings


def _planned(settings: Settings, source: str) -> Cell:
    pools: dict[str, PoolPlan] = {}
    pool_of_user: dict[int, str] = {}
    trees: defaultdict[int, CodeTree[str]] = defaultdict(CodeTree)
    level = level_of(settings.station)
    chips = level.sends_chips
    if settings.power:  # before the pools, so that none of them is blamed for a bad file
        coverage_word(settings.power)
    kind_of = {user: kind for kind, users in settings.users_by_class.items() for user in users}
    for index, pool in enumerate(settings.pool, 1):
        name = pool.name or f"pool{index}"
        with _blame(source, name, settings.station.scheme):
            if name in pools:
                raise InputError("two pools have this name")
            claim_users(pool.users, name, pool_of_user)
            check_factor(pool.spreading_factor, chips or settings.power is not None)
            if chips and pool.carrier not in trees:
                trees[pool.carrier].take(BASE_FACTOR, PILOT_CODE, "the pilot, code 0 at factor 64")
            codes = claim_codes(trees[pool.carrier], pool, name, pool.codes, pool.spreading_factor)
            pools[name] = _plan_pool(settings, pool, name, codes, classes_in(pool, kind_of))
    if level.has_control_codes and SCHEMES[settings.station.scheme].signals:
        # Pools that name their control codes go first; the others take what is left.
        named_first = sorted(zip(settings.pool, pools, strict=True), key=_has_no_control_codes)
        for pool, name in named_first:
            with _blame(source, name, settings.station.scheme):
                pools[name] = _with_control_codes(pools[name], pool, trees[pool.carrier])
        # Codes that only save power come last, so that no pool goes without those it needs.
        for pool, name in filter(_has_no_control_codes, named_first):
            pools[name] = _with_spare_control_codes(pools[name], trees[pool.carrier])
    if settings.power:
        _check_control_power(pools.values(), source)
    return Cell(settings, tuple(pools.values()))


def _check_control_power(pools: Iterable[PoolPlan], source: str) -> None:
    used: Counter[int] = Counter()
    for plan in pools:
        assert plan.power
        used[plan.carrier] += plan.power.least_control(plan.layout)
        if used[plan.carrier] > plan.power.room:
            raise Unsuited(
                f"its control channel needs {used[plan.carrier] / FULL_POWER:.0%} of the "
                f"carrier's power to reach a geometry of {geometry_db(plan.power.coverage):g} dB, "
                f"and the pilot leaves {plan.power.room / FULL_POWER:.0%}",
                f"{source}: scheme '{plan.layout.scheme}'",
                plan.name,
            )


def _has_no_control_codes(entry: tuple[PoolSettings, str]) -> bool:
    return entry[0].control_codes is None


@contextmanager
def _blame(source: str, name: str, scheme: str) -> Iterator[None]:
    try:
        yield
    except Unsuited as error:
        raise type(error)(error.reason, f"{source}: scheme '{scheme}'", name) from None
    except InputError as error:
        raise PoolError(str(error), source, name) from None


def _plan_pool(
    settings: Settings,
    pool: PoolSettings,
    name: str,
    codes: list[int],
    classes: tuple[PoolClass, ...],
) -> PoolPlan:
    station, power = settings.station, settings.power
    scheme, chips = SCHEMES[station.scheme], level_of(station).sends_chips
    if pool.own_codes:
        check_own_codes(pool)
    n, k = len(pool.users), len(pool.shared_codes)
    codes, parents = codes[:k], codes[k:]
    # A mobile that tries its whole row keeps within a cap only if the row does.
    widest = pool.max_attempts if scheme.traits.tries_its_row else None
    # Checked under every scheme, so that a config is valid for all of them or for none.
    if tree := plan_tree(pool, codes, chips or power is not None, scheme.pooled, widest):
        table, k, codes = tree.table, tree.table.k, list(tree.leaves)
        table_key: object = hash(tuple(table.rows())) if table.search == OWN_ROW else None
    elif not pool.has_own_table:
        l = pool.l
        if widest and l and takes_l(pool.construction):
            l = min(l, widest)
        groups = tuple(own.identities for own in classes) if len(classes) > 1 else ()
        table = _shared_table(pool.construction, TableRequest(n, k, l, pool.seed, groups))
        table_key = (table.construction, pool.seed)
    else:
        table = given_table(pool)
        table_key = hash(tuple(table.rows()))
    if not (scheme.pooled or tree):
        table, table_key = _shared_table("full", TableRequest(n, k)), None
    if widest and table.l > widest:
        table, table_key = _thinned(table, widest, pool.seed), (table_key, pool.seed)
    if table.search != OWN_ROW:
        codes = sorted(codes)  # mobiles work these rows out themselves, by slot
    sticky = pool.sticky and scheme.can_stick
    # With a power budget the rates decide what fits, so both levels must agree on the default.
    # With own codes, a user borrows a code for its full-rate frames.
    has_rates = pool.rates if power else chips and (pool.rates or not pool.own_codes)
    weights = _rate_weights(pool) if has_rates and not tree else {0: 1.0}
    layout = Layout(
        stream=0,
        pool=name,
        scheme=scheme.name,
        air=station.air,
        frame_us=round(station.frame_ms * 1000),
        n=n,
        k=k,
        l=max(1, table.l),
        search=table.search,
        refresh=pool.refresh_frames if (sticky and scheme.grants) or scheme.always_refreshes else 1,
        spreading_factor=pool.spreading_factor,
        codes=pack_set(codes, pool.spreading_factor),
        rates=tuple(weights) if chips else (0,),
        control_codes=(),
        seed=pool.seed if scheme.rows_from_bits else 0,
        sizes=tree.sizes if tree else (),
        mix=tree.mix if tree else (),
        max_attempts=pool.max_attempts or 0,
        own_codes=pack_set(parents, pool.spreading_factor) if parents else b"",
    )
    if power:
        layout = layout._replace(
            coverage=coverage_word(power),
            short_blocks=int(power.short_blocks),
            profile=power.profile if chips else "",
            antennas=power.antennas if chips else 1,
        )
    if reason := objection(layout):
        raise Unsuited(reason)
    return PoolPlan(
        layout=layout,
        users=tuple(pool.users),
        codes=tuple(codes),
        carrier=pool.carrier,
        assignment=tree.policy if tree else pool.assignment if scheme.pooled else MATCHING,
        sticky=sticky,
        rate_weights=tuple(weights.values()),
        table_key=table_key,
        table=table,
        power=plan_power(power, layout, weights) if power else None,
        rates=tuple(weights),
        max_wait=max((own.max_wait for own in classes), default=pool.max_wait),
        classes=classes,
    )


def _rate_weights(pool: PoolSettings) -> dict[int, float]:
    possible = RATE_NAMES[: rates_at(pool.spreading_factor)]
    chosen = pool.rates or dict.fromkeys(possible, 1.0)
    for name in chosen:
        if name not in possible:
            raise InputError(
                f"rates: spreading_factor {pool.spreading_factor} has no room for '{name}'; "
                f"it takes {', '.join(possible)}"
            )
    return {rate: chosen[name] for rate, name in enumerate(possible) if name in chosen}


def _with_control_codes(plan: PoolPlan, pool: PoolSettings, tree: CodeTree[str]) -> PoolPlan:
    layout = plan.layout
    needed, useful = framing_of(layout).least_blocks, framing_of(layout).most_blocks
    if pool.control_codes:
        rows = claim_codes(tree, pool, plan.name, pool.control_codes, BASE_FACTOR)[:useful]
    else:
        rows = take_control_codes(tree, needed, plan.name)
    if len(rows) < needed:
        raise _NoRoomForControl(
            f"such a scheme needs {needed} control codes at factor 64 on carrier "
            f"{pool.carrier}, and only {len(rows)} are {'given' if pool.control_codes else 'free'}"
        )
    return replace(plan, layout=layout._replace(control_codes=tuple(rows)))


def _with_spare_control_codes(plan: PoolPlan, tree: CodeTree[str]) -> PoolPlan:
    """Add as many free codes as the pool's framing can use."""
    held = plan.layout.control_codes
    useful = framing_of(plan.layout._replace(control_codes=())).most_blocks
    spare = take_control_codes(tree, useful - len(held), plan.name)
    return replace(plan, layout=plan.layout._replace(control_codes=(*held, *spare)))
