"""A sweep as the library offers it: from a cell, rows and axes to the points that are run."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import CHIP_LEVEL
from protocol.support.errors import InputError
from protocol.support.plain import plain_arguments, whole
from walsh_lab.parallel import Progress, no_progress
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.inputs import CellLike, scenario_of
from walsh_lab.scenario.variants import VariantsLike
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.sweep.grid import Axes, grid
from walsh_lab.studies.sweep.point import base_point
from walsh_lab.studies.sweep.points import run_points
from walsh_lab.studies.sweep.result import Sweep
from walsh_lab.studies.sweep.scenarios import config_of, keys_of

Axis = Any  # one value, or a list, range or array of them


@plain_arguments
def sweep(
    settings: CellLike = None,
    workload: Workload | None = None,
    *,
    rows: VariantsLike = (),
    n: Axis = (),
    k: Axis = (),
    l: Axis = (),
    activity: Axis = (),
    ebn0: Axis = (),
    scheme: Axis = (),
    construction: Axis = (),
    receiver: ReceiverOptions | None = None,
    frames: int = 10_000,
    out: Path | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    **options: Any,
) -> Sweep:
    """Run each row at every combination of the axes, and return a `Sweep`.

    The axes are `n` to `construction`, and `max_wait`. Each takes one value or a list, and an axis
    that you leave out keeps the value of the cell or the workload. A point that cannot run, such as
    your own table at another n, has the reason in its column `not_run`.

    Parameters:
        settings: the cell, as for `compare`.
        workload: the traffic, as for `compare`, but not a trace.
        rows: as for `compare`. The default is the cell's own scheme.
        n: numbers of users. The cell must have one pool for n or k to vary.
        k: numbers of codes.
        l: numbers of codes that a user monitors, for the rows that use a table and give no l. With
            no construction named, it selects "sparse".
        activity: shares of the time that a user is active.
        ebn0: values of Eb/N0 in dB. Giving any runs the points at chip level.
        scheme: names of schemes, in place of `rows`.
        construction: names of constructions, for the rows that name no table.
        receiver: the channel and the mobiles' options.
        frames: the most frames of a point. It stops sooner once it has seen `target_events`
            blocked, missed or falsely detected frames, which is 1,000 by default.
        out: a file that gets each point as it finishes. The same call then resumes from it.
        workers: the number of processes.
        progress: a function that is called with the points done and the points in all.
        options: other fields of `Point`, such as `seed`, `active` and `target_events`, and other
            options of a pool, of [power] or of the receiver. `max_wait` is an axis too.

    >>> import walsh_lab as lab
    >>> found = lab.sweep(lab.cell_of([(10, 5)]), rows=["pooled-blind"], n=[10, 20], frames=20)
    >>> [(point["n"], point["attempts_per_mobile_frame"]) for point in found.records()]
    [(10, 3.0), (20, 4.0)]
    """
    scenario = scenario_of(settings, workload, rows, receiver)
    waits = [wait for wait in _values(options.pop("max_wait", ())) if wait is not None]
    axes = Axes(
        n=[whole("n", value) for value in _values(n)],
        k=[whole("k", value) for value in _values(k)],
        l=[whole("l", value) for value in _values(l)],
        activity=_values(activity),
        ebn0=_values(ebn0),
        scheme=scenario.variants or _values(scheme),
        construction=_values(construction),
        max_wait=[whole("max_wait", value) for value in waits],
    )
    if scenario.variants and _values(scheme):
        raise InputError("give rows or scheme, not both")
    if len(axes.ebn0) > 1 and (scenario.cell.power or options.get("geometry") is not None):
        raise InputError("ebn0 cannot vary here: the geometry sets each mobile's noise")
    if axes.activity and scenario.workload.active is not None:
        raise InputError("activity cannot vary while the workload fixes the number of active users")
    keys = keys_of(scenario) | {"max_frames": frames}
    # What the cell says of these stays in its config, so that an option can overrule it.
    keys |= {key: getattr(receiver, key, None) for key in ("geometry", "profile", "antennas")}
    if settings is not None:
        cell = scenario.cell
        if cell.codes_may_move and axes.ebn0:  # once it is text, its codes cannot move
            cell = cell.changed(air=CHIP_LEVEL.name)
        keys["config"] = config_of(cell)
    points = grid(base_point(keys | options), axes)
    with TemporaryDirectory() as folder:
        store = out or Path(folder, "sweep.jsonl")
        return Sweep(run_points(points, store, Execution(workers=workers, progress=progress)))


def _values(axis: Axis) -> list[Any]:
    return list(axis) if isinstance(axis, list | tuple | range) else [axis]
