"""`walsh-lab plan`."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Exit, Option

from ms_client.mobile.traffic import DEFAULT_ACTIVITY, MEAN_SPURT_FRAMES
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError
from protocol.support.output import check_outputs, write_file
from walsh_lab.commands import common
from walsh_lab.commands.ending import Files, Wanted, present
from walsh_lab.commands.groups import RunFlags


class LimitFlags(NamedTuple):
    """Limits."""

    blocking: Annotated[
        float | None,
        Option(
            "--target",
            help="The share of active users that may be blocked, such as 0.01.",
        ),
    ] = None
    max_l: Annotated[int | None, Option(help="The most codes that a mobile may monitor.")] = None
    max_bits: Annotated[
        float | None,
        Option(
            help="Also consider schemes that signal, with at most this many bits in an average "
            "frame."
        ),
    ] = None
    max_attempts: Annotated[
        float | None,
        Option(
            "--mean-attempts",
            help="Also consider schemes that signal, with a mobile reading at most this many "
            "codes in an average frame, besides control codes.",
        ),
    ] = None
    reads_others: Annotated[
        bool,
        Option("--reads-others", help="Allow schemes in which mobiles decode each other's frames."),
    ] = False
    max_wait: Annotated[
        int,
        Option(help="Let frames wait for up to this many frames, if that allows a smaller table."),
    ] = 0


class OutputFlags(NamedTuple):
    """Output."""

    out: Annotated[
        Path | None,
        Option("--out", "-o", help="Write the chosen design here, as a config for bs-daemon."),
    ] = None
    force: Annotated[bool, Option("--force", help="Replace --out if it exists.")] = False
    as_json: flags.Json = False
    details: common.Details = False


class CellFlags(NamedTuple):
    """The cell and its traffic."""

    users: Annotated[int, Option("--users", "-n", help="Users in the cell.")]
    codes: Annotated[int, Option("--codes", "-k", help="Walsh codes for them.")]
    activity: flags.Activity = DEFAULT_ACTIVITY
    traffic: common.TrafficModel = "independent"
    spurt_frames: flags.SpurtFrames = MEAN_SPURT_FRAMES


@flags.usual_flags(
    "users codes activity blocking max_l max_bits max_attempts max_wait traffic out as_json details"
)
@with_groups(without="frames scheduler")
def plan(cell: CellFlags, limits: LimitFlags, run: RunFlags, output: OutputFlags) -> None:
    """Choose pools, tables and a scheme that meet your limits.

    Give at least one limit: --target, --max-l, --max-bits or --mean-attempts. The exit status is 1
    if no design meets them. For example:

    \b
    walsh-lab plan --users 200 --codes 100 --target 0.001 --out cell.toml
    """
    from walsh_lab.simulation.workload import Workload
    from walsh_lab.studies.plan.budget import Budget
    from walsh_lab.studies.plan.outputs import plan_config
    from walsh_lab.studies.plan.request import Request
    from walsh_lab.studies.plan.study import run_plan

    out, force, as_json, details = output
    check_outputs([out])
    if out and out.is_file() and out.stat().st_size and not force:
        raise InputError(f"{out} exists; pass --force to replace it")
    request = Request(
        cell.users,
        cell.codes,
        Workload(cell.traffic, cell.activity, spurt_frames=cell.spurt_frames),
        limits.blocking,
        limits.max_l,
        Budget(limits.max_bits, limits.max_attempts),
        limits.reads_others,
        limits.max_wait,
    )
    with common.keeping_partial_results():
        with run.execution("tables") as execution:
            found = run_plan(request, execution)
        files = Files(force)
        files.write(out, lambda path: write_file(path, plan_config(found)))
        files.print_answer(lambda: present(found, Wanted(as_json=as_json, details=details)))
    raise Exit(0 if found.met else 1)
