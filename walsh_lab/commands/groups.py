"""The groups of flags that the subcommands share, and what each group means."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from bs_daemon.flags import CellFlags, PoolFlags, PowerFlags
from ms_client.detect.detection import DEFAULT_EBN0_DB, ReceiverOptions
from ms_client.flags import ChannelFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import given_in
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, one_of
from protocol.support.inputs import telling_of_inputs
from protocol.support.shares import parse_shares
from protocol.wire.user_class import check_flags_reach_a_user
from walsh_lab.commands import common
from walsh_lab.commands.ending import Wanted

if TYPE_CHECKING:
    from bs_daemon.cell.settings import Settings
    from walsh_lab.scenario.execution import Execution
    from walsh_lab.scenario.scenario import Scenario
    from walsh_lab.scenario.variants import Variant
    from walsh_lab.simulation.workload import Workload


class TrafficFlags(NamedTuple):
    """Traffic."""

    activity: flags.GivenActivity = None
    traffic: common.GivenTraffic = None
    active: Annotated[
        int | None,
        Option(
            help="Make exactly this many users of each pool active in every frame, in place of "
            "--activity."
        ),
    ] = None
    trace: Annotated[
        Path | None,
        Option(
            "--trace",
            help="Replay a CSV file of frames and active users, or an RTTM file of speaker turns, "
            "in place of --activity.",
        ),
    ] = None
    spurt_frames: flags.GivenSpurtFrames = None
    trace_columns: Annotated[
        str | None,
        Option(
            help="What the trace's columns hold, such as frame,duration,user or time:0.02,-,user. "
            "A dash skips a column."
        ),
    ] = None
    trace_header: Annotated[
        bool | None,
        Option(help="Say whether the trace's first line is a heading, if it consists of numbers."),
    ] = None
    mix: flags.Mix = None
    trace_cell: Annotated[
        str | None,
        Option(
            help="The cell or direction to take from a trace, or the recording of an RTTM file."
        ),
    ] = None

    def workload(self) -> "Workload":
        from walsh_lab.simulation.workload import Workload

        given = given_in(self)
        given["mix"] = parse_shares("--mix", self.mix) if self.mix else None
        return Workload(given.pop("traffic", Workload.model), **given)

    @property
    def class_keys(self) -> dict[str, object]:
        """Those that were given and that a class may set too, even if they are the defaults."""
        workload = self.workload()
        keys = {
            "traffic": workload.model,
            "activity": self.activity,
            "spurt_frames": self.spurt_frames,
        }
        return {key: value for key, value in keys.items() if getattr(self, key) is not None}


class VariantFlags(NamedTuple):
    """The schemes and tables to compare.

    A command lists it before `ScenarioFlags`, so that --sticky adds variants and changes no pool.
    """

    scheme: Annotated[
        list[str] | None,
        Option(
            help="Run these in place of the usual six, with commas between them; all runs every "
            f"scheme: {common.SCHEME_NAMES} "
            f"{flags.VARIANT_NAMES}"
        ),
    ] = None
    construction: Annotated[
        list[str] | None,
        Option(
            help="Also run the schemes that use a table with these tables, such as paper, "
            "sparse:8 or lte-hash-scattered:6:first-fit."
        ),
    ] = None
    l: Annotated[
        int | None,
        Option(
            "-l",
            "--l",
            help="The codes that a user monitors, for each table of --construction that gives no "
            "number.",
        ),
    ] = None
    sticky: Annotated[
        bool,
        Option(
            "--sticky",
            help="Also run each scheme with users keeping their codes from frame to frame.",
        ),
    ] = False
    early_stop: Annotated[
        bool,
        Option(
            "--early-stop",
            help="Also run each blind scheme with mobiles trying their previous code first, and "
            "stopping when they find their frame.",
        ),
    ] = False

    def apply(self, scenario: "Scenario", every: Sequence["Variant"]) -> "Scenario":
        """Return the scenario with its variants, and then those on each table and with each option.

        Without --scheme they are the `usual_variants`. `every` is what "all" stands for.
        """
        from bs_daemon.cell.variant_name import check_flags_are_used, options_in
        from bs_daemon.tables.choice import TableChoice
        from walsh_lab.scenario.variants import (
            parse_variants,
            usual_variants,
            variants,
            with_options,
            without_all,
        )

        tables = [TableChoice.parse(text, self.l) for text in common.listed(self.construction)]
        if self.l is not None and self.l not in [table.l for table in tables]:
            raise InputError(
                "-l goes with a table that needs a number, as in --construction sparse -l 8"
            )
        _, is_all = without_all(common.listed(self.scheme))
        named = parse_variants([*(every if is_all else ()), *scenario.variants])
        is_our_choice = is_all or not named
        named = named or usual_variants(scenario.cell)
        schemes = [own.scheme for own in named if own.name == own.scheme]
        others = [own for own in named if own.name != own.scheme]
        open_to_tables = [
            own
            for own in scenario.variants
            if own in others and SCHEMES[own.scheme].pooled and not own.table
        ]
        others += [replace(own, table=table) for table in tables for own in open_to_tables]
        options = options_in(self._asdict())
        check_flags_are_used([own.parts for own in named], options)
        found = variants(schemes, tables, **options) if schemes else []
        found = parse_variants([*found, *with_options(others, options)])
        if any(table not in [own.table for own in found] for table in tables):
            names = ", ".join(own.name for own in named)
            raise InputError(f"--construction suits none of these: {names}")
        return scenario.with_variants(found, skip_unsuited=is_our_choice)


class LossFlags(NamedTuple):
    """Lost frames and grants."""

    loss: Annotated[float, Option(help="The chance that a mobile misses a frame altogether.")] = 0.0
    fallback: Annotated[
        bool,
        Option(
            "--fallback",
            help="With --air chips: a mobile that cannot decode its grant or bitmap tries all "
            "its codes instead.",
        ),
    ] = False


class TermFlags(NamedTuple):
    """The terms of the comparison."""

    equal_budget: Annotated[
        bool,
        Option(
            "--equal-budget",
            help="Take the codes that carry signalling out of each pool's own codes. Otherwise "
            "they are extra.",
        ),
    ] = False


class ScenarioFlags(NamedTuple):
    """Every flag that describes a `Scenario`, except those that choose its variants."""

    cell: CellFlags
    pool: PoolFlags
    traffic: TrafficFlags
    channel: ChannelFlags
    power: PowerFlags
    losses: LossFlags
    terms: TermFlags

    def scenario(self, names: Sequence[str] = (), cell: "Settings | None" = None) -> "Scenario":
        """Return the scenario, with the variants of these names. A flag with no effect is refused.

        A command that sizes its cell in a way of its own gives that `cell`.
        """
        from bs_daemon.cell.generated import cell_asked_for, standard_cell
        from bs_daemon.cell.variant_name import check_flags_are_used
        from walsh_lab.scenario.scenario import Scenario, Terms
        from walsh_lab.scenario.variants import parse_variants, without_all

        names, is_all = without_all(names)
        read = [self.cell.pool_config] if self.cell.pool_config else []
        with telling_of_inputs(read.append):
            variants = tuple(parse_variants(names))
            if not is_all:
                check_flags_are_used([variant.parts for variant in variants], self.pool.given())
            cell = cell or cell_asked_for(*self.cell, [variant.table for variant in variants])
        source = self.cell.pool_config or ("the generated config" if cell else "the standard cell")
        scenario = Scenario(
            cell or standard_cell(),
            self.traffic.workload(),
            self.channel.receiver(**self.losses._asdict()),
            variants,
            Terms(**self.terms._asdict()),
            str(source),
            tuple(read),
        )
        check_flags_reach_a_user(scenario.cell.users_by_class, self.traffic.class_keys)
        cell = self.pool.apply(scenario.cell)
        _refuse_an_idle_channel(cell, scenario.receiver)
        return replace(scenario, cell=self.power.apply(cell))


def _refuse_an_idle_channel(cell: "Settings", receiver: ReceiverOptions) -> None:
    """Code level has no noise, and its figures must not pass for those of a channel."""
    given = {
        "--ebn0": receiver.ebn0_db != DEFAULT_EBN0_DB,
        "--fading or --profile": bool(receiver.chosen_profile) and not cell.power,
        "--antennas": receiver.antennas is not None and not cell.power,
        "--no-gates": not receiver.gates,
    }
    for flag in filter(given.get, given) if not level_of(cell.station).has_noise else ():
        otherwise = ", or --geometry" if flag.endswith(("--profile", "--antennas")) else ""
        raise InputError(f"{flag} has no effect at code level: add --air chips{otherwise}")


class RunFlags(NamedTuple):
    """The run."""

    frames: Annotated[
        int | None,
        Option(
            min=1,
            max=common.MOST_FRAMES,
            help="The frames to simulate. Default: 5,000, or 200 with --air chips.",
        ),
    ] = None
    seed: flags.Seed = 0
    workers: Annotated[
        int | None,
        Option(min=1, max=1024, help="How many processes to use. Default: one for each core."),
    ] = None
    scheduler: Annotated[str | None, Option(help="Run on the Dask cluster at this address.")] = None

    @contextmanager
    def execution(self, label: str) -> Iterator["Execution"]:
        """Give the execution, whose progress is shown meanwhile under this label."""
        from walsh_lab.parallel import cores
        from walsh_lab.scenario.execution import Execution

        with common.progress_bar(label) as progress:
            workers = self.workers or cores()
            yield Execution(self.frames, self.seed, workers, self.scheduler, progress)


class SavingFlags(NamedTuple):
    """Output."""

    out: common.JsonFile = None
    force: common.Force = False


class ReportFlags(NamedTuple):
    """Output."""

    html: Annotated[Path | None, Option(help="Save a report here, as one HTML page.")] = None
    figure_format: Annotated[
        str, Option(help="The formats for a folder of figures: any of svg,pdf,png.")
    ] = "svg"
    csv: common.CsvFile = None
    latex: common.LatexFile = None
    as_json: flags.Json = False
    users_csv: Annotated[Path | None, Option(help="Write each user's blocking here, as CSV.")] = (
        None
    )
    details: common.Details = False
    plot: Annotated[
        Path | None,
        Option(
            help="Save the main figure here, as .svg, .pdf or .png. A name with no ending is a "
            "folder, which gets all the figures."
        ),
    ] = None

    @property
    def folder(self) -> Path | None:
        """The folder for all the figures, if --plot names one."""
        return None if self._one_figure else self.plot

    @property
    def _one_figure(self) -> Path | None:
        is_a_file = self.plot and self.plot.suffix and not self.plot.is_dir()
        return self.plot if is_a_file else None

    @property
    def files(self) -> list[Path | None]:
        """The outputs to check before a run. One of the figures stands for all."""
        in_the_folder = self.folder and self.folder / "table"
        return [self.html, self.csv, self.latex, self.users_csv, self._one_figure, in_the_folder]

    def wanted(self) -> Wanted:
        return Wanted(
            csv=self.csv,
            latex=self.latex,
            users_csv=self.users_csv,
            html=self.html,
            plot=self._one_figure,
            figures=self.folder,
            figure_kinds=tuple(self.figure_kinds()),
            as_json=self.as_json,
            details=self.details,
        )

    def figure_kinds(self) -> list[str]:
        if self._one_figure:
            common.check_plot(self._one_figure)
        if not self.folder:
            if self.figure_format != self._field_defaults["figure_format"]:
                raise InputError("--figure-format is for a folder of figures, as in --plot figures")
            return []
        from walsh_lab.report.figure_files import FIGURE_METADATA

        kinds = common.listed([self.figure_format])
        return [one_of("figure format", kind, FIGURE_METADATA) for kind in kinds]
