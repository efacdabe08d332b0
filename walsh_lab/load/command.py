"""`walsh-lab load` and `demo`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from ms_client.run.impairment import Impairment
from protocol.console import commandline as flags
from protocol.console.flag_groups import flag_of, with_groups
from protocol.support.errors import InputError, RunError
from protocol.support.keys import load_key
from protocol.support.network import resolve_server
from walsh_lab.commands import common
from walsh_lab.commands.groups import ScenarioFlags

if TYPE_CHECKING:
    from bs_daemon.cell.settings import Settings
    from walsh_lab.load.options import LoadOptions
    from walsh_lab.load.result import LoadComparison, LoadResult
    from walsh_lab.scenario.scenario import Scenario
    from walsh_lab.scenario.variants import Variant


class _SchemeFlags(NamedTuple):
    """The schemes to run."""

    scheme: Annotated[
        list[str] | None,
        Option(
            help="The scheme to run, or several with commas between them, which run in turn on "
            f"the same traffic: {common.SCHEME_NAMES} {flags.VARIANT_NAMES}"
        ),
    ] = None
    construction: Annotated[
        str | None, Option(help="How the table is built if the scheme names none, such as sparse.")
    ] = None
    l: Annotated[
        int | None, Option("-l", "--l", help="The codes that each user monitors in that table.")
    ] = None
    early_stop: flags.EarlyStop = False

    def table_keys(self) -> dict[str, Any]:
        """Return the pool keys that --construction and -l set."""
        from bs_daemon.tables.choice import TableChoice

        keys = {"construction": self.construction, "l": self.l}
        if self.construction and ":" in self.construction:  # as in sparse:4
            table = TableChoice.parse(self.construction, self.l)
            if self.l not in (None, table.l):
                raise InputError(f"-l {self.l} contradicts --construction {self.construction}")
            return keys | table.pool_keys()
        return keys


class _NetworkFlags(NamedTuple):
    """A bad network, in both directions."""

    loss: Annotated[float, Option(help="The share of datagrams that are lost.")] = 0
    duplicate: Annotated[float, Option(help="The share that arrive twice.")] = 0
    reorder: Annotated[float, Option(help="The share that arrive out of order.")] = 0
    delay_ms: Annotated[float, Option(help="A delay for every datagram.")] = 0
    jitter_ms: Annotated[float, Option(help="The longest further delay, drawn at random.")] = 0


class _LiveFlags(NamedTuple):
    """The live run."""

    network: _NetworkFlags
    server: Annotated[
        str | None, Option(help="The HOST:PORT of a running daemon. Default: start one.")
    ] = None
    seconds: Annotated[
        float | None, Option(help="How long to run. Default: 10, or the whole trace.")
    ] = None
    sockets: Annotated[
        int | None,
        Option(
            min=1, help="Let the mobiles share this many UDP sockets. Default: one for each mobile."
        ),
    ] = None
    processes: Annotated[
        int | None, Option(help="How many processes run the mobiles. Default: one for each core.")
    ] = None
    attach_rate: Annotated[
        float, Option(help="How many mobiles join in a second, at the start.")
    ] = 5000
    churn: Annotated[float, Option(help="How many mobiles leave and return in a second.")] = 0
    seed: flags.Seed = 0
    key_file: flags.KeyFile = None

    def options(self, cell: "Settings | None", clients: int | None) -> "LoadOptions":
        """Return the options for the first `clients` users of the cell, or else of the daemon."""
        from walsh_lab.load.options import LoadOptions

        return LoadOptions(
            users=[user for pool in cell.pool for user in pool.users] if cell else None,
            clients=clients,
            seconds=self.seconds,
            receiver=ReceiverOptions(seed=self.seed),
            impairment=Impairment(**self.network._asdict()),
            sockets=self.sockets,
            processes=self.processes,
            attach_rate=self.attach_rate,
            churn=self.churn,
            key=load_key(self.key_file),
        )


class _Ending(NamedTuple):
    """The result."""

    as_json: flags.Json = False
    details: common.Details = False
    require_real_time: Annotated[
        bool,
        Option("--require-real-time", help="Exit with status 1 if the run did not keep real time."),
    ] = False

    def show(self, result: "LoadResult | LoadComparison", runs: "list[LoadResult]") -> None:
        common.warn_if_slow(runs[0].air)
        if not self.as_json:
            common.print_result(result, self.details)
            return
        for run in runs:
            for warning in run.warnings:
                flags.say(f"{run.name}: {warning}" if len(runs) > 1 else warning)
        flags.print_json(result.document())
        if runs[0].trace_read_as:
            flags.say(runs[0].trace_read_as)

    def check(self, runs: "list[LoadResult]") -> None:
        found = []
        for run in runs:
            causes = run.failures()
            if self.require_real_time and not run.real_time:
                causes.append("the run did not keep real time")
            found += [f"{run.name}: {cause}" if len(runs) > 1 else cause for cause in causes]
        if found:
            raise RunError("; ".join(found))


@flags.usual_flags(
    "n k pool_config server scheme seconds activity air sockets seed as_json details plugin"
)
@with_groups(without="fallback equal_budget")
def load(
    schemes: _SchemeFlags,
    live: _LiveFlags,
    described: ScenarioFlags,
    ending: _Ending,
    n: Annotated[
        int | None,
        Option(
            "-n",
            "--users",
            min=1,
            help="How many mobiles to run: the first of a config or a daemon, or else pools of 110 "
            "on 55 codes. Default: all, or 110.",
        ),
    ] = None,
    k: Annotated[
        int | None, Option("-k", "--codes", help="Put the users in one pool, on this many codes.")
    ] = None,
) -> None:
    """Run a daemon and many mobiles live, and check every frame.

    The result gives the signalling and a mobile's work, and says whether the run kept real time.
    For example:

    \b
    walsh-lab load --scheme pooled-blind,full-blind,full-signalled,sparse:4
    walsh-lab load --users 5000 --sockets 50
    """
    from bs_daemon.cell.generated import STANDARD_USERS, cell_asked_for, standard_cell
    from bs_daemon.cell.variant_name import check_flags_are_used
    from walsh_lab.scenario.variants import parse_variants

    names = common.listed(schemes.scheme)
    variants = parse_variants(names)
    check_flags_are_used([variant.parts for variant in variants], described.pool.given())
    clients, n = (n, None) if k is None else (None, n)  # without -k, -n does not size one pool
    tables = [] if live.server else [variant.table for variant in variants]
    cell = cell_asked_for(described.cell.pool_config, n, k, tables)
    options = live.options(cell, clients)
    if live.server:
        own_keys = {"construction": schemes.construction, "l": schemes.l, "users": n, "codes": k}
        _refuse_with_a_server(own_keys | described.pool.given() | described.power.given(), variants)
        _run_against(live.server, _as_described(options, described, schemes, cell), ending)
    else:
        scenario = described.scenario(cell=cell or standard_cell(clients or STANDARD_USERS))
        _run_in_turn(_with_schemes(scenario, variants, schemes), options, ending, len(names) > 1)


def demo(
    scheme: Annotated[
        list[str] | None,
        Option(
            help="Run these in place of the usual six, with commas between them; all runs every "
            "scheme."
        ),
    ] = None,
    seconds: Annotated[float, Option(help="How long each scheme runs.")] = 2,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
    details: common.Details = False,
) -> None:
    """Run 110 mobiles on 55 codes live, under six schemes in turn.

    The codes that carry signalling come out of the same 55.
    """
    from bs_daemon.cell.generated import standard_cell
    from walsh_lab.load.options import LoadOptions
    from walsh_lab.scenario.scenario import Scenario, Terms
    from walsh_lab.scenario.variants import (
        all_variants,
        parse_variants,
        usual_variants,
        without_all,
    )
    from walsh_lab.simulation.workload import Workload

    scenario = Scenario(
        standard_cell(), Workload(activity=activity), terms=Terms(equal_budget=True)
    )
    names, is_all = without_all(common.listed(scheme))
    variants = parse_variants([*(all_variants(scenario.cell) if is_all else ()), *names])
    scenario = scenario.with_variants(variants or usual_variants(scenario.cell))
    options = LoadOptions(seconds=seconds, receiver=ReceiverOptions(seed=seed))
    _run_in_turn(scenario, options, _Ending(as_json, details), side_by_side=True)


def _with_schemes(
    scenario: "Scenario", variants: "list[Variant]", schemes: _SchemeFlags
) -> "Scenario":
    """Return the scenario with these variants, or else with its cell's own scheme."""
    from walsh_lab.scenario.variants import own_variant

    scenario = scenario.changed(**schemes.table_keys())
    variants = variants or [own_variant(scenario.cell)]
    if (schemes.construction or schemes.l is not None) and all(own.table for own in variants):
        raise InputError(
            f"{variants[0].name} names its table already: leave out --construction and -l"
        )
    receiver = replace(scenario.receiver, early_stop=schemes.early_stop)
    return replace(scenario, receiver=receiver).with_variants(variants).with_room()


def _refuse_with_a_server(keys: dict[str, Any], variants: "list[Variant]") -> None:
    """Refuse each flag that would set something in the daemon. --air only checks it."""
    if len(variants) > 1:
        raise InputError(
            "a running daemon has one scheme. To run several in turn, leave out --server"
        )
    if given := [name for name, value in keys.items() if value is not None and name != "air"]:
        raise InputError(
            f"{flag_of(given[0])} does not go with --server, because that daemon is already "
            "running. Set it when you start the daemon"
        )


def _as_described(
    options: "LoadOptions", described: ScenarioFlags, schemes: _SchemeFlags, cell: "Settings | None"
) -> "LoadOptions":
    """Return the options for a running daemon, whose cell need not be known here."""
    from walsh_lab.simulation.distances import with_distances

    receiver = described.channel.receiver(early_stop=schemes.early_stop, seed=options.receiver.seed)
    if cell and cell.power:
        _, receiver = with_distances(cell, receiver)
    return replace(
        options,
        workload=described.traffic.workload(),
        receiver=receiver,
        scheme=next(iter(common.listed(schemes.scheme)), None),
        air=described.pool.air,
        class_keys=described.traffic.class_keys,
    )


def _run_against(server: str, options: "LoadOptions", ending: _Ending) -> None:
    from walsh_lab.load.coordinator import run_load

    address = resolve_server(server)
    with common.keeping_partial_results():
        with common.progress_bar("frames") as progress:
            run = run_load(address, options, progress)
        ending.show(run, [run])
    ending.check([run])


def _run_in_turn(
    scenario: "Scenario", options: "LoadOptions", ending: _Ending, side_by_side: bool
) -> None:
    from walsh_lab.load.in_turn import run_in_turn

    with common.keeping_partial_results():
        comparison = run_in_turn(scenario, options, common.progress_bar)
        runs = list(comparison.schemes.values())
        ending.show(comparison if side_by_side else runs[0], runs)
    ending.check(runs)
