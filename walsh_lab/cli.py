"""The `walsh-lab` command."""

import signal
from importlib import import_module
from typing import Any

from protocol.console.commandline import Command, Group, Version, new_app, run
from protocol.support.live import check_can_run_live
from walsh_lab import catalog
from walsh_lab.commands import init, link, report, tables

app = new_app()


@app.callback(cls=Group, no_args_is_help=True)
def lab(version: Version = False) -> None:
    """Compare ways of telling mobiles which Walsh code carries their frame.

    The station can signal each code, or a mobile can try the few codes that a table lists for it.
    Each way is a scheme. These commands measure the signalling, the decoding work and the lost
    frames of each, over a simulated radio. To begin:

    \b
    walsh-lab play        see the idea, in a browser
    walsh-lab compare     what each scheme costs in one cell
    walsh-lab capacity    how many users each scheme carries
    """


class _LiveCommand(Command):
    """It runs a cell over UDP. Its help is shown on any system."""

    def invoke(self, ctx: Any) -> Any:
        check_can_run_live()
        return super().invoke(ctx)


for folder, study in catalog.studies().items():
    for name in study.commands:
        command = getattr(import_module(f"{folder}.command"), name)
        app.command(cls=_LiveCommand if study.runs_live else Command)(command)
for command in (report.report, init.init, tables.table, tables.assign, tables.verify, link.link):
    app.command(cls=Command)(command)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    run(app, "walsh-lab")
