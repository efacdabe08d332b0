"""The last minute of a watched pool, as the points of its plots."""

from collections import Counter, deque
from collections.abc import Callable

from protocol.support.number_text import number
from walsh_lab.live.web.picture import Plot
from walsh_lab.report.formatting import percent
from walsh_lab.stats.counts import Count

POINT_S, POINTS = 0.5, 120
TRIES_ASKED = "tries_asked"  # of the mobile that must try the most; summed over frames
FRAMES_DUE = "frames_due"  # with those that the daemon skipped
SETTLED = "settled"  # sent or blocked


class History:
    def __init__(self) -> None:
        self._points: deque[Counter[str]] = deque([Counter() for _ in range(POINTS)], POINTS)
        self._newest: Counter[str] = Counter()  # it is not plotted until it is whole
        self._index: int | None = None

    def add(self, counts: Counter[str]) -> None:
        self._newest.update(counts)

    def pass_time(self, now_s: float) -> bool:
        """Close the points whose time is over, and return whether the plots have changed."""
        index = int(now_s / POINT_S)
        ended, self._index = 0 if self._index is None else index - self._index, index
        for _ in range(min(ended, POINTS + 1)):
            self._points.append(self._newest)
            self._newest = Counter()
        return ended > 0

    def plots(self) -> list[Plot]:
        theory = "Theory, from the scheme and its hints: the daemon cannot see what mobiles do."
        return [
            self._plot("Signalling bits a frame", "", Count.SIGNALLING_BITS, Count.FRAMES, number),
            self._plot("Most traffic codes read", theory, TRIES_ASKED, Count.FRAMES, number),
            self._plot("Frames blocked", "Of the frames wanted.", Count.BLOCKED, SETTLED, percent),
            self._plot(
                "Late frames", "Of the whole daemon.", Count.LATE_FRAMES, FRAMES_DUE, percent
            ),
        ]

    def _plot(
        self, title: str, note: str, part: str, whole: str, text: Callable[[float], str]
    ) -> Plot:
        values = [point[part] / point[whole] if point[whole] else None for point in self._points]
        top = max(filter(None, values), default=0) or (0.01 if text is percent else 1)
        return {
            "title": title,
            "note": note,
            "values": values,
            "top": top,
            "top_text": text(top),
            "newest_text": "no data" if values[-1] is None else text(values[-1]),
            "span_text": f"{POINTS * POINT_S:g} s ago",
        }
