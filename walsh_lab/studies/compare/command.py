"""`walsh-lab compare` and `report`."""

import shlex
import sys
from contextlib import suppress
from typing import Annotated

from typer import Option

from ms_client.flags import ChannelFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import printable
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.common import MOST_FRAMES
from walsh_lab.commands.ending import present
from walsh_lab.commands.groups import (
    LossFlags,
    PowerFlags,
    ReportFlags,
    TrafficFlags,
    VariantFlags,
)
from walsh_lab.studies.capacity.command import capacity_of, check_capacity


@flags.usual_flags(
    "n k pool_config scheme activity frames air seed html plot csv out as_json details plugin"
)
@with_groups()
def compare(
    demand: TrafficFlags,
    rows: VariantFlags,
    channel: ChannelFlags,
    power: PowerFlags,
    losses: LossFlags,
    output: ReportFlags,
    pool_config: common.PoolConfig = None,
    frames: Annotated[
        int | None,
        Option(
            min=1,
            max=MOST_FRAMES,
            help="The frames to simulate. Default: 5,000, or 200 with --air chips.",
        ),
    ] = None,
    seed: flags.Seed = 0,
    air: common.Air = None,
    rates: common.Rates = None,
    out: common.JsonFile = None,
    workers: common.Workers = None,
    equal_budget: common.EqualBudget = False,
    baseline: Annotated[
        str | None,
        Option(help="Also show each scheme's difference from this one."),
    ] = None,
    max_attempts: flags.MaxAttempts = None,
    with_capacity: Annotated[
        bool,
        Option(
            "--capacity",
            help="Also find the most users that each scheme carries.",
        ),
    ] = False,
    n: flags.PoolUsers = None,
    k: flags.PoolCodes = None,
    force: common.Force = False,
    max_wait: flags.MaxWait = None,
) -> None:
    """Simulate every scheme in one cell, on the same traffic.

    It counts each scheme's signalling, the codes that a mobile reads, and the frames lost. For
    example:

    \b
    walsh-lab compare --html report.html
    walsh-lab compare -n 40 -k 20 --scheme pooled-blind,sparse:4,bitmap
    """
    from bs_daemon.cell.generated import cell_asked_for, standard_cell
    from bs_daemon.cell.variant_name import check_flags_are_used
    from walsh_lab.parallel import cores
    from walsh_lab.scenario.variants import USUAL_SMALL_TABLE, small_tables, variants_of_the_cell
    from walsh_lab.studies.compare import study as comparison
    from walsh_lab.studies.compare.curves import add_curves

    output.figure_kinds()
    named = rows.named()
    check_flags_are_used(
        [row.parts for row in named], {"max_wait": max_wait, "max_attempts": max_attempts}
    )
    asked = cell_asked_for(pool_config, n, k, [row.table for row in named])
    settings = asked or standard_cell()
    settings = settings.changed(air=air, rates=rates, max_attempts=max_attempts, max_wait=max_wait)
    check_outputs([*output.files, out])
    common.warn_if_slow(settings.station.air)
    workload, receiver = demand.workload(), channel.receiver(seed=seed, **losses._asdict())
    settings, receiver = power.apply(settings, receiver)
    if with_capacity:
        check_capacity(settings, workload)
    usual = [*small_tables(settings, [USUAL_SMALL_TABLE]), *variants_of_the_cell(settings)]
    with common.keeping_partial_results():
        with common.progress_bar("schemes") as progress:
            result = comparison.compare(
                settings,
                workload,
                rows=rows.rows(usual, named),
                frames=frames,
                receiver=receiver,
                workers=workers or cores(),
                progress=progress,
                source=str(
                    pool_config or ("the generated config" if asked else "the standard cell")
                ),
                equal_budget=equal_budget,
                baseline=baseline,
                skip_unsuited=not rows.scheme,
            )
        result.command = printable(shlex.join(["walsh-lab", *sys.argv[1:]]))
        if (output.html or output.folder) and not result.partial:
            with common.progress_bar("curves") as progress:
                add_curves(result, settings, workload, receiver, workers or cores(), progress)
        if with_capacity and not result.partial:
            with suppress(KeyboardInterrupt):  # the comparison itself is whole
                result.capacity = capacity_of(settings, workload, rows, receiver, workers=workers)
        present(result, output.wanted()._replace(out=out, force=force))
