"""`walsh-lab compare` and `report`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ms_client.flags import ChannelFlags
from protocol.support import commandline as flags
from protocol.support.errors import InputError
from protocol.support.flag_groups import with_groups
from walsh_lab.commands import common
from walsh_lab.commands.capacity import capacity_of, check_capacity
from walsh_lab.commands.common import MOST_FRAMES as MOST_FRAMES
from walsh_lab.commands.groups import FigureFormat as FigureFormat
from walsh_lab.commands.groups import Figures as Figures
from walsh_lab.commands.groups import Html as Html
from walsh_lab.commands.groups import LossFlags, PowerFlags, ReportFlags, RowFlags, TrafficFlags
from walsh_lab.commands.groups import UsersCsv as UsersCsv
from walsh_lab.commands.link import link as link

if TYPE_CHECKING:
    from walsh_lab.studies.results import Comparison


@with_groups(
    "pool_config frames seed activity traffic active trace scheme construction l sticky early_stop "
    "air rates ebn0 fading gates html figures figure_format csv out workers as_json spurt_frames "
    "equal_budget baseline users_csv trace_columns trace_header loss fallback mix "
    "max_attempts with_capacity profile hint_fallback geometry coverage broadcast_to short_blocks "
    "fill details"
)
def compare(
    demand: TrafficFlags,
    rows: RowFlags,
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
        Option(help="The scheme that --details compares the others with. Default: the first."),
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
) -> None:
    """Simulate every scheme in one cell, on the same traffic.

    It counts each scheme's signalling, the codes that a mobile reads, and the frames lost. For
    example:

    \b
    walsh-lab compare --html report.html
    walsh-lab compare -n 40 -k 20 --scheme pooled-blind,sparse:4,bitmap
    """
    from bs_daemon.cell.generated import cell_asked_for, standard_cell
    from walsh_lab.parallel import cores
    from walsh_lab.studies import comparison
    from walsh_lab.studies.curves import add_curves
    from walsh_lab.studies.variants import USUAL_SMALL_TABLE, rows_of_the_cell, small_tables

    output.figure_kinds()
    named = rows.named()
    asked = cell_asked_for(pool_config, n, k, [row.table for row in named])
    settings = asked or standard_cell()
    settings = settings.changed(air=air, rates=rates, max_attempts=max_attempts)
    tables_in_use = [Path(pool.table) for pool in settings.pool if pool.table]
    common.check_outputs([*output.files, out], [pool_config, demand.trace, *tables_in_use])
    common.warn_if_slow(settings.station.air)
    workload, receiver = demand.workload(), channel.receiver(seed=seed, **losses._asdict())
    settings, receiver = power.apply(settings, receiver)
    if with_capacity:
        check_capacity(settings, workload)
    usual = [*small_tables(settings, [USUAL_SMALL_TABLE]), *rows_of_the_cell(settings)]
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
        result.command = flags.printable(shlex.join(["walsh-lab", *sys.argv[1:]]))
        if (output.html or output.figures) and not result.partial:
            with common.progress_bar("curves") as progress:
                add_curves(result, settings, workload, receiver, workers or cores(), progress)
        if with_capacity and not result.partial:
            with suppress(KeyboardInterrupt):  # the comparison itself is whole
                result.capacity = capacity_of(settings, workload, rows, receiver, workers=workers)
        if out:
            result.save(out)
        _present(result, output)


@with_groups()
def report(
    results: Annotated[
        Path, Argument(help="A JSON file that compare, capacity or pdcch saved with --out.")
    ],
    output: ReportFlags,
) -> None:
    """Show stored results again, as text, a page, figures or CSV."""
    from walsh_lab.commands.stored_study import stored_study
    from walsh_lab.result import read_document
    from walsh_lab.studies.results import Comparison

    common.check_outputs(output.files, [results])
    output.figure_kinds()
    document = read_document(results)  # only once, since it may be a pipe
    if study := stored_study(document):
        study.show(document, results, output)
    else:
        _present(Comparison.from_document(document, results), output)


def _present(result: "Comparison", output: ReportFlags) -> None:
    from walsh_lab.report.findings import doubts
    from walsh_lab.studies.results import csv_text

    html, figures, csv, users_csv = output.html, output.figures, output.csv, output.users_csv
    if csv:
        common.write_file(csv, csv_text(result.tidy_rows()))
    if users_csv:
        if not result.by_user:
            raise InputError("--users-csv: these results were stored without each user's blocking")
        common.write_file(users_csv, csv_text(result.user_rows()))
    if html or figures:
        from walsh_lab.report.figures import all_figures
        from walsh_lab.report.page import figure_bytes, html_page

        if html:
            common.write_file(html, html_page(result))
        if figures:
            for name, figure in all_figures(result).items():
                for kind in output.figure_kinds():
                    common.write_file(figures / f"{name}.{kind}", figure_bytes(figure, kind))
    if output.as_json:
        flags.print_json(result.model_dump(mode="json"))
        for remark in filter(None, [result.trace_read_as, *doubts(result)]):
            flags.say(remark)
    else:
        common.print_result(result, output.details)
    for path in filter(None, (html, figures, csv, users_csv)):
        flags.say(f"wrote {path}")
