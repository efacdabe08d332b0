"""`walsh-lab compare`, `report` and `link`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ms_client.detect.detection import DEFAULT_EBN0_DB, ReceiverOptions
from ms_client.mobile.traffic import DEFAULT_ACTIVITY, MEAN_SPURT_FRAMES
from protocol.schemes import SCHEMES
from protocol.support import commandline as flags
from protocol.support.errors import InputError, one_of
from protocol.support.shares import parse_shares
from walsh_lab.commands import common

if TYPE_CHECKING:
    from walsh_lab.studies.results import Comparison

MOST_FRAMES = 1_000_000_000
Html = Annotated[Path | None, Option(help="Write the report, as one page.")]
Figures = Annotated[Path | None, Option(help="Save the figures in this folder.")]
UsersCsv = Annotated[Path | None, Option(help="Write each user's blocking here, as CSV.")]
FigureFormat = Annotated[str, Option(help="Any of svg,pdf,png.")]


def compare(
    pool_config: common.PoolConfig = None,
    frames: Annotated[
        int | None, Option(min=1, max=MOST_FRAMES, help="Default: 5,000; 200 with chips.")
    ] = None,
    seed: flags.Seed = 0,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    traffic: common.TrafficModel = "voice",
    active: common.Active = None,
    trace: common.TraceFile = None,
    scheme: Annotated[list[str] | None, Option(help="Only these: " + common.SCHEME_NAMES)] = None,
    construction: Annotated[
        list[str] | None,
        Option(help="Add tables: paper,sparse:8,lte-hash-scattered:6:first-fit..."),
    ] = None,
    l: Annotated[int | None, Option("-l", "--l", help="For those given without :L.")] = None,
    sticky: Annotated[bool, Option("--sticky", help="Add the sticky schemes.")] = False,
    early_stop: Annotated[bool, Option("--early-stop", help="Add the early-stop ones.")] = False,
    air: common.Air = None,
    rates: common.Rates = None,
    ebn0: flags.Ebn0 = DEFAULT_EBN0_DB,
    fading: flags.Fading = False,
    gates: flags.Gates = True,
    html: Html = None,
    figures: Figures = None,
    figure_format: FigureFormat = "svg",
    csv: common.CsvFile = None,
    out: Annotated[Path | None, Option(help="Write the JSON here.")] = None,
    workers: common.Workers = None,
    as_json: flags.Json = False,
    spurt_frames: flags.SpurtFrames = MEAN_SPURT_FRAMES,
    equal_budget: common.EqualBudget = False,
    baseline: Annotated[
        str | None, Option(help="The row that differences are taken from. Default: the first.")
    ] = None,
    users_csv: UsersCsv = None,
    trace_columns: common.TraceColumns = None,
    trace_header: common.TraceHeader = None,
    loss: common.Loss = 0.0,
    fallback: common.Fallback = False,
    mix: flags.Mix = None,
) -> None:
    """Run every scheme on the same traffic, on a virtual clock."""
    from bs_daemon.cell.settings import read_settings
    from walsh_lab.parallel import cores
    from walsh_lab.simulation.cells import standard_cell
    from walsh_lab.simulation.workload import Workload
    from walsh_lab.studies import comparison
    from walsh_lab.studies.curves import add_curves
    from walsh_lab.studies.variants import TableChoice, variants

    common.check_outputs(
        [html, csv, users_csv, out, figures and figures / "table"], [pool_config, trace]
    )
    kinds = _figure_kinds(figure_format) if figures else []
    settings = read_settings(pool_config) if pool_config else standard_cell()
    settings = settings.changed(air=air, rates=rates)
    tables_in_use = [Path(pool.table) for pool in settings.pool if pool.table]
    common.check_outputs([html, csv, users_csv, out], [*tables_in_use])
    common.warn_if_slow(settings.station.air)
    tables = [TableChoice.parse(text, l) for text in common.listed(construction)]
    if l is not None and not tables:
        raise InputError("-l goes with --construction, as in --construction sparse -l 8")
    workload = Workload(
        traffic,
        activity,
        active,
        trace,
        spurt_frames,
        trace_columns,
        trace_header,
        parse_shares("--mix", mix) if mix else None,
    )
    receiver = ReceiverOptions(False, ebn0, fading, gates, seed, loss=loss, fallback=fallback)
    with common.keeping_partial_results():
        with common.progress_bar("schemes") as progress:
            result = comparison.compare(
                settings,
                workload,
                rows=variants(common.listed(scheme) or list(SCHEMES), tables, sticky, early_stop),
                frames=frames,
                receiver=receiver,
                workers=workers or cores(),
                progress=progress,
                source=str(pool_config or "the standard cell"),
                equal_budget=equal_budget,
                baseline=baseline,
                skip_unsuited=not scheme,
            )
        result.command = flags.printable(shlex.join(["walsh-lab", *sys.argv[1:]]))
        if (html or figures) and not result.partial:
            with common.progress_bar("curves") as progress:
                add_curves(result, settings, workload, receiver, workers or cores(), progress)
        if out:
            result.save(out)
        _present(result, html, figures, kinds, csv, users_csv, as_json)


def report(
    results: Annotated[Path, Argument(help="The JSON of an earlier compare.")],
    html: Html = None,
    figures: Figures = None,
    figure_format: FigureFormat = "svg",
    csv: common.CsvFile = None,
    as_json: flags.Json = False,
    users_csv: UsersCsv = None,
) -> None:
    """Show stored results again, as text, a page, figures or CSV."""
    from walsh_lab.studies.results import read_comparison

    common.check_outputs([html, csv, users_csv, figures and figures / "table"], [results])
    kinds = _figure_kinds(figure_format) if figures else []
    _present(read_comparison(results), html, figures, kinds, csv, users_csv, as_json)


def _figure_kinds(text: str) -> list[str]:
    from walsh_lab.report.page import FIGURE_METADATA

    return [one_of("figure format", kind, FIGURE_METADATA) for kind in common.listed([text])]


def _present(
    result: "Comparison",
    html: Path | None,
    figures: Path | None,
    kinds: list[str],
    csv: Path | None,
    users_csv: Path | None,
    as_json: bool,
) -> None:
    from walsh_lab.report.findings import doubts
    from walsh_lab.studies.results import csv_text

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
                for kind in kinds:
                    common.write_file(figures / f"{name}.{kind}", figure_bytes(figure, kind))
    if as_json:
        flags.print_json(result.model_dump(mode="json"))
        for remark in filter(None, [result.trace_read_as, *doubts(result)]):
            flags.say(remark)
    else:
        print(result)
    for path in filter(None, (html, figures, csv, users_csv)):
        flags.say(f"wrote {path}")


def link(
    ebn0: Annotated[float, Option(help="Eb/N0 in dB, over all the bits of a block.")],
    frames: Annotated[int, Option(min=1, max=MOST_FRAMES, help="Frames to send.")] = 1000,
    seed: flags.Seed = 0,
    rate: Annotated[str, Option(help="full, half, quarter or eighth.")] = "full",
    fading: flags.Fading = False,
    gates: flags.Gates = False,
    as_json: flags.Json = False,
) -> None:
    """Measure one user's frame error rate through the radio chain."""
    from ms_client.mobile.traffic import Voice
    from protocol.frame.layout import CHIPS
    from walsh_lab.report.formatting import rate_text
    from walsh_lab.simulation.cells import cell_of
    from walsh_lab.simulation.experiment import Experiment
    from walsh_lab.studies.measurement import measure

    common.warn_if_slow(CHIPS)
    settings = cell_of([(1, 1)]).changed(air=CHIPS, rates=[rate])
    receiver = ReceiverOptions(False, ebn0, fading, gates, seed)
    result = measure(Experiment(settings, Voice(1.0), frames, receiver))
    errors = result.estimates["miss_rate"]
    if as_json:
        flags.print_json(
            {
                "frames": errors.trials,
                "frame_errors": result.count("missed"),
                "undetected_errors": result.count("corrupted"),
                "frame_error_rate": errors.value,
                "low": errors.low,
                "high": errors.high,
                "seed": seed,
            }
        )
    else:
        print(f"{result.count('missed'):,} frame errors in {errors.trials:,} frames at {ebn0:g} dB")
        print(f"frame error rate (95% interval; events): {rate_text(errors)}")
