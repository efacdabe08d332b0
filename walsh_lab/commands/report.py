"""`walsh-lab report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from protocol.console.flag_groups import with_groups
from protocol.support.output import check_outputs
from walsh_lab.commands.ending import present
from walsh_lab.commands.groups import ReportFlags


@with_groups()
def report(
    results: Annotated[
        Path,
        Argument(help="The JSON that compare, capacity, pdcch, plan, sweep or load wrote."),
    ],
    output: ReportFlags,
) -> None:
    """Show stored results again, as text, a page, figures or CSV."""
    from walsh_lab.commands.stored import open_result

    check_outputs(output.files)
    wanted = output.wanted()
    present(open_result(results), wanted)
