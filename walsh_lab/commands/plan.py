"""`walsh-lab plan`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from protocol.support import commandline as flags
from protocol.support.errors import InputError
from walsh_lab.commands import common

if TYPE_CHECKING:
    from walsh_lab.studies import planner


def plan(
    users: Annotated[int, Option("--users", "-n", help="Users in the cell.")],
    codes: Annotated[int, Option("--codes", "-k", help="Walsh codes for them.")],
    activity: flags.Activity = DEFAULT_ACTIVITY,
    blocking: Annotated[
        float | None, Option(help="The share of active users that may be blocked, such as 0.01.")
    ] = None,
    max_l: Annotated[int | None, Option(help="The most codes that a mobile may monitor.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", help="Write the choice as a config.")] = None,
    force: Annotated[bool, Option("--force", help="Replace --out if it exists.")] = False,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
    workers: common.Workers = None,
) -> None:
    """Weigh pool splits and tables: codes monitored against blocking. Exits 1 if none will do."""
    from walsh_lab.parallel import cores
    from walsh_lab.report.formatting import number
    from walsh_lab.studies import planner

    common.check_outputs([out], [])
    if out and out.is_file() and out.stat().st_size and not force:
        raise InputError(f"{out} exists; pass --force to replace it")
    with common.progress_bar("tables") as progress:
        found = planner.plan(
            users, codes, activity, blocking, max_l, seed, progress, workers or cores()
        )
    choice = found.choice
    table = "an exact table" if choice.construction == "auto" else f"'{choice.construction}'"
    verdict = (
        f"{'Choice' if found.met else 'Nothing meets the target. The nearest'}: "
        f"{len(choice.sizes)} pool{'s' * (len(choice.sizes) > 1)} with {table}, l = {choice.l}, "
        f"blocking {_blocking(choice)}."
    )
    least = min(option.overload for option in found.options)
    if blocking is not None and least > blocking:
        verdict += f" Overload alone blocks {number(least)}: only more codes can help."
    heading = f"# For {users} users on {codes} codes at activity {activity:g}.\n# {verdict}\n"
    config = heading + choice.settings().to_toml()
    if out:
        common.write_file(out, config)
        flags.say(f"wrote {out}")
    if as_json:
        options = [option.to_json() for option in found.options]
        flags.print_json(
            {"met": found.met, "choice": choice.to_json(), "options": options, "config": config}
        )
    else:
        _print_options(found)
        print(f"\n{verdict}" + ("" if out else " Add --out FILE to write its config."))
    raise Exit(0 if found.met else 1)


def _blocking(option: "planner.Option") -> str:
    """With no table blocking seen, overload alone would flatter: give the bound."""
    from walsh_lab.report.formatting import number

    if option.table_high and not option.table_events:
        return f"< {number(option.blocking_high)}"
    return number(option.blocking)


def _print_options(found: "planner.Plan") -> None:
    from protocol.support.terminal import print_table
    from walsh_lab.report.formatting import number

    rows = []
    for option in found.options:
        if option.construction == "auto":
            table = "0, proved"
        elif option.table_events:
            ends = f"{number(option.table_low)} to {number(option.table_high)}"
            table = f"{number(option.table)} ({ends})"
        else:
            table = f"none seen (< {number(option.table_high)})"
        sizes = " + ".join(f"{count} x {n}/{k}" for (n, k), count in Counter(option.sizes).items())
        name = "exact" if option.construction == "auto" else option.construction
        figures = [option.l, number(option.overload), table, _blocking(option)]
        rows.append([">" if option is found.choice else "", sizes, name, *figures])
    headings = ["", "pools x n/k", "table", "l", "overload\n(theory)", "table\n(measured, 95%)"]
    print_table([*headings, "blocking"], rows, left_columns=3)
