"""What `play` shows of one scheme."""

from protocol.schemes import SCHEMES, Signalling
from protocol.support.errors import counted
from walsh_lab.live.web.picture import Panel
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.report.row_key import row_key, tables_text
from walsh_lab.stats.counts import Count

_LINES = {
    Count.SIGNALLING_BITS: "Signalling bits",
    Count.DECODE_ATTEMPTS: "Codes tried, by all mobiles",
    Count.CONTROL_CODES_READ: "Control codes read, by all",
    Count.SENT: "Frames sent",
    Count.BLOCKED: "Frames blocked",
}


def panel(name: str, played: PlayedPool, followed: int) -> Panel:
    layout, counts, totals = played.plan.layout, played.counts, played.totals
    scheme = SCHEMES[layout.scheme]
    # Under plain blind detection the codes that a mobile tries are its row of the table.
    row_says_more = scheme.pooled and (scheme.signals or played.stops_early)
    grid = played.frame.grid(
        range(1, layout.n + 1), played.tried, played.table_row if row_says_more else None
    )
    grid["followed"] = followed - 1
    lines = [(text, f"{counts[key]:,}", f"{totals[key]:,}") for key, text in _LINES.items()]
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


def cost_text(name: str, played: PlayedPool) -> str:
    """Say what the scheme costs in this frame, and how many users it leaves out."""
    bits = counted(played.counts[Count.SIGNALLING_BITS], "bit")
    text = f"{_subject(name, played)} sends {bits}, and a mobile reads up to "
    text += counted(_most_read(played), "code")
    if unserved := len(played.frame.unserved):
        text += f", with {counted(unserved, 'user')} left out"
    return text + "."


def _subject(name: str, played: PlayedPool) -> str:
    """Return the variant's name, with what it is if that takes few words."""
    traits = SCHEMES[played.plan.layout.scheme].traits
    if traits.tries_its_row and not traits.pooled:
        return f"Blind detection over all codes ({name})"
    if traits.tries_its_row and played.plan.never_blocks_k:
        return f"The paper's scheme ({name})"
    return f"A scheme of grants ({name})" if traits.signalling is Signalling.GRANTS else name


def _most_read(played: PlayedPool) -> int:
    """Return the most codes that one mobile read in this frame, control codes included."""
    return max(map(len, played.searches.tried.values()), default=0) + _control_codes(played)


def _control_codes(played: PlayedPool) -> int:
    """Return the number of control codes. A mobile that reads any reads them all."""
    return played.counts[Count.CONTROL_CODES_READ] // max(1, played.counts[Count.CONTROL_READS])


def _about(name: str, played: PlayedPool) -> str:
    plan = played.plan
    sentences = list(row_key([name]).values())
    if SCHEMES[plan.layout.scheme].pooled:
        sentences.append(f"It runs on {tables_text(plan.table.construction)}.")
    if plan.never_blocks_k:
        sentences.append(f"It can serve any {counted(min(plan.layout.k, plan.layout.n), 'user')}.")
    else:
        sentences.append("It may block a user while codes are free.")
    if control_codes := _control_codes(played):
        sentences.append(f"It needs {counted(control_codes, 'extra control code')}.")
    return " ".join(sentences)


def _search_text(played: PlayedPool, mobile: int) -> str:
    frame, tried = played.frame, played.tried(mobile)
    control_codes, found = _control_codes(played), played.searches.found.get(mobile)
    reads = f"reads {counted(control_codes, 'control code')}, " if control_codes else ""
    if not tried:
        return f"Mobile {mobile} {reads}{'and ' if reads else ''}tries no code."
    outcome = (
        "no frame of its own" if found is None else f"its frame on {frame.codes_text([found])}"
    )
    return f"Mobile {mobile} {reads}tries {frame.codes_text(tried)}, and finds {outcome}."
