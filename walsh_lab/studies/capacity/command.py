"""`walsh-lab capacity`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from ms_client.detect.detection import ReceiverOptions
from ms_client.flags import ChannelFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError, printable
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.axes import whole_values
from walsh_lab.commands.ending import Wanted, present
from walsh_lab.commands.groups import LossFlags, PowerFlags, TrafficFlags, VariantFlags

if TYPE_CHECKING:
    from bs_daemon.cell.settings import Settings
    from walsh_lab.simulation.workload import Workload
    from walsh_lab.studies.capacity.range_result import CapacityRange
    from walsh_lab.studies.capacity.result import Capacity


@flags.usual_flags(
    "codes target scheme activity traffic max_wait geometry plot csv out as_json details plugin"
)
@with_groups(unlisted="active trace trace_columns trace_header trace_cell")  # always refused
def capacity(
    demand: TrafficFlags,
    rows: VariantFlags,
    channel: ChannelFlags,
    power: PowerFlags,
    losses: LossFlags,
    codes: Annotated[
        str | None,
        Option(
            "--codes",
            "-k",
            help="The cell's Walsh codes, control codes included, or a list such as 16,32,64. "
            "Default: 55.",
        ),
    ] = None,
    target: Annotated[
        float,
        Option(
            help="The share of users' frames that may be lost. With --geometry at code level, "
            "the share that may be blocked."
        ),
    ] = 0.01,
    pool_config: Annotated[
        Path | None,
        Option(help="Take the codes from a pool of this TOML file, in place of --codes."),
    ] = None,
    pool: Annotated[str | None, Option(help="Which pool of that file, if it has several.")] = None,
    air: common.Air = None,
    rates: common.Rates = None,
    max_attempts: flags.MaxAttempts = None,
    frames: Annotated[
        int | None,
        Option(help="The frames simulated for each number of users. More give narrower intervals."),
    ] = None,
    seed: flags.Seed = 0,
    plot: common.PlotFile = None,
    csv: common.CsvFile = None,
    out: common.JsonFile = None,
    as_json: flags.Json = False,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    details: common.Details = False,
    force: common.Force = False,
    max_wait: Annotated[
        str | None,
        Option(help="The frames that a frame may wait for a code, or a list such as 0,1,2,4."),
    ] = None,
) -> None:
    """Find the most users that each scheme carries at a target loss.

    The codes stay the same, and users are added until too many frames are lost. A scheme that
    signals pays for it with codes, and with --geometry also with power. For example:

    \b
    walsh-lab capacity --codes 100 --activity 0.2 --plot capacity.pdf
    walsh-lab capacity --max-wait 0,1,2,4 --activity 0.05 --traffic independent
    """
    from bs_daemon.cell.settings import read_settings
    from bs_daemon.cell.variant_name import VariantName, check_flags_are_used
    from walsh_lab.studies.capacity.study import one_pool

    check_outputs([plot, csv, out])
    if plot:
        common.check_plot(plot)
    counts, waits = _one_or_more("codes", codes), _one_or_more("max-wait", max_wait)
    largest = max(counts) if isinstance(counts, list) else counts
    settings = one_pool(read_settings(pool_config) if pool_config else None, largest, pool)
    named = list(map(VariantName.parse, common.listed(rows.scheme)))
    check_flags_are_used(named, {"max_attempts": max_attempts})
    # The study sets each wait. One here takes the config's own out of the rows that run by default.
    longest = max(waits) if isinstance(waits, list) else waits
    settings = settings.changed(air=air, rates=rates, max_attempts=max_attempts, max_wait=longest)
    common.warn_if_slow(settings.station.air)
    workload, receiver = demand.workload(), channel.receiver(seed=seed, **losses._asdict())
    settings, receiver = power.apply(settings, receiver)
    with common.keeping_partial_results():
        options = {"target": target, "frames": frames, "scheduler": scheduler, "max_wait": waits}
        options["codes"] = counts if isinstance(counts, list) else None
        result = _study_of(settings, workload, rows, receiver, workers, options)
        present(result, Wanted(out, csv, plot=plot, as_json=as_json, details=details, force=force))


def _one_or_more(flag: str, text: str | int | None) -> int | list[int] | None:
    if text is None:
        return None
    values = whole_values(flag, str(text))
    if not values:
        raise InputError(f"--{flag}: give a number, or a list such as 1,2,4")
    return values if len(values) > 1 else values[0]


def check_capacity(settings: "Settings", workload: "Workload") -> None:
    """Before a long comparison, so that it does not end in a refusal."""
    from walsh_lab.studies.capacity.study import check_study, one_pool

    check_study(one_pool(settings, None, None), workload)


def capacity_of(
    settings: "Settings",
    workload: "Workload",
    rows: VariantFlags,
    receiver: ReceiverOptions,
    workers: int | None,
    **options: Any,
) -> "Capacity":
    return cast("Capacity", _study_of(settings, workload, rows, receiver, workers, options))


def _study_of(
    settings: "Settings",
    workload: "Workload",
    rows: VariantFlags,
    receiver: ReceiverOptions,
    workers: int | None,
    options: dict[str, Any],
) -> "Capacity | CapacityRange":
    from walsh_lab.parallel import cores
    from walsh_lab.studies.capacity import study

    if any(isinstance(options.get(axis), list) for axis in ("codes", "max_wait")):
        usual = study.range_variants(settings)
        chosen = rows.rows(usual, rows.named() or usual)
    else:
        chosen = rows.rows(study.further_variants(settings))
    with common.progress_bar("capacity") as progress:
        result = study.capacity(
            settings,
            workload,
            rows=chosen,
            receiver=receiver,
            workers=workers or cores(),
            progress=progress,
            skip_unsuited=not rows.scheme,
            **options,
        )
    result.command = printable(shlex.join(["walsh-lab", *sys.argv[1:]]))
    return result
