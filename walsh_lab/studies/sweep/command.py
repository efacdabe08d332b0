"""`walsh-lab sweep`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Exit, Option

from ms_client.detect.detection import DEFAULT_EBN0_DB
from ms_client.flags import ChannelFlags
from ms_client.mobile.traffic import DEFAULT_ACTIVITY, MEAN_SPURT_FRAMES
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError, one_of, quoted
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.axes import real_values, whole_values
from walsh_lab.commands.ending import Wanted, present
from walsh_lab.commands.groups import LossFlags


@flags.usual_flags("n k l activity scheme ebn0 frames seed out csv as_json plugin")
@with_groups()
def sweep(
    channel: ChannelFlags,
    losses: LossFlags,
    n: Annotated[
        str,
        Option(
            "-n",
            "--users",
            help="The users in the pool: one number, a list such as 60,80, or a range such as "
            "60:120:20.",
        ),
    ] = "110",
    k: Annotated[
        str, Option("-k", "--codes", help="The Walsh codes in the pool, in the same forms.")
    ] = "55",
    l: Annotated[
        str,
        Option(
            "-l",
            "--l",
            help="The codes that each user monitors, for the sparse and hash constructions.",
        ),
    ] = "",
    activity: Annotated[
        str,
        Option(help="The share of frames in which a user has data, such as 0.4 or 0.3:0.5:0.05."),
    ] = str(DEFAULT_ACTIVITY),
    ebn0: Annotated[
        str, Option(help="Eb/N0 in dB, such as 3 or 1:4:0.5. It implies --air chips.")
    ] = "",
    scheme: Annotated[
        list[str] | None, Option(help=f"One or more of {common.SCHEME_NAMES} {flags.VARIANT_NAMES}")
    ] = None,
    construction: Annotated[
        list[str] | None,
        Option(
            help="How the table is built, such as paper or sparse:4. Default: auto, or sparse if "
            "-l is given."
        ),
    ] = None,
    traffic: common.TrafficModel = "voice",
    active: Annotated[
        str | None,
        Option(
            help="Make exactly this many users active in every frame, in place of --activity. "
            "The letter k means as many as there are codes."
        ),
    ] = None,
    sticky: Annotated[
        bool,
        Option(
            "--sticky",
            help="Let users keep their codes from frame to frame, in the schemes that allow it.",
        ),
    ] = False,
    early_stop: flags.EarlyStop = False,
    air: common.Air = None,
    rates: common.Rates = None,
    frames: Annotated[
        int, Option(min=1, max=10**9, help="The most frames to simulate at each point.")
    ] = 10_000,
    target_events: Annotated[
        int, Option(min=1, help="End a point early once it has counted this many events.")
    ] = 1000,
    event: Annotated[
        str,
        Option(
            help="What counts as an event: any, blocked, table-blocked, missed or false-alarms."
        ),
    ] = "any",
    seed: flags.Seed = 0,
    out: Annotated[
        Path,
        Option(help="Each point is saved here, and is not run again unless its inputs change."),
    ] = Path("sweep.jsonl"),
    csv: common.CsvFile = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    as_json: flags.Json = False,
    spurt_frames: flags.SpurtFrames = MEAN_SPURT_FRAMES,
    equal_budget: common.EqualBudget = False,
    max_attempts: flags.MaxAttempts = None,
    details: common.Details = False,
    max_wait: Annotated[
        str, Option(help="The frames for which a frame may wait for a code, such as 2 or 0,1,2,4.")
    ] = "",
) -> None:
    """Simulate every combination of the values that you list.

    Each combination is a point. Give the same command again to resume a sweep that was stopped. For
    example:

    \b
    walsh-lab sweep -n 100:140:10 -k 55 -l 2,3,4 --csv sweep.csv
    """
    from protocol.frame.layout import AIRS, CHIPS
    from walsh_lab.parallel import cores
    from walsh_lab.studies.sweep import points as sweeps
    from walsh_lab.studies.sweep.result import Point, Sweep

    check_outputs([out, csv])
    level = one_of("air", air, AIRS) if air else None
    noises = real_values("ebn0", ebn0) or ([DEFAULT_EBN0_DB] if level == CHIPS else [])
    if noises and level not in (None, CHIPS):
        raise InputError("--ebn0 needs --air chips")
    if ebn0 and channel.geometry is not None:
        raise InputError("the geometry sets each mobile's noise; for chip level give --air chips")
    common.warn_if_slow(CHIPS if noises else "")
    receiver = channel._asdict() | losses._asdict()
    del receiver["ebn0"]  # it is an axis of the grid
    base = Point(
        n=110,
        k=55,
        traffic=traffic,
        active=_active(active),
        rates=rates,
        sticky=sticky,
        early_stop=early_stop,
        max_frames=frames,
        event=event,
        target_events=target_events,
        seed=seed,
        spurt_frames=spurt_frames,
        equal_budget=equal_budget,
        max_attempts=max_attempts,
        **receiver,
    )
    points = sweeps.grid(
        base,
        ns=whole_values("n", n),
        ks=whole_values("k", k),
        ls=whole_values("l", l),
        activities=real_values("activity", activity),
        ebn0s=noises,
        schemes=common.listed(scheme),
        constructions=common.listed(construction),
        max_waits=whole_values("max-wait", max_wait),
    )
    common.say_how_it_was_read(base.receiver().geometry)
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        with common.progress_bar("points") as progress:
            records = sweeps.run_points(points, out, workers or cores(), scheduler, progress)
    except KeyboardInterrupt:
        flags.say(f"Interrupted. The finished points are in {out}; the same command resumes.")
        raise Exit(130) from None
    present(Sweep(records), Wanted(csv=csv, as_json=as_json, details=details))
    if not as_json:
        for reason in dict.fromkeys(record.not_run for record in records if record.not_run):
            flags.say(f"not run: {reason}")
    if not any(record.result for record in records):
        raise InputError(f"no point could run: {records[0].not_run}")


def _active(text: str | None) -> int | Literal["k"] | None:
    if text is None or text.lower() == "k":
        return "k" if text else None
    values = whole_values("active", text)
    if len(values) != 1:
        raise InputError(f"--active {quoted(text)}: give one number, or k")
    return values[0]
