"""The `walsh-lab` command."""

import signal

from protocol.support.commandline import Command, Version, new_app, run
from walsh_lab.commands import (
    bench,
    capacity,
    compare,
    link,
    load,
    pdcch,
    plan,
    sweep,
    tables,
    watch,
)

app = new_app()


@app.callback(no_args_is_help=True)
def lab(version: Version = False) -> None:
    """Measure what a pool of Walsh codes saves, and what it costs. The radio is simulated."""


for command in (
    load.demo,
    capacity.capacity,
    tables.table,
    tables.assign,
    tables.verify,
    plan.plan,
    load.load,
    watch.watch,
    compare.compare,
    compare.report,
    sweep.sweep,
    pdcch.pdcch,
    link.link,
    bench.bench,
):
    app.command(cls=Command)(command)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    run(app, "walsh-lab")
