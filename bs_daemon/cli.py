"""The `bs-daemon` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from bs_daemon.request import CellRequest
from protocol.console.commandline import (
    Command,
    Json,
    KeyFile,
    Version,
    new_app,
    print_json,
    run,
    usual_flags,
)
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError, counted, lookup, quoted
from protocol.support.keys import load_key
from protocol.support.live import check_can_run_live
from protocol.support.number_text import amount
from protocol.support.output import check_outputs

if TYPE_CHECKING:
    from bs_daemon.cell.pool_plan import Cell

app = new_app()


class _ServiceFlags(NamedTuple):
    """The service."""

    key_file: KeyFile = None
    insecure: Annotated[
        bool, Option("--insecure", help="Allow listening beyond loopback without a key.")
    ] = False
    seconds: Annotated[float | None, Option(help="Stop after this many seconds.")] = None
    stop_on_eof: Annotated[
        bool, Option("--stop-on-eof", help="Stop when the pipe or socket on stdin closes.")
    ] = False
    first_frame: Annotated[int, Option(min=0, max=2**32 - 1, help="The first frame number.")] = 0


class _RecordFlags(NamedTuple):
    """Logs, metrics and recordings."""

    log_level: Annotated[
        str,
        Option(help="debug, info, warning or error. At debug, every choice of a code is logged."),
    ] = "info"
    metrics: Annotated[
        str | None, Option(help="Serve Prometheus metrics on this PORT or HOST:PORT.")
    ] = None
    pcap: Annotated[
        Path | None, Option(help="Write every datagram to this file, for Wireshark.")
    ] = None
    pcap_mb: Annotated[
        int, Option(min=1, help="Stop writing that file at this many megabytes.")
    ] = 100
    record: Annotated[
        Path | None,
        Option(help="With --air chips: record the signal as SigMF files with this name."),
    ] = None
    record_carrier: Annotated[
        int | None, Option(help="The carrier to record. Default: that of the first pool.")
    ] = None
    record_frames: Annotated[
        int, Option(min=1, help="Stop the recording after this many frames.")
    ] = 500


@app.command(cls=Command)
@usual_flags("pool_config n k scheme air listen check metrics key_file seconds as_json plugin")
@with_groups()
def serve(
    request: CellRequest,
    service: _ServiceFlags,
    records: _RecordFlags,
    check: Annotated[bool, Option("--check", help="Check the config, show it and exit.")] = False,
    as_json: Json = False,
    version: Version = False,
) -> None:
    """Run a base station for simulated mobiles. SIGHUP reloads the config."""
    if check:
        _show_check(request.read(), as_json)
        return
    check_can_run_live()
    from bs_daemon.daemon.lifecycle import DaemonOptions, run_daemon
    from bs_daemon.daemon.logs import LEVELS
    from protocol.frame.recording import file_pair

    check_outputs([records.pcap, *(file_pair(records.record) if records.record else ())])
    if service.seconds is not None and not 0 < service.seconds < 1e9:
        raise InputError(f"--seconds {service.seconds}: give a time above 0")
    given = service._asdict() | records._asdict()
    options = DaemonOptions(
        source=request.source,
        key=load_key(given.pop("key_file")),
        log_level=lookup("log level", given.pop("log_level"), LEVELS),
        pcap_bytes=given.pop("pcap_mb") << 20,
        **given,
    )
    summary = run_daemon(request.read, options)
    if as_json:
        print_json(summary)
    else:
        print(_summary_text(summary))


def _summary_text(summary: dict[str, Any]) -> str:
    from protocol.console.terminal import prose

    parts = [
        f"{summary['sent']:,} user frames sent",
        f"{summary['blocked']:,} blocked",
        f"{sum(summary['drops'].values()):,} datagrams dropped on receipt",
        f"{summary['send_drops']:,} on sending",
    ]
    if turned_away := summary["drops"].get("busy"):
        parts.append(f"{turned_away:,} requests to attach turned away under overload")
    if summary["breaches"]:
        parts.append(f"{summary['breaches']:,} assignments failed their check")
    frames = f"{summary['frames']:,} frames ({summary['late_frames']:,} late or skipped)"
    a_frame = amount(summary["signalling_bits_per_frame"], "bit")
    return prose(
        f"{frames}: {', '.join(parts)}.\n"
        f"Signalling: {a_frame} a frame in the cell, and {summary['signalling_bits']:,} in all."
    )


def _show_check(cell: "Cell", as_json: bool) -> None:
    from bs_daemon.cell.guarantee import guaranteed_parts
    from bs_daemon.tables import least_l, lower_bound
    from bs_daemon.tables.parts import parts_text
    from protocol.console.terminal import print_table, prose
    from protocol.radio.geometry import how_it_was_read
    from protocol.wire.bits import unpack_set

    pools: list[dict[str, Any]] = []
    notes = []
    for plan in cell.pools:
        table = plan.table
        bound = lower_bound(table.n, table.k)
        pools.append(
            {
                "name": plan.name,
                "construction": table.construction,
                "n": table.n,
                "k": table.k,
                "l": table.l,
                "least_l": least_l(table.n, table.k),
                "ones": table.ones,
                "lower_bound": bound,
                "above_bound": table.ones - bound,
                "exact": plan.never_blocks_k,
                "carrier": plan.carrier,
                "control_codes": list(plan.layout.control_codes),
            }
        )
        if parents := unpack_set(plan.layout.own_codes):
            pools[-1]["own_code_parents"] = list(parents)
        if parts := guaranteed_parts([plan]):
            pools[-1]["parts"] = parts
            notes.append(f"Pool {quoted(plan.name)} {parts_text(parts)}.")
        if factors := plan.pool_codes.factors:  # the bound is for codes of one size
            pools[-1] |= {
                "k": len(plan.codes),
                "least_l": None,
                "lower_bound": None,
                "above_bound": None,
                "factors": list(factors),
            }
    if as_json:
        print_json({"scheme": cell.station.scheme, "air": cell.station.air, "pools": pools})
        return
    print(f"The config is valid: scheme {cell.station.scheme}, air {cell.station.air}.\n")
    if parents_in_all := sum(len(pool.get("own_code_parents", ())) for pool in pools):
        print(f"Own codes take {counted(parents_in_all, 'code')}, and k is what they leave.\n")
    for kind, users in cell.settings.users_by_class.items():
        keys = "".join(f", {key} = {getattr(kind, key)}" for key in kind.keys)
        print(prose(f"Class {quoted(kind.name)}: {counted(len(users), 'user')}{keys}."), end="\n\n")
    if power := cell.pools[0].power:
        texts = power.summary(cell.pools[0].layout), how_it_was_read(power.settings.geometry)
        print(prose(" ".join(filter(None, texts))), end="\n\n")

    def served(pool: dict[str, Any]) -> str:
        return "yes" if pool["exact"] else "per part" if "parts" in pool else "not assured"

    print_table(
        ["pool", "table", "n", "k", "l", "least l", "ones", "bound", "above bound", "any k served"],
        [[*list(pool.values())[:9], served(pool)] for pool in pools],
        left_columns=2,
    )
    if notes:
        print("\n" + prose("\n".join(notes)))


def main() -> None:
    run(app, "bs-daemon")
