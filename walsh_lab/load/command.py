"""`walsh-lab load` and `demo`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ms_client.detect.detection import ReceiverOptions
from ms_client.flags import ChannelFlags
from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from ms_client.run.impairment import Impairment
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, RunError
from protocol.support.keys import load_key
from protocol.support.network import resolve_server
from walsh_lab.commands import common
from walsh_lab.commands.groups import PowerFlags, TrafficFlags

if TYPE_CHECKING:
    from walsh_lab.load.coordinator import LoadOptions
    from walsh_lab.load.in_turn import LiveRun, LiveVariant
    from walsh_lab.scenario.variants import Variant


class _NetworkFlags(NamedTuple):
    """A bad network, in both directions."""

    loss: Annotated[float, Option(help="The share of datagrams that are lost.")] = 0
    duplicate: Annotated[float, Option(help="The share that arrive twice.")] = 0
    reorder: Annotated[float, Option(help="The share that arrive out of order.")] = 0
    delay_ms: Annotated[float, Option(help="A delay for every datagram.")] = 0
    jitter_ms: Annotated[float, Option(help="The longest further delay, drawn at random.")] = 0


@flags.usual_flags(
    "n k pool_config server scheme seconds activity air sockets seed as_json details plugin"
)
@with_groups()
def load(
    demand: TrafficFlags,
    channel: ChannelFlags,
    power: PowerFlags,
    network: _NetworkFlags,
    pool_config: common.PoolConfig = None,
    server: Annotated[
        str | None, Option(help="The HOST:PORT of a running daemon. Default: start one.")
    ] = None,
    seconds: Annotated[
        float | None, Option(help="How long to run. Default: 10, or the whole trace.")
    ] = None,
    scheme: Annotated[
        list[str] | None,
        Option(
            help="The scheme to run, or several with commas between them, which run in turn on "
            f"the same traffic: {common.SCHEME_NAMES} {flags.VARIANT_NAMES}"
        ),
    ] = None,
    air: common.Air = None,
    construction: Annotated[
        str | None, Option(help="How the table is built if the scheme names none, such as sparse.")
    ] = None,
    l: Annotated[
        int | None, Option("-l", "--l", help="The codes that each user monitors in that table.")
    ] = None,
    sticky: Annotated[
        bool, Option("--sticky", help="Let users keep their codes from frame to frame.")
    ] = False,
    rates: common.Rates = None,
    early_stop: flags.EarlyStop = False,
    sockets: Annotated[
        int | None,
        Option(
            min=1, help="Let the mobiles share this many UDP sockets. Default: one for each mobile."
        ),
    ] = None,
    processes: Annotated[
        int | None, Option(help="How many processes run the mobiles. Default: one for each core.")
    ] = None,
    attach_rate: Annotated[
        float, Option(help="How many mobiles join in a second, at the start.")
    ] = 5000,
    churn: Annotated[float, Option(help="How many mobiles leave and return in a second.")] = 0,
    seed: flags.Seed = 0,
    key_file: flags.KeyFile = None,
    as_json: flags.Json = False,
    require_real_time: Annotated[
        bool,
        Option("--require-real-time", help="Exit with status 1 if the run did not keep real time."),
    ] = False,
    max_attempts: flags.MaxAttempts = None,
    details: common.Details = False,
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
    max_wait: flags.MaxWait = None,
) -> None:
    """Run a daemon and many mobiles live, and check every frame.

    The result gives the signalling and a mobile's work, and says whether the run kept real time.
    For example:

    \b
    walsh-lab load --scheme pooled-blind,full-blind,full-signalled,sparse:4
    walsh-lab load --users 5000 --sockets 50
    """
    from bs_daemon.cell.generated import STANDARD_USERS, cell_asked_for, standard_cell
    from bs_daemon.cell.pool_plan import plan_cell, with_room_for
    from bs_daemon.cell.variant_name import check_flags_are_used
    from bs_daemon.tables.choice import TableChoice
    from walsh_lab.load.coordinator import LoadOptions
    from walsh_lab.load.in_turn import LiveVariant
    from walsh_lab.scenario.variants import Variant, parse_variants
    from walsh_lab.simulation.distances import with_distances

    names = common.listed(scheme)
    rows = parse_variants(names)
    check_flags_are_used(
        [row.parts for row in rows], {"max_wait": max_wait, "max_attempts": max_attempts}
    )
    clients, n = (n, None) if k is None else (None, n)  # without -k, -n does not size one pool
    settings = cell_asked_for(pool_config, n, k, [] if server else [row.table for row in rows])
    options = LoadOptions(
        users=[user for pool in settings.pool for user in pool.users] if settings else None,
        clients=clients,
        seconds=seconds,
        workload=demand.workload(),
        receiver=channel.receiver(early_stop=early_stop, seed=seed),
        impairment=Impairment(**network._asdict()),
        sockets=sockets,
        processes=processes,
        attach_rate=attach_rate,
        churn=churn,
        key=load_key(key_file),
        air=air,
    )
    pool_keys = {"construction": construction, "l": l, "sticky": sticky or None, "rates": rates}
    pool_keys |= {"max_attempts": max_attempts, "max_wait": max_wait}
    ending = _Ending(as_json, details, require_real_time)
    if server:
        _refuse_with_a_server(pool_keys | power._asdict() | {"users": n, "codes": k}, rows)
        if settings and settings.power:
            options = replace(options, receiver=with_distances(settings, options.receiver)[1])
        _run_against(server, replace(options, scheme=names[0] if names else None), ending)
        return

    settings = settings or standard_cell(clients or STANDARD_USERS)
    if construction and ":" in construction:  # as in sparse:4
        table = TableChoice.parse(construction, l)
        if l not in (None, table.l):
            raise InputError(f"-l {l} contradicts --construction {construction}")
        pool_keys |= table.pool_keys()
    settings, receiver = power.apply(settings.changed(air=air, **pool_keys), options.receiver)
    rows = rows or [Variant.parse(settings.station.scheme)]
    if (construction or l is not None) and all(row.table for row in rows):
        raise InputError(f"{rows[0].name} names its table already: leave out --construction and -l")
    settings = with_room_for(settings, [row.parts for row in rows])
    source = str(pool_config or "the generated config")
    planned = [
        LiveVariant(r.name, plan_cell(r.apply(settings), source), r.early_stop) for r in rows
    ]
    _run_in_turn(planned, replace(options, receiver=receiver), ending, len(names) > 1)


def demo(
    seconds: Annotated[float, Option(help="How long each scheme runs.")] = 2,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Run 110 mobiles on 55 codes live, under each scheme.

    The codes that carry signalling come out of the same 55.
    """
    from bs_daemon.cell.generated import standard_cell
    from bs_daemon.cell.pool_plan import plan_cell
    from walsh_lab.load.coordinator import LoadOptions
    from walsh_lab.load.in_turn import LiveVariant
    from walsh_lab.scenario.budget import within_budget
    from walsh_lab.scenario.variants import USUAL_SMALL_TABLE, parse_variants, small_tables
    from walsh_lab.simulation.workload import Workload

    workload, cell = Workload(activity=activity), standard_cell()
    options = LoadOptions(seconds=seconds, workload=workload, receiver=ReceiverOptions(seed=seed))
    rows = parse_variants([*SCHEMES, *small_tables(cell, [USUAL_SMALL_TABLE])])
    planned = [
        LiveVariant(r.name, plan_cell(within_budget(r.apply(cell))), r.early_stop) for r in rows
    ]
    _run_in_turn(planned, options, _Ending(as_json), side_by_side=True, equal_budget=True)


def _refuse_with_a_server(flags_given: dict[str, object], rows: "list[Variant]") -> None:
    if len(rows) > 1:
        raise InputError(
            "a running daemon has one scheme. To run several in turn, leave out --server"
        )
    if given := [name for name, value in flags_given.items() if value is not None]:
        raise InputError(
            f"--{given[0].replace('_', '-')} does not go with --server, because that daemon is "
            "already running. Set it when you start the daemon"
        )


class _Ending(NamedTuple):
    as_json: bool
    details: bool = False
    require_real_time: bool = False

    def show(self, result: object, runs: "list[LiveRun]") -> None:
        common.warn_if_slow(runs[0].result["air"])
        for run in runs:
            for warning in run.result["warnings"]:
                flags.say(f"{run.name}: {warning}" if len(runs) > 1 else warning)
        if not self.as_json:
            common.print_result(result, self.details)
            return
        flags.print_json(result)
        if read_as := runs[0].result.get("trace_read_as"):
            flags.say(read_as)

    def check(self, runs: "list[LiveRun]") -> None:
        found = []
        for run in runs:
            causes = list(run.failures)
            if self.require_real_time and not run.result["real_time"]:
                causes.append("the run did not keep real time")
            found += [f"{run.name}: {cause}" if len(runs) > 1 else cause for cause in causes]
        if found:
            raise RunError("; ".join(found))


def _run_against(server: str, options: "LoadOptions", ending: _Ending) -> None:
    from walsh_lab.load.in_turn import run_against

    address = resolve_server(server)
    with common.keeping_partial_results():
        with common.progress_bar("frames") as progress:
            run = run_against(address, options, progress)
        ending.show(run.result, [run])
    ending.check([run])


def _run_in_turn(
    rows: "list[LiveVariant]",
    options: "LoadOptions",
    ending: _Ending,
    side_by_side: bool,
    equal_budget: bool = False,
) -> None:
    from walsh_lab.load.in_turn import run_in_turn
    from walsh_lab.load.result import LoadComparison

    with common.keeping_partial_results():
        runs = list(run_in_turn(rows, options, common.progress_bar))
        result = runs[0].result
        if side_by_side:
            missing = [row.name for row in rows[len(runs) :]]
            result = LoadComparison.of({r.name: r.result for r in runs}, missing, equal_budget)
        ending.show(result, runs)
    ending.check(runs)
