"""`walsh-lab bench`."""

from itertools import groupby
from typing import Annotated

from typer import Argument

from protocol.console import commandline as flags
from protocol.support.errors import lookup
from walsh_lab.commands import common


def bench(
    parts: Annotated[
        list[str] | None,
        Argument(
            help=(
                "Any of assign, verify, viterbi, despread, antennas, packing, capacity, rake, "
                "bit-errors, page and realtime (which takes minutes)."
            )
        ),
    ] = None,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Time the code against other libraries, and check the radio."""
    from protocol.frame.levels import CHIP_LEVEL
    from walsh_lab.bench import air_speed as air
    from walsh_lab.bench import capacity_speed, packing_speed, page_speed, radio_checks, real_time
    from walsh_lab.bench import table_speed as tables
    from walsh_lab.result import machine

    known = {
        "assign": tables.assignment,
        "verify": tables.verification,
        "viterbi": air.decoders,
        "despread": air.despreading,
        "antennas": air.antennas,
        "packing": packing_speed.packing,
        "capacity": capacity_speed.trials,
        "rake": radio_checks.rake_gain,
        "bit-errors": radio_checks.bit_errors,
        "page": page_speed.page,
        "realtime": real_time.real_time,
    }
    chosen = {name.lower(): lookup("benchmark", name, known) for name in parts or known}
    common.warn_if_slow(CHIP_LEVEL.name)
    results: dict[str, object] = {"machine": machine()}
    flags.say(machine())
    for name, run in chosen.items():
        with common.progress_bar(name):
            results[name] = rows = list(run(seed))
        if not as_json:
            print(f"\n{name}")
            # The quick trial with waiting has other rivals, and so a table of its own.
            for _, alike in groupby(rows, lambda row: "no_wait_us" in row):
                _print_rows(list(alike))
    if as_json:
        flags.print_json(results)


def _print_rows(rows: list[dict[str, object]]) -> None:
    from protocol.console.terminal import print_table
    from protocol.support.number_text import number

    keys = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key, "-") for key in keys] for row in rows]
    print_table(
        [key.replace("_", " ") for key in keys],
        [[number(c) if isinstance(c, float) else c for c in row] for row in cells],
    )
