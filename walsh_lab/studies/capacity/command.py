"""`walsh-lab capacity`."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Option

from bs_daemon.flags import CellFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.axes import whole_values
from walsh_lab.commands.ending import Wanted, command_line, present
from walsh_lab.commands.groups import RunFlags, SavingFlags, ScenarioFlags, VariantFlags


class _QuestionFlags(NamedTuple):
    """The question."""

    codes: Annotated[
        str | None,
        Option(
            "--codes",
            "-k",
            help="The cell's Walsh codes, control codes included, or a list such as 16,32,64. "
            "Default: 55.",
        ),
    ] = None
    target: Annotated[
        float,
        Option(
            help="The share of users' frames that may be lost. With --geometry at code level, "
            "the share that may be blocked."
        ),
    ] = 0.01
    max_wait: Annotated[
        str | None,
        Option(help="The frames that a frame may wait for a code, or a list such as 0,1,2,4."),
    ] = None
    pool_config: Annotated[
        Path | None,
        Option(help="Take the codes from a pool of this TOML file, in place of --codes."),
    ] = None
    pool: Annotated[str | None, Option(help="Which pool of that file, if it has several.")] = None
    frames: Annotated[
        int | None,
        Option(help="The frames simulated for each number of users. More give narrower intervals."),
    ] = None


class _OutputFlags(NamedTuple):
    """Output."""

    plot: common.PlotFile = None
    csv: common.CsvFile = None
    latex: common.LatexFile = None
    as_json: flags.Json = False
    details: common.Details = False


@flags.usual_flags(
    "codes target scheme activity traffic max_wait geometry plot csv out as_json details plugin"
)
@with_groups(
    unlisted="active trace trace_columns trace_header trace_cell",  # always refused
    without="n k equal_budget",
)
def capacity(
    asked: _QuestionFlags,
    chosen: VariantFlags,
    described: ScenarioFlags,
    run: RunFlags,
    output: _OutputFlags,
    saving: SavingFlags,
) -> None:
    """Find the most users that each scheme carries at a target loss.

    The codes stay the same, and users are added until too many frames are lost. A scheme that
    signals pays for it with codes, and with --geometry also with power. For example:

    \b
    walsh-lab capacity --codes 100 --activity 0.2 --plot capacity.pdf
    walsh-lab capacity --max-wait 0,1,2,4 --activity 0.05 --traffic independent
    """
    from bs_daemon.cell.generated import IS95_TRAFFIC_CODES
    from bs_daemon.cell.settings import read_settings
    from walsh_lab.studies.capacity import study

    check_outputs([output.plot, output.csv, output.latex, saving.out])
    if output.plot:
        common.check_plot(output.plot)
    codes, waits = _one_or_more("codes", asked.codes), _one_or_more("max-wait", asked.max_wait)
    question = study.question_of(asked.target, codes, waits)
    if not asked.pool_config:
        cell = study.pool_on(len(IS95_TRAFFIC_CODES) if codes is None else study.highest(codes))
    elif codes is None:
        cell = read_settings(asked.pool_config)
    else:
        raise InputError(study.CODES_OR_CONFIG)
    described = described._replace(cell=CellFlags(asked.pool_config))
    scenario = described.scenario(common.listed(chosen.scheme), study.one_pool(cell, asked.pool))
    if waits is not None:  # this takes the config's own wait out of the usual variants
        scenario = scenario.changed(max_wait=study.highest(waits))
    common.warn_if_slow(scenario.cell.station.air)
    scenario = chosen.apply(scenario, study.every_variant(scenario.cell))
    with common.keeping_partial_results():
        with run._replace(frames=asked.frames).execution("capacity") as execution:
            result = study.run_capacity(scenario, execution, question)
        result.command = command_line()
        present(result, Wanted(**output._asdict(), **saving._asdict()))


def _one_or_more(flag: str, text: str | int | None) -> int | list[int] | None:
    if text is None:
        return None
    values = whole_values(flag, str(text))
    if not values:
        raise InputError(f"--{flag}: give a number, or a list such as 1,2,4")
    return values if len(values) > 1 else values[0]
