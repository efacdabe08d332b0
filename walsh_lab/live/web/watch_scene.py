"""`walsh-lab watch --web`: a running daemon's pools, and the last minute of one of them."""

import shlex
from collections import Counter, defaultdict

from protocol.schemes import SCHEMES
from protocol.support.errors import InputError, counted, quoted
from protocol.wire.observation import Report, Truth, unpack_words
from walsh_lab.live.follower import Follower
from walsh_lab.live.offered_commands import daemon_words
from walsh_lab.live.watched_cell import NOBODY_ATTACHED, hint_of, late_frames, sent_and_blocked
from walsh_lab.live.web.cell_table import BITS_WITH_MOBILES, FRAMES_WITH_MOBILES, cell_table
from walsh_lab.live.web.code_tree import code_tree, leaf_numbers
from walsh_lab.live.web.history import FRAMES_DUE, SETTLED, TRIES_ASKED, History
from walsh_lab.live.web.picture import News, Panel, Picture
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
_USERS_MARKS = {"active": "user who has a frame", "chosen": "code chosen", "blocked": "blocked"}
_LEGEND = _USERS_MARKS | {
    "shaded": "code that the user may be given",
    "short": "these users share too few codes",
    "short-codes": "the codes that they share",
}
_TREE_LEGEND = _USERS_MARKS | {
    "chosen": "code chosen (a bar spans its leaves)",
    "taken": "code in use, with its user",
    "overlapping": "overlaps a code in use, above or below it",
    "free": "free code",
}


class WatchScene:
    def __init__(self, follower: Follower) -> None:
        self.version = 0
        self._follower, self._cell = follower, follower.cell
        self._news: News | None = None
        self._told = self._cell.news
        self._start_again()

    def _start_again(self) -> None:
        self._changes = self._cell.changes
        self._history = History()  # of the pool that is drawn
        self._totals: defaultdict[int, Counter[str]] = defaultdict(Counter)  # by stream
        self._counts: dict[int, Counter[str]] = {}  # of the newest frame

    def advance(self, now_s: float) -> float:
        self._follower.listen(0, self._count)
        self._notice_a_change()
        self.version += self._history.pass_time(now_s)
        return _LISTEN_S

    def act(self, name: str, value: str) -> None:
        if name != "pool":
            raise InputError("this page only watches a daemon; `walsh-lab play` takes clicks")
        before = self._cell.pool
        self._cell.choose(value)
        if self._cell.pool is not before:
            self._history = History()
            self._tell(f"Another tab chose pool {quoted(value)}.")["action"] = name, value

    def _tell(self, text: str) -> News:
        self._news = {"count": self._news["count"] + 1 if self._news else 1, "text": text}
        self.version += 1
        return self._news

    def _notice_a_change(self) -> None:
        if self._changes != self._cell.changes:
            self._start_again()
        if self._cell.news and self._cell.news is not self._told:
            self._told = self._cell.news
            self._tell(self._told.text)

    def _count(self, report: Report) -> None:
        self._notice_a_change()
        self.version += 1
        cell, timing = self._cell, report.timing
        for stream, truth in cell.truths.items():
            sent, blocked = sent_and_blocked(truth)
            bits = truth.address_bits + truth.code_bits
            self._counts[stream] = counts = Counter(
                {
                    Count.FRAMES: 1,
                    Count.SIGNALLING_BITS: bits,
                    Count.SENT: sent,
                    Count.BLOCKED: blocked,
                    Count.LATE_FRAMES: late_frames(timing),
                    SETTLED: sent + blocked,
                    FRAMES_DUE: 1 + timing.skipped,
                    FRAMES_WITH_MOBILES: 1 if cell.attached else 0,
                    BITS_WITH_MOBILES: bits if cell.attached else 0,
                }
            )
            self._totals[stream].update(counts)
        if cell.pool and cell.truth:
            self._history.add(self._counts[cell.truth.stream])
            self._history.add(Counter({TRIES_ASKED: _tries_asked(cell.pool, cell.truth)}))

    def picture(self) -> Picture:
        cell = self._cell
        picture: Picture = {
            "headline": f"No frame is coming from {cell.server}.",
            "panels": [],
            "legend": {},
            "plots": self._history.plots(),
        }
        if self._news:
            picture["news"] = self._news
        if self._follower.is_silent:
            picture["notice"] = (
                f"Waiting for a daemon at {cell.server}, with the same key if it has one."
            )
            if not cell.frames:
                picture["notice"] += " To start one on that machine:"
                picture["command"] = shlex.join(daemon_words(cell.server, cell.key_file))
            return picture
        assert cell.pool
        picture["headline"] = (
            f"Frame {cell.frame:,}: {counted(len(cell.pools), 'pool')} and "
            f"{counted(cell.attached, 'mobile')}, at {cell.server}."
        )
        picture["pools"] = {"names": list(cell.by_name), "drawn": cell.pool.layout.pool}
        picture["totals"] = cell_table(cell.pools, self._totals, cell.pool)
        if cell.truth:
            panel = self._panel(cell.pool, cell.truth)
            picture["panels"] = [panel]
            picture["legend"] = _TREE_LEGEND if "tree" in panel else _LEGEND
        if not cell.attached:
            picture["notice"], picture["command"] = NOBODY_ATTACHED, shlex.join(cell.crowd_command)
        return picture

    def _panel(self, pool: Pool, truth: Truth) -> Panel:
        layout, rows = pool.layout, self._cell.rows()
        counts, totals = self._counts[layout.stream], self._totals[layout.stream]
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
        lines = [(text, f"{counts[key]:,}", f"{totals[key]:,}") for key, text in _LINES.items()]
        if pool.entry.max_wait:
            lines.append(("Frames still waiting", f"{truth.waiting:,}", ""))
        about = list(row_key([layout.scheme]).values())
        if traits.pooled:
            about.append(f"It runs on {tables_text(pool.entry.construction)}.")
        if layout.own_codes:
            about.append(
                f"In this frame, {len(truth.own) // 2:,} own codes carry an eighth-rate frame."
            )
        if not (rows or traits.own_search or pool.codes.factors):
            about.append("Its table has not come. The daemon does not send a very large one.")
        panel: Panel = {
            "name": f"Pool {quoted(layout.pool)}, under {layout.scheme}",
            "about": " ".join(about),
            "lead": [
                (f"{counts[Count.SIGNALLING_BITS]:,}", "signalling bits"),
                (f"{truth.attached:,}", f"of its {counted(layout.n, 'user')} attached"),
            ],
            "grid": frame.grid(self._cell.shown, rows),
            "total_heading": counted(totals[Count.FRAMES], "frame"),
            "counts": lines,
            "notes": frame.notes(),
        }
        if pool.codes.factors:
            panel["tree"] = code_tree(pool, slots)
            panel["grid"]["codes"] = leaf_numbers(pool)
            panel["grid"]["across"] = f"Leaves: OVSF codes of factor {layout.spreading_factor:,}"
        return panel


def _tries_asked(pool: Pool, truth: Truth) -> int:
    layout, scheme = pool.layout, SCHEMES[pool.layout.scheme]
    most = scheme.attempts_needed(layout)
    if scheme.traits.hinted and (row_of := scheme.candidates(layout, hint_of(truth))):
        most = max(len(row_of(identity)) for identity in unpack_words(truth.served) or (1,))
    return min(most, layout.max_attempts or most)
