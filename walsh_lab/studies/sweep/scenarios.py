"""From a scenario to the point that spells it, and from each point to its own scenario."""

import math
import tomllib
from collections.abc import Set
from dataclasses import replace
from typing import Any

from bs_daemon.cell.generated import cell_of
from bs_daemon.cell.keys import TABLE_FILE_KEYS
from bs_daemon.cell.pool_table import given_rows
from bs_daemon.cell.settings import Settings, parse_settings
from bs_daemon.cell.variant_name import VariantName
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError
from walsh_lab.scenario.scenario import Scenario, Terms
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.sweep.point import POOL_KEYS, POWER_KEYS, RECEIVER_KEYS, Point


def keys_of(scenario: Scenario) -> dict[str, object]:
    """Return what a scenario says about every point, but for the text of its config."""
    cell, workload, receiver = scenario.cell, scenario.workload, scenario.receiver
    if workload.trace:
        raise InputError("a sweep draws its own traffic for each point; run a trace with compare")
    return (
        _among(vars(receiver), RECEIVER_KEYS)
        | _shape_of(cell)
        | {
            "ebn0": receiver.ebn0_db if level_of(cell.station).has_noise else None,
            "traffic": workload.model,
            "activity": workload.activity,
            "active": workload.active,
            "spurt_frames": workload.spurt_frames,
            "mix": workload.mix or None,
        }
    )


def keys_of_the_cell(cell: Settings) -> dict[str, object]:
    """Return what a config says about every point, with its text."""
    return _shape_of(cell) | {"config": config_of(cell)}


def _shape_of(cell: Settings) -> dict[str, object]:
    n, k = _size_of(cell)
    return {"n": n, "k": k, "scheme": str(VariantName.parse(cell.station.scheme).usable())}


def config_of(cell: Settings) -> str:
    """Return the cell as TOML, with a table file's rows in place of its name."""
    document = cell.document()
    for pool, keys in zip(cell.pool, document["pool"], strict=True):
        if pool.table:
            keys["table_rows"] = given_rows(pool)
            for key in TABLE_FILE_KEYS:
                keys.pop(key, None)
    return parse_settings(document).to_toml()


def base_scenario(point: Point) -> Scenario:
    """Return the point's scenario before its size and variant apply. It checks all the options."""
    return _scenario(point, _cell_in(point) or cell_of([(1, 1)]))


def scenario_at(point: Point) -> Scenario:
    """Return the scenario that the point measures, with its one variant."""
    cell = _cell_in(point) or cell_of([(point.n, point.k)])
    if (point.n, point.k) != _size_of(cell):
        cell = _resized(cell, point)
    return _scenario(point, cell).with_variants([point.variant()])


def _cell_in(point: Point) -> Settings | None:
    return None if point.config is None else parse_settings(tomllib.loads(point.config))


def _scenario(point: Point, cell: Settings) -> Scenario:
    """Each option goes by its name to the receiver, or else to [power] or to every pool."""
    ebn0_db = math.inf if point.ebn0 is None else point.ebn0
    receiver = ReceiverOptions(ebn0_db=ebn0_db, **_among(dict(point), RECEIVER_KEYS))
    cell = cell.changed(air=point.air, rates=point.rates, **_among(point.further, POOL_KEYS))
    terms = Terms(equal_budget=point.equal_budget)
    scenario = Scenario(cell, _workload(point, cell), receiver, terms=terms)
    if not (power := _among(point.further, POWER_KEYS - RECEIVER_KEYS)):
        return scenario
    if not scenario.cell.power:
        raise InputError(f"{min(power)} is for a cell with a power budget: give a geometry")
    return replace(scenario, cell=scenario.cell.with_power(**power))


def _among(keys: dict[str, Any], names: Set[str]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key in names}


def _workload(point: Point, cell: Settings) -> Workload:
    full_load = min(min(len(pool.users), len(pool.shared_codes)) for pool in cell.pool)
    active = full_load if point.active == "k" else point.active
    activity = Workload.activity if point.activity is None else point.activity
    return Workload(point.traffic, activity, active, spurt_frames=point.spurt_frames, mix=point.mix)


def _size_of(settings: Settings) -> tuple[int, int]:
    """Return the users and the codes of all its pools."""
    return sum(len(p.users) for p in settings.pool), sum(len(p.codes) for p in settings.pool)


def _resized(settings: Settings, point: Point) -> Settings:
    """Return the cell with the point's n and k. Fewer codes are the pool's first ones."""
    pool = settings.pool[0]
    if len(settings.pool) > 1:
        raise InputError("n and k can vary only in a cell of one pool")
    if pool.has_own_table:
        if SCHEMES[point.scheme].pooled and not point.table:
            n, k = _size_of(settings)
            raise InputError(f"the cell's table is only for n = {n} and k = {k}")
        settings = settings.changed(construction="auto")
    (usual,) = cell_of([(point.n, point.k)]).pool
    if point.k != len(pool.codes) and pool.factors:
        raise InputError("k cannot vary in a pool with several spreading factors")
    if point.k > len(pool.codes) and usual.spreading_factor > pool.spreading_factor:
        raise InputError(
            f"the cell's spreading factor of {pool.spreading_factor} has no room for {point.k} "
            "codes; give a cell with the largest k"
        )
    codes = pool.codes[: point.k] if point.k <= len(pool.codes) else usual.codes
    settings = settings.changed(codes=codes)
    return settings if point.n == len(pool.users) else settings.with_users(point.n)
