"""What `play` shows of one scheme."""

from bs_daemon.cell.guarantee import guaranteed_parts
from bs_daemon.cell.pool_plan import PoolPlan
from bs_daemon.tables.paper import PAPERS_OWN
from bs_daemon.tables.parts import parts_text
from protocol.air.control import blocks_needed
from protocol.schemes import SCHEMES
from protocol.support.errors import counted
from walsh_lab.live.web.picture import Panel
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.report.row_key import row_key, tables_text
from walsh_lab.stats.counts import Count

# The others are exact only at sizes where they save nothing, such as sparse:2 on 2 codes.
_EXACT_TABLES = (*PAPERS_OWN, "balanced", "file", "listed")
_LINES = {
    Count.SIGNALLING_BITS: "Signalling bits",
    Count.DECODE_ATTEMPTS: "Traffic codes read, by all",
    Count.CONTROL_CODES_READ: "Control codes read, by all",
    Count.SENT: "Frames sent",
    Count.BLOCKED: "Frames blocked",
}
_OWN_CODE_LINES = {
    Count.OWN_CODES_READ: "Own codes read, by all",
    Count.OWN_FRAMES_SENT: "Eighth-rate frames sent",
}


def panel(name: str, played: PlayedPool, followed: int) -> Panel:
    layout, counts, totals = played.plan.layout, played.counts, played.totals
    scheme = SCHEMES[layout.scheme]
    # Under plain blind detection the codes that a mobile tries are its row of the table.
    row_says_more = scheme.pooled and (
        scheme.sends_bits or layout.own_codes or played.receiver.early_stop
    )
    grid = played.frame.grid(
        range(1, layout.n + 1), played.tried, played.table_row if row_says_more else None
    )
    grid["followed"] = followed - 1
    shown = _LINES | _OWN_CODE_LINES if layout.own_codes else _LINES
    lines = [(text, f"{counts[key]:,}", f"{totals[key]:,}") for key, text in shown.items()]
    if played.plan.max_wait:
        waiting = totals[Count.WANTED] - totals[Count.SENT] - totals[Count.BLOCKED]
        lines.append(("Frames still waiting", f"{waiting:,}", ""))
    lines.append(("Bits sent at attach, to all", "", f"{totals[Count.SETUP_BITS]:,}"))
    return {
        "name": name,
        "about": _about(name, played),
        "lead": [
            (f"{counts[Count.SIGNALLING_BITS]:,}", "signalling bits"),
            (f"{_most_read(played):,}", "codes read by a mobile, at most"),
        ],
        "grid": grid,
        "total_heading": counted(totals[Count.FRAMES], "frame"),
        "counts": lines,
        "notes": [_search_text(played, followed), *played.frame.notes()],
    }


def _most_read(played: PlayedPool) -> int:
    """Return the most codes that one mobile read in this frame, of every kind."""
    tried = max(map(len, played.searches.tried.values()), default=0)
    return tried + _control_codes(played) + bool(played.plan.layout.own_codes)


def _control_codes(played: PlayedPool) -> int:
    """Return the number of control codes. A mobile that reads any reads them all."""
    return played.counts[Count.CONTROL_CODES_READ] // max(1, played.counts[Count.CONTROL_READS])


def _about(name: str, played: PlayedPool) -> str:
    plan = played.plan
    sentences = ["This is the paper's scheme."] if _is_the_papers(plan) else []
    sentences += row_key([name]).values()
    if SCHEMES[plan.layout.scheme].pooled:
        sentences.append(f"It runs on {tables_text(plan.table.construction)}.")
    if plan.never_blocks_k:
        sentences.append(f"It can serve any {counted(min(plan.layout.k, plan.layout.n), 'user')}.")
    elif parts := guaranteed_parts([plan]):
        sentences.append(f"It {parts_text(parts)}.")
    else:
        sentences.append("It may block a user while codes are free.")
    if control_codes := blocks_needed(plan.layout):
        sentences.append(f"It sets aside {counted(control_codes, 'extra control code')}.")
    return " ".join(sentences)


def _is_the_papers(plan: PoolPlan) -> bool:
    traits = SCHEMES[plan.layout.scheme].traits
    is_exact = plan.never_blocks_k and plan.table.construction in _EXACT_TABLES
    return traits.tries_its_row and traits.pooled and (is_exact or bool(guaranteed_parts([plan])))


def _search_text(played: PlayedPool, mobile: int) -> str:
    frame, tried = played.frame, played.tried(mobile)
    control_codes, found = _control_codes(played), played.searches.found.get(mobile)
    control = f"{counted(control_codes, 'control code')} and " if control_codes else ""
    if played.plan.layout.own_codes:
        if mobile not in frame.slots:
            return (
                f"Mobile {mobile} finds an eighth-rate frame on its own code, and tries no other."
            )
        control = f"its own code, then {control}"
    if not tried:
        return f"Mobile {mobile} reads {control}no traffic code."
    outcome = (
        "no frame of its own" if found is None else f"its frame on {frame.codes_text([found])}"
    )
    return f"Mobile {mobile} reads {control}{frame.codes_text(tried)}, and finds {outcome}."
