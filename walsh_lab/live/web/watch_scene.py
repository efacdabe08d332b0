"""`walsh-lab watch --web`: one pool of a running daemon, and its last minute."""

from collections import Counter

from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, counted, quoted
from protocol.wire.observation import Report, Truth, unpack_words
from walsh_lab.live.follower import Follower
from walsh_lab.live.watched_cell import NOBODY_ATTACHED, hint_of, late_frames, sent_and_blocked
from walsh_lab.live.web.history import FRAMES_DUE, SETTLED, TRIES_ASKED, History
from walsh_lab.live.web.picture import Panel, Picture
from walsh_lab.live.web.pool_frame import PoolFrame
from walsh_lab.report.row_key import row_key, tables_text
from walsh_lab.simulation.observer import Pool
from walsh_lab.stats.counts import Count

_LISTEN_S = 0.01
_LINES = {
    Count.SIGNALLING_BITS: "Signalling bits",
    Count.SENT: "Frames sent",
    Count.BLOCKED: "Frames blocked",
    Count.LATE_FRAMES: "Late frames, of the whole daemon",
}
_LEGEND = {
    "shaded": "code that the user may be given",
    "chosen": "code chosen",
    "blocked": "blocked",
    "short": "these users share too few codes",
}


class WatchScene:
    def __init__(self, follower: Follower) -> None:
        self.version = 0
        self._follower, self._cell = follower, follower.cell
        self._history = History()
        self._stream: int | None = None  # that the totals are of
        self._counts: Counter[str] = Counter()
        self._totals: Counter[str] = Counter()

    def advance(self, now_s: float) -> float:
        self._follower.listen(0, self._count)
        self.version += self._history.pass_time(now_s)
        return _LISTEN_S

    def act(self, name: str, value: str) -> None:
        raise InputError("this page only watches a daemon; `walsh-lab play` takes clicks")

    def _count(self, report: Report) -> None:
        self.version += 1
        pool, truth, timing = self._cell.pool, self._cell.truth, report.timing
        if not (pool and truth and truth in report.pools):
            return
        if truth.stream != self._stream:  # a restart or a reload, which may change the scheme
            self._stream, self._totals = truth.stream, Counter()
        sent, blocked = sent_and_blocked(truth)
        self._counts = Counter(
            {
                Count.FRAMES: 1,
                Count.SIGNALLING_BITS: truth.address_bits + truth.code_bits,
                Count.SENT: sent,
                Count.BLOCKED: blocked,
                Count.LATE_FRAMES: late_frames(timing),
                SETTLED: sent + blocked,
                FRAMES_DUE: 1 + timing.skipped,
                TRIES_ASKED: _tries_asked(pool, truth),
            }
        )
        self._totals.update(self._counts)
        self._history.add(self._counts)

    def picture(self) -> Picture:
        cell = self._cell
        picture: Picture = {
            "headline": f"No frame has come from {cell.server} yet.",
            "panels": [],
            "legend": {},
            "plots": self._history.plots(),
        }
        if cell.pool and cell.truth:
            picture["headline"] = self._headline(cell.pool)
            picture["panels"], picture["legend"] = [self._panel(cell.pool, cell.truth)], _LEGEND
        if self._follower.is_silent:
            picture["notice"] = (
                f"Waiting for a daemon at {cell.server}, with the same key if it has one. "
                "To start one on that machine:"
            )
            picture["command"] = f"bs-daemon -n 110 -k 55 --listen {cell.server}"
        elif not cell.attached:
            picture["notice"], picture["command"] = NOBODY_ATTACHED, cell.crowd_command
        return picture

    def _headline(self, pool: Pool) -> str:
        cell, counts = self._cell, self._counts
        return (
            f"Frame {cell.frame:,}: {pool.layout.scheme} sends "
            f"{counted(counts[Count.SIGNALLING_BITS], 'bit')} in pool {quoted(pool.layout.pool)}, "
            f"and serves {counted(counts[Count.SENT], 'user')} on "
            f"{counted(pool.codes.leaves, 'code')}. The daemon at {cell.server} has "
            f"{counted(len(cell.pools), 'pool')} and {counted(cell.attached, 'mobile')}."
        )

    def _panel(self, pool: Pool, truth: Truth) -> Panel:
        layout, rows = pool.layout, self._cell.rows()
        slots = dict(zip(unpack_words(truth.served), unpack_words(truth.slots), strict=True))
        blocked = unpack_words(truth.blocked)
        for_a_code = len(blocked) - truth.power_blocked
        # Bits that say who is served leave a blocked user no code, which explains nothing.
        traits = SCHEMES[layout.scheme].traits
        explains = traits.hinted or not traits.own_search
        frame = PoolFrame(
            pool,
            slots,
            blocked[:for_a_code],
            rows if explains else None,
            blocked_for_power=blocked[for_a_code:],
        )
        lines = [
            (text, f"{self._counts[key]:,}", f"{self._totals[key]:,}")
            for key, text in _LINES.items()
        ]
        if pool.entry.max_wait:
            lines.append(("Frames still waiting", f"{truth.waiting:,}", ""))
        about = list(row_key([layout.scheme]).values())
        if traits.pooled:
            about.append(f"It runs on {tables_text(pool.entry.construction)}.")
        if not rows and not traits.own_search:
            about.append("The daemon does not send observers so large a table, so it is not drawn.")
        return {
            "name": f"Pool {quoted(layout.pool)}, under {layout.scheme}",
            "about": " ".join(about),
            "lead": [
                (f"{self._counts[Count.SIGNALLING_BITS]:,}", "signalling bits"),
                (f"{truth.attached:,}", f"of its {counted(layout.n, 'user')} attached"),
            ],
            "grid": frame.grid(self._cell.shown, rows),
            "total_heading": counted(self._totals[Count.FRAMES], "frame"),
            "counts": lines,
            "notes": frame.notes(),
        }


def _tries_asked(pool: Pool, truth: Truth) -> int:
    layout, scheme = pool.layout, SCHEMES[pool.layout.scheme]
    most = scheme.attempts_needed(layout)
    if scheme.traits.hinted and (row_of := scheme.candidates(layout, hint_of(truth))):
        most = max(len(row_of(identity)) for identity in unpack_words(truth.served) or (1,))
    return min(most, layout.max_attempts or most)
