"""`walsh-lab sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from typer import Exit, Option

from bs_daemon.flags import PoolFlags, PowerFlags
from ms_client.detect.detection import DEFAULT_EBN0_DB
from ms_client.flags import ChannelFlags
from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from protocol.console import commandline as flags
from protocol.console.flag_groups import given_in, with_groups
from protocol.support.errors import InputError, lookup, quoted
from protocol.support.output import check_outputs
from walsh_lab.commands import common
from walsh_lab.commands.axes import real_values, whole_values
from walsh_lab.commands.ending import present
from walsh_lab.commands.groups import LossFlags, ReportFlags, RunFlags, TermFlags

if TYPE_CHECKING:
    from walsh_lab.studies.sweep.grid import Axes
    from walsh_lab.studies.sweep.point import Point


class AxisFlags(NamedTuple):
    """The axes."""

    n: Annotated[
        str,
        Option(
            "-n",
            "--users",
            help="The users in the pool: one number, a list such as 60,80, or a range such as "
            "60:120:20. Default: 110.",
        ),
    ] = ""
    k: Annotated[
        str,
        Option(
            "-k", "--codes", help="The Walsh codes in the pool, in the same forms. Default: 55."
        ),
    ] = ""
    l: Annotated[
        str,
        Option(
            "-l",
            "--l",
            help="The codes that each user monitors, for the sparse, split and hash constructions.",
        ),
    ] = ""
    activity: Annotated[
        str,
        Option(
            help="The share of frames in which a user has data, such as 0.3:0.5:0.05. Default: 0.4."
        ),
    ] = ""
    ebn0: Annotated[
        str, Option(help="Eb/N0 in dB, such as 3 or 1:4:0.5. It implies --air chips.")
    ] = ""
    scheme: Annotated[
        list[str] | None, Option(help=f"One or more of {common.SCHEME_NAMES} {flags.VARIANT_NAMES}")
    ] = None
    construction: Annotated[
        list[str] | None,
        Option(
            help="How the table is built, such as paper or sparse:4. Default: auto, or sparse if "
            "-l is given."
        ),
    ] = None
    max_wait: Annotated[
        str, Option(help="The frames for which a frame may wait for a code, such as 2 or 0,1,2,4.")
    ] = ""

    def axes(self) -> "Axes":
        from walsh_lab.studies.sweep.grid import Axes

        return Axes(
            n=whole_values("n", self.n),
            k=whole_values("k", self.k),
            l=whole_values("l", self.l),
            activity=real_values("activity", self.activity),
            ebn0=real_values("ebn0", self.ebn0),
            scheme=common.listed(self.scheme),
            construction=common.listed(self.construction),
            max_wait=whole_values("max-wait", self.max_wait),
        )


class PointFlags(NamedTuple):
    """At every point."""

    pool_config: Annotated[
        Path | None,
        Option(help="The cell's TOML file. With -n, its classes grow in their proportions."),
    ] = None
    traffic: common.GivenTraffic = None
    active: Annotated[
        str | None,
        Option(
            help="Make exactly this many users active in every frame, in place of --activity. "
            "The letter k means as many as there are codes."
        ),
    ] = None
    spurt_frames: flags.GivenSpurtFrames = None
    early_stop: flags.EarlyStop = False
    frames: Annotated[
        int, Option(min=1, max=10**9, help="The most frames to simulate at each point.")
    ] = 10_000
    target_events: Annotated[
        int, Option(min=1, help="End a point early once it has counted this many events.")
    ] = 1000
    event: Annotated[
        str,
        Option(
            help="What counts as an event: any, blocked, table-blocked, missed or false-alarms."
        ),
    ] = "any"


class BaseFlags(NamedTuple):
    """Every flag that describes the base point. Each passes into it by its name."""

    point: PointFlags
    pool: PoolFlags
    channel: ChannelFlags
    power: PowerFlags
    losses: LossFlags
    terms: TermFlags

    def base(self, axes: "Axes", seed: int) -> "Point":
        """Return the base point, at chip level if the flags or the axes ask for it."""
        from bs_daemon.cell.settings import read_settings
        from protocol.frame.levels import LEVELS, level_of
        from protocol.wire.user_class import TRAFFIC_NAMES, check_flags_reach_a_user
        from walsh_lab.studies.sweep.point import base_point
        from walsh_lab.studies.sweep.scenarios import base_scenario, keys_of_the_cell

        keys = {key: value for group in self for key, value in given_in(group).items()}
        has_noise, of_the_cell = bool(axes.ebn0), dict[str, object](n=110, k=55)
        if path := keys.pop("pool_config", None):
            cell = read_settings(path)
            has_noise |= level_of(cell.station).has_noise
            of_the_cell = keys_of_the_cell(cell)
            given = {key: keys[key] for key in keys.keys() & {"traffic", "spurt_frames"}}
            if "traffic" in given:
                given["traffic"] = lookup("traffic model", given["traffic"], TRAFFIC_NAMES)
            check_flags_reach_a_user(cell.users_by_class, given)
        if air := keys.pop("air", None):
            has_noise = lookup("air", air, LEVELS).has_noise
        if axes.ebn0 and not has_noise:
            raise InputError("--ebn0 needs --air chips")
        if axes.ebn0 and self.channel.geometry is not None:
            raise InputError(
                "the geometry sets each mobile's noise; for chip level give --air chips"
            )
        keys["max_frames"], keys["active"] = keys.pop("frames"), _active(self.point.active)
        ebn0 = DEFAULT_EBN0_DB if has_noise else None
        base = base_point(
            keys | of_the_cell | {"activity": DEFAULT_ACTIVITY, "seed": seed, "ebn0": ebn0}
        )
        self.power.apply(self.pool.apply(base_scenario(base).cell))  # they refuse an idle flag
        return base


@flags.usual_flags("n k l activity scheme ebn0 frames seed out csv as_json plugin")
@with_groups(without="html figure_format users_csv plot")
def sweep(
    varied: AxisFlags,
    fixed: BaseFlags,
    run: RunFlags,
    report: ReportFlags,
    out: Annotated[
        Path,
        Option(help="Each point is saved here, and is not run again unless its inputs change."),
    ] = Path("sweep.jsonl"),
) -> None:
    """Simulate every combination of the values that you list.

    Each combination is a point. Give the same command again to resume a sweep that was stopped. For
    example:

    \b
    walsh-lab sweep -n 100:140:10 -k 55 -l 2,3,4 --csv sweep.csv
    """
    from walsh_lab.studies.sweep.grid import grid
    from walsh_lab.studies.sweep.points import run_points
    from walsh_lab.studies.sweep.result import Sweep

    axes = varied.axes()
    base = fixed.base(axes, run.seed)
    check_outputs([out, report.csv, report.latex])
    common.warn_if_slow(base.air)
    points = grid(base, axes)
    common.say_how_it_was_read(fixed.channel.receiver().geometry)
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        with run.execution("points") as execution:
            records = run_points(points, out, execution)
    except KeyboardInterrupt:
        flags.say(f"Interrupted. The finished points are in {out}; the same command resumes.")
        raise Exit(130) from None
    present(Sweep(records), report.wanted())
    if not any(record.result for record in records):
        raise InputError(f"no point could run: {records[0].not_run}")


def _active(text: str | None) -> int | Literal["k"] | None:
    if text is None or text.lower() == "k":
        return "k" if text else None
    values = whole_values("active", text)
    if len(values) != 1:
        raise InputError(f"--active {quoted(text)}: give one number, or k")
    return values[0]
