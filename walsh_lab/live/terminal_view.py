"""The live view of a daemon: one pool's grid, and the running totals."""

from collections.abc import Sequence

from rich.text import Text

from protocol.console.terminal import prose
from protocol.schemes import SCHEMES
from protocol.support.errors import counted, printable, quoted
from protocol.wire.bits import unpack_set
from protocol.wire.messages import Layout
from protocol.wire.observation import Truth, unpack_words
from protocol.wire.power import FULL_POWER
from walsh_lab.live.offered_commands import shell_lines
from walsh_lab.live.tree_view import tree_lines
from walsh_lab.live.watched_cell import NOBODY_ATTACHED, WatchedCell, hint_of
from walsh_lab.load.placement import evenly
from walsh_lab.simulation.observer import Pool
from walsh_lab.stats.counts import Count

_CHOSEN, _MONITORED, _BLOCKED = "█", "·", "x"
_STYLES = {_CHOSEN: "bold bright_cyan", _MONITORED: "dim", _BLOCKED: "bold yellow"}


class Watch(WatchedCell):
    def render(self, width: int, height: int, status: str) -> Text:
        if self.pool is None:
            return Text(status)
        news = prose(printable(": ".join(self.news)), width).split("\n") if self.news else []
        if self.is_lost:
            return Text("\n".join([status, *news]))
        layout, totals, truth = self.pool.layout, self.totals, self.truth
        served, blocked = (len(truth.served) // 2, len(truth.blocked) // 2) if truth else (0, 0)
        head = _fill(
            [
                status,
                layout.scheme,
                f"frame {self.frame:,}",
                f"{self.attached:,} attached",
                counted(len(self.pools), "pool"),
            ],
            width,
        )
        head += news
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
                *(["each user also has an own code"] if layout.own_codes else []),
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
        if self.frames and not self.attached:
            head += prose(NOBODY_ATTACHED, width).split("\n")
            head += shell_lines(self.crowd_command, width)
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

    def _power_phrases(self, truth: Truth) -> list[str]:
        """Describe the power of the pool's carrier, in the frame that is shown."""
        on_it = [other for other in self.truths.values() if other.carrier == truth.carrier]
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
        layout, truth = pool.layout, self.truth
        bands = evenly(self.shown, max(1, lines - 1))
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
            for slot in self._monitored(band):
                cells[slot * columns // layout.k] = _MONITORED
            for identity in chosen.keys() & band:
                cells[chosen[identity] * columns // layout.k] = _CHOSEN
            wide = [
                (c * max(1, cell_width - 1) if c == _CHOSEN else c).ljust(cell_width) for c in cells
            ]
            flag = " " if set(band).isdisjoint(blocked) else _BLOCKED
            grid.append((label.rjust(margin), flag + " " + "".join(wide)))
        return grid

    def _monitored(self, band: Sequence[int]) -> set[int]:
        """Return the slots that these users monitor, unless so many would monitor nearly all."""
        if len(band) > 16 or not (row_of := self.rows()):
            return set()
        return {slot for identity in band for slot in row_of(identity)}


def _hint_text(truth: Truth) -> str:
    value, length = hint_of(truth)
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
