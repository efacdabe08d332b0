"""A load test as its answer and a table, for one scheme or for several."""

from protocol.frame.levels import CHIP_LEVEL
from protocol.support.errors import counted
from protocol.support.number_text import number
from walsh_lab.answer import TableBlock
from walsh_lab.catalog import Kind
from walsh_lab.load.result import LoadComparison, LoadResult, Percentiles
from walsh_lab.report.formatting import percent
from walsh_lab.report.headline import at_attach, headline, signalling_text, waiting, work_text
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.report.row_key import tables_text
from walsh_lab.stats.counts import DECLARED, Count, Listed
from walsh_lab.views import MORE, Blocks, detailed_view, view

_PARTIAL = "PARTIAL RESULTS: the run was interrupted."
_LABELS = {
    Count.MISSED_WHILE_AWAY: "  of which after the mobile left",
    Count.P99_ATTEMPTS: "attempts in a mobile's frame, p99",
    Count.MOST_ATTEMPTS: "  in the worst frame",
    Count.ATTEMPTS_LIMIT: "  the most that can be asked",
    Count.P99_DECODES: "Viterbi runs in a mobile's frame, p99",
    Count.MOST_DECODES: "  runs in the worst frame",
    Count.DECODES_LIMIT: "  the most runs that can be asked",
}
_SUMMARY = (
    "signalling bits a frame",
    "codes that a mobile tries in a frame",
    "attached",
    "frames",
    "sent",
    "blocked",
    "still waiting",
    "power blocked",
    "delivered",
    "missed",
    "misdelivered",
    "false alarms",
    "late frames",
    "frames lost: blocked or missed",
    "  by the edge mobiles",
    "wait in frames, mean / p99 / longest",
    "power: pilot / control / traffic",
    "latency ms, p50 / p90 / p99 / max",
    "daemon CPU ms a frame",
    "all CPU, µs a mobile frame",
)


@view.register
def _load(result: LoadResult) -> Blocks:
    lines = _lines(result)
    yield from _report(result, {label: lines[label] for label in _SUMMARY if label in lines})
    yield [
        "Sent, blocked, delivered and missed count each user's frames. A blocked frame got no "
        f"code or no power, and a missed one was sent but not received. {MORE}"
    ]


@detailed_view.register
def _load_details(result: LoadResult) -> Blocks:
    return _report(result, _lines(result))


def _report(result: LoadResult, lines: dict[str, str]) -> Blocks:
    answer = [_PARTIAL] if result.partial else []
    if result.count(Count.MOBILE_FRAMES):
        answer += _costs(_costs_of(result))
    if result.timekeeping:
        answer.append(_verdict(result))
    yield [" ".join([*answer, _delivery(result)])]
    yield TableBlock("", (["", result.name], [list(line) for line in lines.items()]))
    yield [result.trace_read_as, *result.notes]


def _verdict(result: LoadResult) -> str:
    if not result.real_time:
        return f"Real time: NO: {'; '.join(result.real_time_causes)}."
    attached, clients = result.count(Count.ATTACHED), result.count(Count.CLIENTS)
    scope = f", for the {attached:,} of {clients:,} that attached" if attached < clients else ""
    return f"Real time: yes{scope}. {result.timekeeping}."


def _costs_of(run: LoadResult) -> RowCosts:
    return costs_of(run.name, run, run.k, run.count(Count.POOLS))


def _costs(row: RowCosts) -> list[str]:
    has_table = row.traits.pooled and row.construction
    table = f", on {tables_text(row.construction)}," if has_table else ""
    sentences = [
        f"Under {row.label}{table} the station sends {signalling_text(row)}, and a mobile "
        f"{work_text(row)}."
    ]
    if row.k and row.tried < row.k:
        sentences.append(f"Blind detection over all codes tries {number(row.k)}.")
    return [*sentences, *filter(None, [waiting([row]), at_attach([row])])]


def _delivery(result: LoadResult) -> str:
    waits = result.count(Count.STILL_WAITING)
    wanted = result.count(Count.SENT) + result.count(Count.BLOCKED) + waits
    return (
        f"Of the {wanted:,} frames that {counted(result.count(Count.ATTACHED), 'mobile')} wanted, "
        f"{result.count(Count.DELIVERED):,} were delivered"
        + (f", and {waits:,} still waited at the end." if waits else ".")
    )


@view.register
def _side_by_side(result: LoadComparison) -> Blocks:
    runs = result.schemes
    rows = {name: _costs_of(run) for name, run in runs.items()}
    answer = [_PARTIAL] if result.partial else []
    if result.not_run:
        answer.append(f"Not run: {', '.join(result.not_run)}.")
    if ran := {name: row for name, row in rows.items() if runs[name].count(Count.MOBILE_FRAMES)}:
        answer += headline(ran)
    yield [" ".join(answer)]
    if all(run.timekeeping for run in runs.values()):
        late = [f"{name}: {_verdict(run)}" for name, run in runs.items() if not run.real_time]
        yield late or [f"Real time: yes, in {'every' if len(runs) > 1 else 'the one'} run."]
    headings = ["bits a\nframe", "bits at\nattach", "codes\ntried", "control\ncodes", "at\nmost"]
    cells = [[name, *_cells(row)] for name, row in rows.items()]
    headings.append("frames\nlost")
    if any(row.wait for row in rows.values()):
        headings.append("mean\nwait")
        for line, row in zip(cells, rows.values(), strict=True):
            line.append(number(row.wait.mean if row.wait else 0))
    yield TableBlock("", (["scheme", *headings], cells))
    first = next(iter(runs.values()))
    yield [_key(result), first.trace_read_as, *first.notes]


def _cells(row: RowCosts) -> list[str]:
    figures = row.bits, row.setup_bits, row.tried, round(row.read - row.tried, 2), row.built_for
    return [*map(number, figures), "-" if row.loss is None else percent(row.loss)]


def _key(result: LoadComparison) -> str:
    runs = list(result.schemes.values())
    first, codes = runs[0], max(run.count(Count.TRAFFIC_CODES) for run in runs)
    shared = counted(codes, "code") if codes else "codes"
    traffic = f"{first.traffic} and " if first.traffic else ""
    terms = "are extra, which favours signalling"
    if result.equal_budget:
        terms = "come out of the same codes"
    return (
        "Codes tried and control codes are a mobile's mean work in a frame; its receiver must be "
        f"built for the most. Control codes {terms}. In each run "
        f"{counted(first.count(Count.CLIENTS), 'mobile')} shared {shared} for "
        f"{counted(first.count(Count.FRAMES), 'frame')}, live over UDP on a simulated radio, with "
        f"{traffic}seed {first.seed}. Short runs cannot compare small losses; "
        "`walsh-lab capacity` does that."
    )


@detailed_view.register
def _each_in_full(result: LoadComparison) -> Blocks:
    yield from _side_by_side(result)
    for run in result.schemes.values():
        yield from _load_details(run)


def _listed_counts(result: LoadResult) -> dict[str, str]:
    lines = {}
    for name, declared in DECLARED.items():
        is_wanted = {
            Listed.ALWAYS: True,
            Listed.AT_CHIP_LEVEL: result.air == CHIP_LEVEL.name,
            Listed.IF_ANY: bool(result.count(name)),
            Listed.NEVER: False,
        }
        if name in result.counts and is_wanted[declared.listed]:
            lines[_LABELS.get(name, name.replace("_", " "))] = f"{result.count(name):,}"
    return lines


def _lines(result: LoadResult) -> dict[str, str]:
    count = result.count

    def per(amount: str, units: str, scale: float = 1) -> str:
        is_known = amount in result.counts and count(units)
        return f"{count(amount) * scale / count(units):,.2f}" if is_known else "-"

    def spread(times: Percentiles | None) -> str:
        return " / ".join(f"{ms:.1f}" for _, ms in times) if times else "-"

    lines = {"attached": f"{count(Count.ATTACHED):,}/{count(Count.CLIENTS):,}"}
    lines |= _listed_counts(result)
    if result.frame_loss is not None:
        lines["frames lost: blocked or missed"] = f"{result.frame_loss:.3%}"
    if result.edge_frame_loss is not None:
        lines["  by the edge mobiles"] = f"{result.edge_frame_loss:.3%}"
    if count(Count.MAX_WAIT):
        lines["wait in frames, mean / p99 / longest"] = (
            f"{result.mean_wait:.2f} / {count(Count.P99_WAIT)} / {count(Count.LONGEST_WAIT)}"
        )
    if Count.CARRIER_FRAMES in result.counts:
        shares = result.pilot_power_share, result.control_power_share, result.traffic_power_share
        lines["power: pilot / control / traffic"] = " / ".join(f"{s:.1%}" for s in shares)
    lines["signalling bits a frame"] = per(Count.SIGNALLING_BITS, Count.REPORTS)
    lines["control codes a frame"] = per(Count.CONTROL_CODE_FRAMES, Count.REPORTS)
    lines["codes that a mobile tries in a frame"] = per(Count.DECODE_ATTEMPTS, Count.MOBILE_FRAMES)
    lines["control codes that it reads in a frame"] = per(
        Count.CONTROL_CODES_READ, Count.MOBILE_FRAMES
    )
    lines["set-up bits"] = f"{count(Count.SETUP_BITS):,}"
    lines["UDP bytes to / from mobiles"] = (
        f"{count(Count.UDP_BYTES_DOWN):,} / {count(Count.UDP_BYTES_UP):,}"
    )
    if count(Count.TIMED_FRAMES):
        lines["mobile CPU µs a frame"] = per(Count.CPU_NS, Count.TIMED_FRAMES, 1e-3)
    lines["latency ms, p50 / p90 / p99 / max"] = spread(result.latency_ms)
    lines["attach ms, p50 / p90 / p99 / max"] = spread(result.attach_latency_ms)
    lines["attached in a second"] = f"{result.attach_rate:,.0f}" if result.attach_rate else "-"
    lines["busiest load process, CPU"] = f"{result.worker_cpu_share:.0%}"
    if daemon := result.daemon:
        lines["daemon CPU ms a frame"] = f"{daemon.cpu_ms_per_frame:.2f}"
        lines["  of which sending frames"] = f"{daemon.sending_ms_per_frame:.2f}"
        lines["a bare sendto loop, ms a frame"] = f"{daemon.bare_sendto_ms_per_frame:.2f}"
        lines["datagrams a frame"] = f"{daemon.datagrams_per_frame:,.0f}"
        if total := result.total_cpu_us_per_mobile_frame:
            lines["all CPU, µs a mobile frame"] = f"{total:,.2f}"
        lines["daemon MB, first / last frame"] = f"{daemon.rss_mb_first} / {daemon.rss_mb_last}"
    return lines


KINDS = {"walsh-pools-load": Kind(LoadResult), "walsh-pools-load-comparison": Kind(LoadComparison)}
