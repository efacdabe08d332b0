"""`walsh-lab bench`."""

from typing import Annotated

from typer import Argument

from protocol import commandline as flags
from protocol.errors import lookup
from walsh_lab.commands import common


def bench(
    parts: Annotated[
        list[str] | None,
        Argument(
            help="Any of assign, verify, viterbi, despread and realtime (which takes minutes)."
        ),
    ] = None,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Measure speed beside SciPy, libfec and komm. Run it on an idle machine."""
    from protocol.layout import CHIPS
    from protocol.terminal import print_table
    from walsh_lab.bench import air, real_time, tables
    from walsh_lab.results import machine
    from walsh_lab.wording import number

    known = {
        "assign": tables.assignment,
        "verify": tables.verification,
        "viterbi": air.decoders,
        "despread": air.despreading,
        "realtime": real_time.real_time,
    }
    chosen = {name.lower(): lookup("benchmark", name, known) for name in parts or known}
    common.warn_if_slow(CHIPS)
    results: dict[str, object] = {"machine": machine()}
    flags.say(machine())
    for name, run in chosen.items():
        with common.progress_bar(name):
            results[name] = rows = list(run(seed))
        if not as_json:
            keys = list(dict.fromkeys(key for row in rows for key in row))
            cells = [[row.get(key, "-") for key in keys] for row in rows]
            print(f"\n{name}")
            print_table(
                [key.replace("_", " ") for key in keys],
                [[number(c) if isinstance(c, float) else c for c in row] for row in cells],
            )
    if as_json:
        flags.print_json(results)
