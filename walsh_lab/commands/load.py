"""`walsh-lab load` and `demo`."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from typer import Option

from ms_client.detect.detection import ReceiverOptions
from ms_client.flags import ChannelFlags
from ms_client.mobile.traffic import DEFAULT_ACTIVITY
from ms_client.run.impairment import Impairment
from protocol.schemes import SCHEMES
from protocol.support import commandline as flags
from protocol.support.errors import InputError, RunError
from protocol.support.flag_groups import with_groups
from protocol.support.keys import load_key
from protocol.support.network import Address, resolve_server
from walsh_lab.commands import common
from walsh_lab.commands.groups import PowerFlags, TrafficFlags


class _NetworkFlags(NamedTuple):
    """A bad network, in both directions."""

    loss: Annotated[float, Option(help="The share of datagrams that are lost.")] = 0
    duplicate: Annotated[float, Option(help="The share that arrive twice.")] = 0
    reorder: Annotated[float, Option(help="The share that arrive out of order.")] = 0
    delay_ms: Annotated[float, Option(help="A delay for every datagram.")] = 0
    jitter_ms: Annotated[float, Option(help="The longest further delay, drawn at random.")] = 0


@with_groups(
    "pool_config clients server seconds scheme air construction l sticky rates activity traffic "
    "active trace early_stop ebn0 fading gates sockets processes attach_rate churn loss duplicate "
    "reorder delay_ms jitter_ms seed key_file as_json spurt_frames trace_columns trace_header mix "
    "require_real_time"
)
def load(
    demand: TrafficFlags,
    channel: ChannelFlags,
    power: PowerFlags,
    network: _NetworkFlags,
    pool_config: common.PoolConfig = None,
    clients: Annotated[int | None, Option(min=1, help="How many mobiles to run.")] = None,
    server: Annotated[
        str | None, Option(help="The HOST:PORT of a running daemon. Default: start one.")
    ] = None,
    seconds: Annotated[
        float | None, Option(help="How long to run. Default: 10, or the whole trace.")
    ] = None,
    scheme: Annotated[str | None, Option(help=f"One of {common.SCHEME_NAMES}")] = None,
    air: common.Air = None,
    construction: Annotated[
        str | None, Option(help="How every pool's table is built, such as sparse.")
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
) -> None:
    """Run a daemon and many mobiles live, and check every frame.

    The result says whether they kept real time, and what was delivered. For example:

    \b
    walsh-lab load --clients 5000 --sockets 50
    """
    from bs_daemon.cell.pool_plan import plan_cell
    from bs_daemon.cell.settings import read_settings
    from walsh_lab.load.coordinator import DaemonLost, LoadOptions, run_load
    from walsh_lab.load.own_daemon import own_daemon
    from walsh_lab.load.summary import failures
    from walsh_lab.simulation.cells import STANDARD_USERS, standard_cell
    from walsh_lab.simulation.distances import with_distances

    settings = read_settings(pool_config) if pool_config else None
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
        scheme=scheme,
        air=air,
    )
    pool_keys = {"construction": construction, "l": l, "sticky": sticky or None, "rates": rates}
    pool_keys["max_attempts"] = max_attempts
    daemon: AbstractContextManager[Address]
    if server:
        given = [name for name, value in (pool_keys | power._asdict()).items() if value is not None]
        if given:
            flag = given[0].replace("_", "-")
            raise InputError(
                f"--{flag} does not go with --server, because that daemon is already running. "
                "Set it when you start the daemon"
            )
        if settings and settings.power:
            options = replace(options, receiver=with_distances(settings, options.receiver)[1])
        daemon = nullcontext(resolve_server(server))
    else:
        settings = settings or standard_cell(clients or STANDARD_USERS)
        settings = settings.changed(scheme=scheme, air=air, **pool_keys)
        settings, receiver = power.apply(settings, options.receiver)
        options = replace(options, receiver=receiver)
        plan_cell(settings, str(pool_config or "the generated config"))
        daemon = own_daemon(settings, options.key)
    with common.keeping_partial_results():
        found = []
        try:
            with daemon as address, common.progress_bar("frames") as progress:
                result = run_load(address, options, progress)
        except DaemonLost as lost:
            result, found = lost.result, [str(lost)]
        common.warn_if_slow(result["air"])
        for warning in result["warnings"]:
            flags.say(warning)
        if as_json:
            flags.print_json(result)
            if "trace_read_as" in result:
                flags.say(result["trace_read_as"])
        else:
            common.print_result(result, details)
    found += failures(result)
    if require_real_time and not result["real_time"]:
        found.append("the run did not keep real time")
    if found:
        raise RunError("; ".join(found))


def demo(
    seconds: Annotated[float, Option(help="How long each scheme runs.")] = 2,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Run 110 mobiles on 55 codes live, under each scheme.

    The codes that carry signalling come out of the same 55.
    """
    from walsh_lab.load.coordinator import LoadOptions, run_load
    from walsh_lab.load.own_daemon import own_daemon
    from walsh_lab.load.summary import failures
    from walsh_lab.simulation.cells import standard_cell
    from walsh_lab.simulation.workload import Workload
    from walsh_lab.studies.budget import within_budget
    from walsh_lab.studies.variants import USUAL_SMALL_TABLE, parse_rows, small_tables

    workload, cell = Workload(activity=activity), standard_cell()
    options = LoadOptions(seconds=seconds, workload=workload, receiver=ReceiverOptions(seed=seed))
    results = {}
    for row in parse_rows([*SCHEMES, *small_tables(cell, [USUAL_SMALL_TABLE])]):
        settings = within_budget(row.apply(cell))
        with own_daemon(settings) as server, common.progress_bar(row.name) as progress:
            results[row.name] = run_load(server, options, progress)
        results[row.name]["traffic_codes"] = len(settings.pool[0].codes)
    if as_json:
        flags.print_json({"schemes": results})
    else:
        _print_demo(results, str(workload))
    if found := [f"{name}: {why}" for name, result in results.items() for why in failures(result)]:
        raise RunError("; ".join(found))


def _print_demo(results: dict[str, dict[str, Any]], traffic: str) -> None:
    from protocol.support.terminal import print_table, prose
    from walsh_lab.report.row_key import method_text

    def codes_read(result: dict[str, Any]) -> float:
        read: int = result["decode_attempts"] + result["control_codes_read"]
        return read / max(1, int(result["mobile_frames"]))

    def row(name: str, result: dict[str, Any]) -> list[object]:
        traits = SCHEMES[result["scheme"]].traits
        return [
            name,
            method_text(
                traits, result["attempts_limit"], result["traffic_codes"], codes_read(result)
            ),
            f"{result['signalling_bits'] / result['frames']:.1f}",
            f"{codes_read(result):.2f}",
            result["codes_read_limit"],
            result["missed"] + result["blocked"],
        ]

    sent, delivered, late = (
        sum(result[key] for result in results.values())
        for key in ("sent", "delivered", "late_frames")
    )
    reads = sorted(map(codes_read, results.values()))
    most_bits = max(result["signalling_bits"] / result["frames"] for result in results.values())
    print(
        prose(
            f"110 mobiles shared 55 codes, live over UDP, under each of {len(results)} schemes. "
            f"They received {delivered:,} of the {sent:,} frames sent to them. A mobile read from "
            f"{reads[0]:.1f} to {reads[-1]:.0f} codes a frame, for up to {most_bits:.0f} bits of "
            "signalling a frame.\n"
        )
    )
    headings = ["scheme", "a mobile", "bits a\nframe", "codes\nread", "at\nmost", "frames\nlost"]
    print_table(headings, [row(*item) for item in results.items()], left_columns=2)
    print(
        prose(
            "\nCodes read is a mobile's mean work in a frame, control codes included; its receiver "
            "must be built for the most. Control codes come out of the 55. The radio is simulated, "
            f"with {traffic}. The daemon sent {late} frames late. These runs are too short to "
            "compare losses; `walsh-lab capacity` does that."
        )
    )
