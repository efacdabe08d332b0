"""The extra runs behind a report's curves: against l, against n, and against Eb/N0."""

import math
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.cell.generated import cell_of
from bs_daemon.tables import CONSTRUCTIONS, least_l
from bs_daemon.tables.assigner import FIRST_FIT, MATCHING
from bs_daemon.tables.constructions import takes_l
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import level_of
from protocol.frame.search_space import SCATTERED, SEARCH_SPACES
from protocol.support import limits
from walsh_lab.parallel import stopping
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.scenario.variants import Variant, variants
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.shortcuts.blocking import (
    BlockingTrial,
    check_against_the_station,
    growing_estimates,
)
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.counts import Count
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.compare.result import Comparison, CurvePoint

EXACT_CURVE = "exact table"
_L_VALUES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_USER_FRAMES = 500_000
_ENOUGH_EVENTS = 400
# A point runs for so many frames, or for this many times fewer than a long comparison.
_FRAMES_AGAINST_L, _SHORTER_AGAINST_L = 1000, 10
_MOBILE_FRAMES = 6000
_USERS_A_CODE = (1.25, 2, 4, 8, 18)
_FRAMES_AGAINST_N, _MOBILE_FRAMES_AGAINST_N = 600, 600_000


class _BlockingCurve(NamedTuple):
    name: str
    trials: dict[int, BlockingTrial]  # by l, from the least
    seed: int


def add_curves(comparison: Comparison, scenario: Scenario, execution: Execution) -> None:
    """Run the curves that suit the scenario of this comparison, and store them in it."""
    if not any(pool.factors for pool in scenario.cell.pool):  # these are for codes of one size
        _add_curves_against_l(comparison, execution)
        # That curve's cell is a plain pool, which would not be this one.
        has_own_codes = any(pool.own_codes for pool in scenario.cell.pool)
        if not (comparison.power or has_own_codes or scenario.cell.classes):
            _add_curves_against_n(comparison, scenario.workload, execution)
    if level_of(comparison).has_noise and not comparison.power:  # a geometry fixes each Eb/N0
        _add_curves_against_ebn0(comparison, scenario, execution)


def _add_curves_against_l(comparison: Comparison, execution: Execution) -> None:
    table = comparison.table
    curves = _blocking_curves(len(table.rows), table.k, execution.seed, comparison.frames)
    found = execution.map(_count_curve, curves)
    if not stopping.is_set():
        comparison.blocking_against_l = [point for points in found for point in points]


def _count_curve(curve: _BlockingCurve) -> list[CurvePoint]:
    """Count up to the first l that blocks nobody. Longer rows would only repeat its bound."""
    check_against_the_station(curve.seed)
    points = []
    for l, trial in curve.trials.items():
        *_, found = growing_estimates(trial)
        estimate = _proven(found) if curve.name == EXACT_CURVE else found
        points.append(CurvePoint(curve=curve.name, x=l, estimate=estimate))
        if not found.count:
            break
    return points


def _proven(found: Estimate) -> Estimate:
    """An exact table blocks nobody, and its run has checked that in every frame."""
    return found.model_copy(update={"low": 0.0, "high": 0.0, "upper_bound_only": False})


def _add_curves_against_ebn0(
    comparison: Comparison, scenario: Scenario, execution: Execution
) -> None:
    frames = min(comparison.frames, max(10, _MOBILE_FRAMES // comparison.users))
    plain = variants(list(dict.fromkeys(result.scheme for result in comparison.schemes.values())))
    if not scenario.terms.equal_budget:  # the codes of the comparison itself
        ran = [own for own in scenario.variants if own.name in comparison.schemes]
        scenario = scenario.with_variants([*ran, *plain]).with_room()
    runs = {own: scenario.experiment(own, replace(execution, frames=frames)) for own in plain}
    points = [(own, db) for own in plain for db in scenario.receiver.channel.ebn0_curve_db]
    experiments = [
        replace(runs[own], receiver=replace(runs[own].receiver, ebn0_db=db)) for own, db in points
    ]
    results = execution.map(measure, experiments)
    if stopping.is_set():
        return
    comparison.misses_against_ebn0, comparison.false_alarms_against_ebn0 = (
        [
            CurvePoint(curve=own.name, x=db, estimate=result.estimates[metric])
            for (own, db), result in zip(points, results, strict=True)
        ]
        for metric in ("miss_rate", "false_alarm_rate")
    )


def _add_curves_against_n(comparison: Comparison, workload: Workload, execution: Execution) -> None:
    """At code level: ever more users share the same codes, and as many are active."""
    signalled = {
        name: result
        for name, result in comparison.schemes.items()
        # A variant with a table or a label of its own cannot be run again from its scheme alone.
        if result.signalled and result.exact and name.partition("+")[0] == result.scheme
    }
    if not any(result.traits.hinted for result in signalled.values()):
        return
    k, first = comparison.table.k, next(iter(signalled.values()))
    offered = (first.count(Count.SENT) + first.count(Count.BLOCKED)) / comparison.frames
    active = min(offered / comparison.codes, 1) * k
    runs = []
    for n in sorted({min(math.ceil(k * times), limits.MAX_POOL_USERS) for times in _USERS_A_CODE}):
        load = replace(workload.without_trace(), activity=active / n)
        load = load if load.active is None else replace(load, active=round(active))
        frames = min(comparison.frames, _FRAMES_AGAINST_N, 1 + _MOBILE_FRAMES_AGAINST_N // n)
        traffic = load.traffic([range(1, n + 1)], execution.seed)
        options = ReceiverOptions(seed=execution.seed, loss=comparison.loss)
        for name, result in signalled.items():
            if not result.early_stop and not (result.sticky and result.traits.hinted):
                wait = result.count(Count.MAX_WAIT)
                variant = Variant(result.scheme, sticky=result.sticky, max_wait=wait)
                cell = variant.apply(cell_of([(n, k)]))
                runs.append((name, n, Experiment(cell, traffic, frames, options)))
    results = execution.map(measure, [experiment for _, _, experiment in runs])
    if not stopping.is_set():
        comparison.bits_against_n, comparison.codes_read_against_n = (
            [
                CurvePoint(curve=name, x=n, estimate=result.estimates[metric])
                for (name, n, _), result in zip(runs, results, strict=True)
            ]
            for metric in ("signalling_bits_per_frame", "codes_read_per_mobile_frame")
        )


def _blocking_curves(n: int, k: int, seed: int, most_frames: int) -> list[_BlockingCurve]:
    """With k users active: the one load at which the floor is known."""
    exact_l = least_l(n, k)
    frames = max(_FRAMES_AGAINST_L, most_frames // _SHORTER_AGAINST_L)
    frames = min(frames, most_frames, _USER_FRAMES // max(k, 25))
    base = BlockingTrial(n, k, "auto", None, frames, _ENOUGH_EVENTS, seed)
    curves = {EXACT_CURVE: {exact_l: base}, "fixed": {1: base._replace(construction="fixed")}}
    # Identities 1 to n would flatter a hash, so only its scattered form is drawn.
    for name in filter(takes_l, [n for n in CONSTRUCTIONS if n not in SCATTERED.values()]):
        for method in (MATCHING, FIRST_FIT) if name in SEARCH_SPACES else (MATCHING,):
            trial = base._replace(construction=name, assignment=method)
            curve = name if method == MATCHING else f"{name}, first fit"
            curves[curve] = {l: trial._replace(l=l) for l in _L_VALUES if l <= exact_l}
    return [_BlockingCurve(name, trials, seed) for name, trials in curves.items()]
