"""`walsh-lab compare`."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple, cast

from typer import Option

from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.ending import command_line, present
from walsh_lab.commands.groups import (
    ReportFlags,
    RunFlags,
    SavingFlags,
    ScenarioFlags,
    VariantFlags,
)

if TYPE_CHECKING:
    from walsh_lab.studies.capacity.result import Capacity


class _ExtraFlags(NamedTuple):
    """Output."""

    baseline: Annotated[
        str | None, Option(help="Also show each scheme's difference from this one.")
    ] = None
    with_capacity: Annotated[
        bool, Option("--capacity", help="Also find the most users that each scheme carries.")
    ] = False


@flags.usual_flags(
    "n k pool_config scheme activity frames air seed html plot csv out as_json details plugin"
)
@with_groups()
def compare(
    chosen: VariantFlags,
    described: ScenarioFlags,
    run: RunFlags,
    extras: _ExtraFlags,
    output: ReportFlags,
    saving: SavingFlags,
) -> None:
    """Simulate several schemes in one cell, on the same traffic.

    It counts each scheme's signalling, the codes that a mobile reads, and the frames lost. For
    example:

    \b
    walsh-lab compare --scheme all --html report.html
    walsh-lab compare -n 40 -k 20 --scheme pooled-blind,sparse:4,bitmap
    """
    from walsh_lab.scenario.variants import all_variants
    from walsh_lab.studies.capacity import study as capacity
    from walsh_lab.studies.compare.curves import add_curves
    from walsh_lab.studies.compare.study import run_comparison

    wanted = output.wanted()._replace(**saving._asdict())
    named = described.scenario(common.listed(chosen.scheme))
    check_outputs([*output.files, saving.out])
    cell = named.cell
    common.warn_if_slow(cell.station.air)
    if extras.with_capacity:  # so that a long comparison does not end in a refusal
        capacity.check_study(replace(named, cell=capacity.one_pool(cell)))
    scenario = chosen.apply(named, all_variants(cell))
    with common.keeping_partial_results():
        with run.execution("schemes") as execution:
            result = run_comparison(scenario, execution, extras.baseline)
        result.command = command_line()
        if (output.html or output.folder) and not result.partial:
            with run.execution("curves") as execution:
                add_curves(result, scenario, execution)
        if extras.with_capacity and not result.partial:
            scenario = chosen.apply(named, capacity.every_variant(cell))
            # The comparison itself is whole, even if this is interrupted.
            with suppress(KeyboardInterrupt), run.execution("capacity") as execution:
                found = capacity.run_capacity(scenario, replace(execution, frames=None))
                found.command = result.command
                result.capacity = cast("Capacity", found)
        present(result, wanted)
