"""The extra runs behind a report's curves: blocking against l, and errors against Eb/N0."""

from dataclasses import replace

from bs_daemon.cell.settings import Settings
from bs_daemon.tables import CONSTRUCTIONS, least_l
from bs_daemon.tables.assigner import FIRST_FIT, MATCHING
from bs_daemon.tables.constructions import takes_l
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.layout import CHIPS
from protocol.frame.search_space import SCATTERED, SEARCH_SPACES
from walsh_lab.parallel import Progress, no_progress, run_all, stopping
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.blocking import BlockingTrial, table_blocking
from walsh_lab.studies.measurement import experiment_of, measure
from walsh_lab.studies.results import EQUAL_BUDGET, Comparison, CurvePoint
from walsh_lab.studies.variants import variants

_L_VALUES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_USER_FRAMES = 500_000
_ENOUGH_EVENTS = 400
_EBN0_DB = {False: (1, 2, 3, 4, 5, 6), True: (0, 5, 10, 15, 20, 25)}  # without and with fading
_MOBILE_FRAMES = 6000


def add_curves(
    comparison: Comparison,
    settings: Settings,
    workload: Workload,
    receiver: ReceiverOptions,
    workers: int = 1,
    progress: Progress = no_progress,
) -> None:
    trials = _blocking_trials(
        len(comparison.table.rows), comparison.table.k, receiver.seed, comparison.frames
    )
    found = run_all(table_blocking, [trial for _, _, trial in trials], workers, progress)
    if stopping.is_set():
        return
    comparison.blocking_against_l = [
        CurvePoint(curve=curve, x=l, estimate=estimate)
        for (curve, l, _), estimate in zip(trials, found, strict=True)
    ]
    if comparison.air != CHIPS:
        return
    traffic = workload.traffic([pool.users for pool in settings.pool], receiver.seed)
    frames = min(comparison.frames, max(10, _MOBILE_FRAMES // comparison.users))
    schemes = list(dict.fromkeys(result.scheme for result in comparison.schemes.values()))
    points = [(row, db) for row in variants(schemes) for db in _EBN0_DB[receiver.fading]]
    equal = comparison.terms == EQUAL_BUDGET
    experiments = [
        experiment_of(row, settings, traffic, frames, replace(receiver, ebn0_db=db), None, equal)
        for row, db in points
    ]
    results = run_all(measure, experiments, workers, progress)
    if stopping.is_set():
        return
    comparison.misses_against_ebn0, comparison.false_alarms_against_ebn0 = (
        [
            CurvePoint(curve=row.name, x=db, estimate=result.estimates[metric])
            for (row, db), result in zip(points, results, strict=True)
        ]
        for metric in ("miss_rate", "false_alarm_rate")
    )


def _blocking_trials(
    n: int, k: int, seed: int, most_frames: int
) -> list[tuple[str, int, BlockingTrial]]:
    """With k users active: the one load at which the floor is known."""
    exact_l = least_l(n, k)
    frames = min(most_frames, _USER_FRAMES // max(k, 25))
    base = BlockingTrial(n, k, "auto", None, frames, _ENOUGH_EVENTS, seed)
    trials = [("exact table", exact_l, base), ("fixed", 1, base._replace(construction="fixed"))]
    # Identities 1 to n would flatter a hash, so only its scattered form is drawn.
    for name in filter(takes_l, [n for n in CONSTRUCTIONS if n not in SCATTERED.values()]):
        for method in (MATCHING, FIRST_FIT) if name in SEARCH_SPACES else (MATCHING,):
            trial = base._replace(construction=name, assignment=method)
            curve = name if method == MATCHING else f"{name}, first fit"
            trials += [(curve, l, trial._replace(l=l)) for l in _L_VALUES if l <= exact_l]
    return trials
