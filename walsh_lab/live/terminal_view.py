"""The live view of a daemon: one pool's grid, and the running totals."""

from collections.abc import Sequence

from rich.text import Text

from ms_client.mobile.receiver import search_rows
from protocol.console.commandline import printable
from protocol.console.terminal import prose
from protocol.frame.search_space import OWN_ROW, SCATTERED
from protocol.schemes import SCHEMES
from protocol.support.address import DEFAULT_ADDRESS
from protocol.support.errors import InputError, counted, quoted, unknown
from protocol.wire.bits import Bits, unpack_set
from protocol.wire.messages import Layout
from protocol.wire.observation import Truth, check_truth, unpack_words
from protocol.wire.power import FULL_POWER
from protocol.wire.schema import Malformed
from walsh_lab.live.tree_view import tree_lines
from walsh_lab.load.placement import evenly
from walsh_lab.simulation.observer import Described, Observed, Pool
from walsh_lab.simulation.scoring import enter_pools
from walsh_lab.stats.counts import Count, Counts

_CHOSEN, _MONITORED, _BLOCKED = "█", "·", "x"
_STYLES = {_CHOSEN: "bold bright_cyan", _MONITORED: "dim", _BLOCKED: "bold yellow"}


class Watch:
    def __init__(
        self, pool_name: str | None, users: Sequence[int], server: str = DEFAULT_ADDRESS
    ) -> None:
        self._server = server
        self.pool: Pool | None = None
        self._name, self._users = pool_name, set(users)
        self._pools: dict[int, Pool] = {}
        self._totals = Counts()
        self._truth: Truth | None = None
        self._truths: Sequence[Truth] = ()  # of all pools, in the same frame
        self._frame = self._attached = 0

    @property
    def frames(self) -> int:
        return self._totals["frames"]

    def describe(self, event: Described) -> None:
        self._pools = event.pools
        by_name = {pool.layout.pool: pool for pool in event.pools.values()}
        if self._name is not None and self._name not in by_name and self.pool is None:
            raise InputError(unknown("pool", self._name, list(by_name)[:50]))
        with_users = [pool for pool in by_name.values() if self._users.intersection(pool.users)]
        self.pool = by_name.get(self._name or "") or next(iter(with_users or by_name.values()))
        if self._users and not self._users.intersection(self.pool.users) and not self.frames:
            raise InputError(f"none of those users is in pool {quoted(self.pool.layout.pool)}")
        self._truth = None

    def observe(self, event: Observed) -> None:
        self._frame, report = event
        totals = self._totals
        totals[Count.FRAMES] += 1
        totals[Count.LATE_FRAMES] += report.timing.late + report.timing.skipped
        enter_pools(totals, report, self._pools)
        self._attached = sum(truth.attached for truth in report.pools)
        for truth in report.pools:
            totals[Count.SENT] += len(truth.served) // 2
            totals[Count.BLOCKED] += len(truth.blocked) // 2
            if self.pool and truth.stream == self.pool.layout.stream:
                try:
                    check_truth(truth, self.pool.layout)
                except Malformed:
                    continue
                self._truth, self._truths = truth, report.pools

    def render(self, width: int, height: int, status: str) -> Text:
        if self.pool is None:
            return Text(status)
        layout, totals, truth = self.pool.layout, self._totals, self._truth
        served, blocked = (len(truth.served) // 2, len(truth.blocked) // 2) if truth else (0, 0)
        head = _fill(
            [
                status,
                layout.scheme,
                f"frame {self._frame:,}",
                f"{self._attached:,} attached",
                counted(len(self._pools), "pool"),
            ],
            width,
        )
        head += _fill(
            [
                f"watched {totals[Count.FRAMES]:,} frames:",
                f"late {totals[Count.LATE_FRAMES]:,}",
                f"sent {totals[Count.SENT]:,}",
                f"blocked {totals[Count.BLOCKED]:,}",
                f"signalling bits {totals[Count.SIGNALLING_BITS]:,}",
            ],
            width,
        )
        head += _fill(
            [
                f"pool {printable(quoted(layout.pool))}",
                self.pool.entry.construction,
                f"{counted(layout.n, 'user')} on {counted(self.pool.codes.leaves, 'code')}",
                _monitoring(layout),
            ],
            width,
        )
        head += _fill(
            [
                "this frame:",
                f"serving {served}",
                f"blocking {blocked}",
                *([f"hint {_hint_text(truth)}"] if truth and truth.hint else []),
            ],
            width,
        )
        if truth and layout.has_power_budget:
            head += _fill(self._power_phrases(truth), width)
        if self.frames and not self._attached:
            head += prose(self._invitation(self.pool), width).split("\n")
        if self.pool.codes.factors:
            lines = head + tree_lines(self.pool, truth, width)
            return Text(printable("\n".join(lines)), no_wrap=True, overflow="crop")
        foot = _fill([f"{_CHOSEN} chosen", f"{_MONITORED} monitored", f"{_BLOCKED} blocked"], width)
        text = Text(printable("\n".join(head)) + "\n", no_wrap=True, overflow="crop")
        for label, cells in self._grid(self.pool, width, height - len(head) - len(foot) - 1):
            text.append(label)
            for cell in cells:
                text.append(cell, _STYLES.get(cell))
            text.append("\n")
        text.append("\n".join(foot))
        return text

    def _invitation(self, pool: Pool) -> str:
        places = " --geometry hex" if pool.layout.has_power_budget else ""
        return (
            "No mobile is attached. To bring in a crowd, run this in another terminal:\n"
            f"  walsh-lab load --server {self._server} --seconds 60{places}"
        )

    def _power_phrases(self, truth: Truth) -> list[str]:
        """Of the pool's carrier, in the frame that is shown."""
        on_it = [other for other in self._truths if other.carrier == truth.carrier]
        uses = {
            "pilot": truth.pilot_power,
            "control": sum(other.control_power for other in on_it),
            "traffic": sum(other.traffic_power for other in on_it),
        }
        return [
            f"power in use {sum(uses.values()) / FULL_POWER:.0%}:",
            *(f"{use} {power / FULL_POWER:.0%}" for use, power in uses.items()),
            f"blocking {truth.power_blocked} for power",
        ]

    def _grid(self, pool: Pool, width: int, lines: int) -> list[tuple[str, str]]:
        """Users down and Walsh codes across, several to a cell where the screen is too small."""
        layout, truth = pool.layout, self._truth
        shown = [i for i, u in enumerate(pool.users, 1) if u in self._users or not self._users]
        bands = evenly(shown or range(1, layout.n + 1), max(1, lines - 1))
        ends = [(pool.users[band[0] - 1], pool.users[band[-1] - 1]) for band in bands]
        labels = [str(a) if a == b else f"{a}-{b}" for a, b in ends]
        margin = max(4, *map(len, labels))
        room = max(1, width - margin - 2)
        columns, cell_width = min(layout.k, room), min(4, max(1, room // layout.k))
        words = (
            [unpack_words(w) for w in (truth.served, truth.slots, truth.blocked)] if truth else []
        )
        served, slots, blocked = words or [(), (), ()]
        chosen = dict(zip(served, slots, strict=True))

        codes, ruler = unpack_set(layout.codes), ""
        for column in range(columns):
            mark = str(codes[-(-column * layout.k // columns)])
            start = column * cell_width
            fits = (not ruler or start > len(ruler)) and start + len(mark) <= room
            if fits and (cell_width > 2 or column % 5 == 0):
                ruler = ruler.ljust(start) + mark
        grid = [("user".rjust(margin) + "  " + ruler, "")]
        for label, band in zip(labels, bands, strict=True):
            cells = [" "] * columns
            for slot in self._monitored(pool, band):
                cells[slot * columns // layout.k] = _MONITORED
            for identity in chosen.keys() & band:
                cells[chosen[identity] * columns // layout.k] = _CHOSEN
            wide = [
                (c * max(1, cell_width - 1) if c == _CHOSEN else c).ljust(cell_width) for c in cells
            ]
            flag = " " if set(band).isdisjoint(blocked) else _BLOCKED
            grid.append((label.rjust(margin), flag + " " + "".join(wide)))
        return grid

    def _monitored(self, pool: Pool, band: Sequence[int]) -> set[int]:
        """Left out where a line holds so many users that nearly every code would show."""
        layout, rows = pool.layout, pool.entry.rows
        needs_rows = layout.search == OWN_ROW or layout.search in SCATTERED
        if len(band) > 16 or (needs_rows and len(rows) != layout.n):
            return set()
        scheme = SCHEMES[layout.scheme]
        if self._truth and (row_of := scheme.candidates(layout, _hint(self._truth))):
            return {slot for identity in band for slot in row_of(identity)}
        if scheme.traits.own_search:  # where it looks depends on what it finds
            return set()
        slots: set[int] = set()
        for identity in band:
            cycle = search_rows(layout, identity, rows[identity - 1] if rows else b"")
            slots.update(slot for slot in cycle[self._frame % len(cycle)] if slot < layout.k)
        return slots


def _hint(truth: Truth) -> Bits:
    return Bits.from_bytes(truth.hint, truth.address_bits + truth.code_bits)


def _hint_text(truth: Truth) -> str:
    value, length = _hint(truth)
    return f"{value:0{length}b}" if length <= 16 else f"of {length} bits"


def _fill(phrases: list[str], width: int) -> list[str]:
    """Lines that break between phrases only."""
    lines = [phrases[0]]
    for phrase in phrases[1:]:
        if len(lines[-1]) + 2 + len(phrase) <= width:
            lines[-1] += "  " + phrase
        else:
            lines.append(phrase)
    return lines


def _monitoring(layout: Layout) -> str:
    scheme = SCHEMES[layout.scheme]
    if scheme.traits.own_search:
        return f"each tries up to {scheme.attempts_needed(layout)}"
    return f"each monitors up to {layout.l}"
