"""`walsh-lab load` and `demo`."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any

from typer import Option

from ms_client.detect.detection import DEFAULT_EBN0_DB, ReceiverOptions
from ms_client.mobile.traffic import DEFAULT_ACTIVITY, MEAN_SPURT_FRAMES
from ms_client.run.impairment import Impairment
from protocol.schemes import SCHEMES
from protocol.support import commandline as flags
from protocol.support.errors import InputError, RunError
from protocol.support.keys import load_key
from protocol.support.network import Address, resolve_server
from protocol.support.shares import parse_shares
from walsh_lab.commands import common

_NETWORK = "A bad network, in both directions"


def load(
    pool_config: common.PoolConfig = None,
    clients: Annotated[int | None, Option(min=1, help="How many mobiles.")] = None,
    server: Annotated[str | None, Option(help="A running daemon. Default: start one.")] = None,
    seconds: Annotated[float | None, Option(help="Default: 10, or the whole trace.")] = None,
    scheme: Annotated[str | None, Option(help=common.SCHEME_NAMES)] = None,
    air: common.Air = None,
    construction: Annotated[str | None, Option(help="The table of every pool.")] = None,
    l: Annotated[int | None, Option("-l", "--l", help="Codes a user, for that table.")] = None,
    sticky: Annotated[bool, Option("--sticky", help="Make every pool sticky.")] = False,
    rates: common.Rates = None,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    traffic: common.TrafficModel = "voice",
    active: common.Active = None,
    trace: common.TraceFile = None,
    early_stop: flags.EarlyStop = False,
    ebn0: flags.Ebn0 = DEFAULT_EBN0_DB,
    fading: flags.Fading = False,
    gates: flags.Gates = True,
    sockets: Annotated[int | None, Option(min=1, help="Share so many. Default: one each.")] = None,
    processes: Annotated[int | None, Option(help="Default: one for each core.")] = None,
    attach_rate: Annotated[float, Option(help="Mobiles that attach in a second.")] = 5000,
    churn: Annotated[float, Option(help="Mobiles that leave, and return, in a second.")] = 0,
    loss: Annotated[float, Option(help="Share of datagrams lost.", rich_help_panel=_NETWORK)] = 0,
    duplicate: Annotated[float, Option(help="Share sent twice.", rich_help_panel=_NETWORK)] = 0,
    reorder: Annotated[float, Option(help="Share held back.", rich_help_panel=_NETWORK)] = 0,
    delay_ms: Annotated[float, Option(help="Fixed delay.", rich_help_panel=_NETWORK)] = 0,
    jitter_ms: Annotated[float, Option(help="Most random delay.", rich_help_panel=_NETWORK)] = 0,
    seed: flags.Seed = 0,
    key_file: flags.KeyFile = None,
    as_json: flags.Json = False,
    spurt_frames: flags.SpurtFrames = MEAN_SPURT_FRAMES,
    trace_columns: common.TraceColumns = None,
    trace_header: common.TraceHeader = None,
    mix: flags.Mix = None,
    require_real_time: Annotated[
        bool, Option("--require-real-time", help="Exit 1 if the run did not keep time.")
    ] = False,
) -> None:
    """Run many mobiles over UDP, and score them."""
    from bs_daemon.cell.pool_plan import plan_cell
    from bs_daemon.cell.settings import read_settings
    from protocol.support.terminal import print_table
    from walsh_lab.load.coordinator import DaemonLost, LoadOptions, run_load
    from walsh_lab.load.own_daemon import own_daemon
    from walsh_lab.load.summary import failures, verdict
    from walsh_lab.simulation.cells import STANDARD_USERS, standard_cell
    from walsh_lab.simulation.workload import Workload

    settings = read_settings(pool_config) if pool_config else None
    options = LoadOptions(
        users=[user for pool in settings.pool for user in pool.users] if settings else None,
        clients=clients,
        seconds=seconds,
        workload=Workload(
            traffic,
            activity,
            active,
            trace,
            spurt_frames,
            trace_columns,
            trace_header,
            parse_shares("--mix", mix) if mix else None,
        ),
        receiver=ReceiverOptions(early_stop, ebn0, fading, gates, seed),
        impairment=Impairment(loss, duplicate, reorder, delay_ms, jitter_ms),
        sockets=sockets,
        processes=processes,
        attach_rate=attach_rate,
        churn=churn,
        key=load_key(key_file),
        scheme=scheme,
        air=air,
    )
    pool_keys = {"construction": construction, "l": l, "sticky": sticky or None, "rates": rates}
    daemon: AbstractContextManager[Address]
    if server:
        for name in (name for name, value in pool_keys.items() if value is not None):
            raise InputError(f"--{name} is the daemon's to set, so it does not go with --server")
        daemon = nullcontext(resolve_server(server))
    else:
        settings = settings or standard_cell(clients or STANDARD_USERS)
        settings = settings.changed(scheme=scheme, air=air, **pool_keys)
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
        if as_json:
            flags.print_json(result)
            if "trace_read_as" in result:
                flags.say(result["trace_read_as"])
        else:
            if "trace_read_as" in result:
                print(flags.printable(result["trace_read_as"]), end="\n\n")
            print("PARTIAL RESULTS: the run was interrupted.\n" * result["partial"], end="")
            print_table(["", result["scheme"]], _lines(result).items())
            sys.stdout.flush()  # before the warnings, if both go to one file
        for warning in result["warnings"]:
            flags.say(warning)
        if not as_json:
            print("", *result["notes"], verdict(result), sep="\n")
    found += failures(result)
    if require_real_time and not result["real_time"]:
        found.append("the run did not keep real time")
    if found:
        raise RunError("; ".join(found))


def demo(
    seconds: Annotated[float, Option(help="For each scheme.")] = 2,
    activity: flags.Activity = DEFAULT_ACTIVITY,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Run 110 mobiles on 55 codes live, under each scheme."""
    from walsh_lab.load.coordinator import LoadOptions, run_load
    from walsh_lab.load.own_daemon import own_daemon
    from walsh_lab.load.summary import failures
    from walsh_lab.simulation.cells import standard_cell
    from walsh_lab.simulation.workload import Workload

    workload = Workload(activity=activity)
    options = LoadOptions(seconds=seconds, workload=workload, receiver=ReceiverOptions(seed=seed))
    results = []
    for scheme in SCHEMES:
        settings = standard_cell().changed(scheme=scheme)
        with own_daemon(settings) as server, common.progress_bar(scheme) as progress:
            results.append(run_load(server, options, progress))
    if as_json:
        flags.print_json({"schemes": {result["scheme"]: result for result in results}})
    else:
        print(f"110 mobiles on 55 codes, live over UDP with a simulated radio; {workload}.\n")
        _print_demo(results)
    if found := [f"{result['scheme']}: {why}" for result in results for why in failures(result)]:
        raise RunError("; ".join(found))


def _print_demo(results: list[dict[str, Any]]) -> None:
    from protocol.support.terminal import print_table

    def row(result: dict[str, Any]) -> list[object]:
        work = [
            f"{result[key] / max(1, result['mobile_frames']):.2f}"
            for key in ("decode_attempts", "control_codes_read")
        ]
        bits = f"{result['signalling_bits'] / result['frames']:.1f}"
        name = result["scheme"] + " *" * SCHEMES[result["scheme"]].reads_others
        return [
            name,
            bits,
            *work,
            *(result[k] for k in ("delivered", "missed", "blocked", "late_frames")),
        ]

    headings = ["", "bits a\nframe", "attempts\na mobile", "control\ncodes", "delivered", "missed"]
    print_table([*headings, "blocked", "late\nframes"], map(row, results))
    print(
        "\nEvery scheme here serves any 55 users.\n* A mobile must be able to "
        "decode others' frames."
    )


def _lines(result: dict[str, Any]) -> dict[str, object]:
    def per(key: str, unit: str, scale: float = 1) -> str:
        return f"{result[key] * scale / result[unit]:,.2f}" if result[unit] else "-"

    def spread(times: dict[str, float] | None) -> str:
        return " / ".join(f"{ms:.1f}" for ms in times.values()) if times else "-"

    lines: dict[str, object] = {"attached": f"{result['attached']:,}/{result['clients']:,}"}
    counted = ["frames", "late_frames", "sent", "delivered", "missed", "misdelivered", "blocked"]
    counted += ["overload_blocked", "table_blocked", "code_changes", "signalling_bits"]
    counted += ["address_bits", "code_bits", "decode_attempts", "control_reads"]
    if result["churned"]:
        counted.insert(counted.index("missed") + 1, "missed_while_away")
    if "cut_offs" in result:
        counted += ["factor_changes", "cut_offs", *(key for key in result if "blocked_at_" in key)]
    if result["air"] == "chips":
        counted += ["false_alarms", "wrong_rates", "corrupted", "control_losses", "correlations"]
        counted += ["decodes", "control_decodes", "skipped_mobile_frames"]
    labels = {"missed_while_away": "  of which after the mobile left"}
    lines |= {labels.get(key, key.replace("_", " ")): result[key] for key in counted}
    lines["signalling bits a frame"] = per("signalling_bits", "frames")
    lines["control codes a frame"] = per("control_code_frames", "frames")
    lines["attempts a mobile frame"] = per("decode_attempts", "mobile_frames")
    lines["control codes read, the same"] = per("control_codes_read", "mobile_frames")
    lines["set-up bits"] = result["setup_bits"]
    lines["UDP bytes to / from mobiles"] = (
        f"{result['udp_bytes_down']:,} / {result['udp_bytes_up']:,}"
    )
    if result["timed_frames"]:
        lines["mobile CPU µs a frame"] = per("cpu_ns", "timed_frames", 1e-3)
    lines["latency ms, p50 / p90 / p99 / max"] = spread(result["latency_ms"])
    lines["attach ms, p50 / p90 / p99 / max"] = spread(result["attach_latency_ms"])
    lines["attached in a second"] = (
        f"{result['attach_rate']:,.0f}" if result["attach_rate"] else "-"
    )
    lines["busiest load process, CPU"] = f"{result['worker_cpu_share']:.0%}"
    if daemon := result["daemon"]:
        lines["daemon CPU ms a frame"] = f"{daemon['cpu_ms_per_frame']:.2f}"
        lines["  of which sending frames"] = f"{daemon['sending_ms_per_frame']:.2f}"
        lines["a bare sendto loop, ms a frame"] = f"{daemon['bare_sendto_ms_per_frame']:.2f}"
        lines["datagrams a frame"] = f"{daemon['datagrams_per_frame']:,.0f}"
        if total := result["total_cpu_us_per_mobile_frame"]:
            lines["all CPU, µs a mobile frame"] = f"{total:,.2f}"
        lines["daemon MB, first / last frame"] = (
            f"{daemon['rss_mb_first']} / {daemon['rss_mb_last']}"
        )
    return lines
