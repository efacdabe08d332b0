"""A sweep as the library offers it: from a cell, rows and axes to the points that are run."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ValidationError

from bs_daemon.cell.generated import standard_cell
from bs_daemon.cell.pool_table import given_rows
from bs_daemon.cell.settings import TABLE_FILE_KEYS, Settings, parse_settings
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.layout import CHIPS
from protocol.support.errors import InputError, unknown
from protocol.support.plain import plain_arguments, whole
from walsh_lab.parallel import Progress, no_progress
from walsh_lab.scenario.inputs import CellLike, cell_and_variants
from walsh_lab.scenario.variants import VariantsLike, every_scheme
from walsh_lab.simulation.distances import with_distances
from walsh_lab.simulation.workload import Workload
from walsh_lab.studies.sweep.points import grid, run_points, size_of
from walsh_lab.studies.sweep.result import Point, Sweep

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
        options: other fields of `Point`, such as `seed`, `active` and `target_events`. Of
            these, `max_wait` is an axis too.

    >>> import walsh_lab as lab
    >>> found = lab.sweep(lab.cell_of([(10, 5)]), rows=["pooled-blind"], n=[10, 20], frames=20)
    >>> [(point["n"], point["attempts_per_mobile_frame"]) for point in found.records()]
    [(10, 3.0), (20, 4.0)]
    """
    if strangers := options.keys() - Point.model_fields:
        raise InputError(unknown("option", min(strangers), Point.model_fields))
    waits = [wait for wait in _values(options.pop("max_wait", ())) if wait is not None]
    cell, chosen = cell_and_variants(settings, rows)
    receiver, noises = receiver or ReceiverOptions(), _values(ebn0)
    whole_cell, _ = with_distances(cell or standard_cell(), receiver)
    chosen = every_scheme(whole_cell) if chosen is None else chosen
    if chosen and _values(scheme):
        raise InputError("give rows or scheme, not both")
    if len(noises) > 1 and (whole_cell.power or options.get("geometry") is not None):
        raise InputError("ebn0 cannot vary here: the geometry sets each mobile's noise")
    fields = _fields_of(whole_cell, workload or Workload(), receiver) | {"max_frames": frames}
    if cell and settings is not None:
        if cell.codes_may_move and noises:  # once it is text, its codes cannot move
            cell = cell.changed(air=CHIPS)
        fields["config"] = _with_tables_listed(cell).to_toml()
    if _values(activity) and workload and workload.active is not None:
        raise InputError("activity cannot vary while the workload fixes the number of active users")
    try:
        points = grid(
            Point.model_validate(fields | options),
            ns=[whole("n", value) for value in _values(n)],
            ks=[whole("k", value) for value in _values(k)],
            ls=[whole("l", value) for value in _values(l)],
            activities=_values(activity),
            ebn0s=noises,
            schemes=chosen or _values(scheme),
            constructions=_values(construction),
            max_waits=[whole("max_wait", value) for value in waits],
        )
    except ValidationError as failure:
        first = failure.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None
    with TemporaryDirectory() as folder:
        store = out or Path(folder, "sweep.jsonl")
        return Sweep(run_points(points, store, workers, None, progress))


def _values(axis: Axis) -> list[Any]:
    return list(axis) if isinstance(axis, list | tuple | range) else [axis]


def _fields_of(cell: Settings, workload: Workload, receiver: ReceiverOptions) -> dict[str, object]:
    """What the cell, the traffic and the receiver say about every point."""
    if workload.trace:
        raise InputError("a sweep draws its own traffic for each point; run a trace with compare")
    n, k = size_of(cell)
    return {key: value for key, value in asdict(receiver).items() if key in Point.model_fields} | {
        "n": n,
        "k": k,
        "scheme": cell.station.scheme,
        "ebn0": receiver.ebn0_db if cell.station.air == CHIPS else None,
        "traffic": workload.model,
        "activity": workload.activity,
        "active": workload.active,
        "spurt_frames": workload.spurt_frames,
        "mix": workload.mix or None,
    }


def _with_tables_listed(cell: Settings) -> Settings:
    """Rows in place of a table file's name, so that a sweep does not resume once it has changed."""
    document = cell.document()
    for pool, keys in zip(cell.pool, document["pool"], strict=True):
        if pool.table:
            keys["table_rows"] = given_rows(pool)
            for key in TABLE_FILE_KEYS:
                keys.pop(key, None)
    return parse_settings(document)
