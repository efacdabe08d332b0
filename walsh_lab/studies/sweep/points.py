"""Running a sweep's points, each saved as it ends so that the sweep can be resumed."""

from collections.abc import Sequence
from pathlib import Path

from bs_daemon.cell.pool_plan import PoolError
from ms_client.mobile.traffic import Traffic
from protocol.support.errors import InputError, PluginError, lookup
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.measurement import measure
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.simulation.experiment import Experiment, Target
from walsh_lab.stats.counts import Count
from walsh_lab.studies.sweep.dependencies import Dependencies
from walsh_lab.studies.sweep.point import Point
from walsh_lab.studies.sweep.result import Record, append_line, opened, resume_records
from walsh_lab.studies.sweep.scenarios import scenario_at

EVENTS = {
    "any": (Count.BLOCKED, Count.MISSED, Count.FALSE_ALARMS),
    "blocked": (Count.BLOCKED,),
    "table-blocked": (Count.TABLE_BLOCKED,),
    "missed": (Count.MISSED,),
    "false-alarms": (Count.FALSE_ALARMS,),
}


def run_point(point: Point) -> Record:
    """Return the point's counts, or the reason why it cannot run."""
    try:
        scenario = scenario_at(point)
        (variant,), traffic = scenario.variants, _traffic(scenario, point.seed)
        cell, receiver = scenario.cell_for(variant), scenario.receiver_for(variant, point.seed)
        target = Target(lookup("event", point.event, EVENTS), point.target_events)
        experiment = Experiment(cell, traffic, point.max_frames, receiver, target)
        return Record(point=point, result=measure(experiment))
    except PluginError:
        raise
    except InputError as error:
        reason = error.reason if isinstance(error, PoolError) else str(error)
        return Record(point=point, not_run=reason)


def _traffic(scenario: Scenario, seed: int) -> Traffic:
    """Return its traffic. The cell is planned only to check a mix: its own table may not fit."""
    pools = scenario.cell.pool
    if scenario.workload.mix or any(pool.factors for pool in pools):
        return scenario.traffic(seed)
    return scenario.workload.traffic([pool.users for pool in pools], seed)


def run_points(points: Sequence[Point], store: Path, execution: Execution) -> list[Record]:
    """Return a record for each point, and run those for which `store` has no fresh one.

    A stale record's line stays in the file, and the new one follows it. Each point has its own
    frames and seed, so the execution's are not used.
    """
    dependencies = Dependencies(run_point)
    with opened(store) as file:
        stored = resume_records(file, store)
        inputs = {point: dependencies.digest(point) for point in points}
        records = {
            point: record
            for point in points
            if (record := stored.get(point.as_stored())) and record.is_fresh(inputs[point])
        }
        missing = [point for point in points if point not in records]
        for index, record in execution.as_finished(run_point, missing, len(records)):
            point = missing[index]
            is_unchanged = dependencies.digest(point) == inputs[point]  # while it ran
            record.point, record.inputs = point.as_stored(), inputs[point] if is_unchanged else None
            if record != stored.get(record.point):
                append_line(file, record.line())
            records[point] = record
    return [records[point] for point in points]
