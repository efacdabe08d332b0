"""Rows as points with their names beside them. Points that coincide share one label."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from walsh_lab.report.label_places import Array, place_labels
from walsh_lab.report.row_looks import joined_names, look_of, short_name
from walsh_lab.report.style import GREY, POINTS_AN_INCH, label_size, rc

_COINCIDE = 0.025  # of the axes' width and height
_READS_OTHERS = "†"
_LINE_HEIGHT, _PADDING = 1.15, 1.5
_SMALLEST_FONT, _SHRINK = 6.5, 0.85
_MOST_LINES = (None, 3, 2, 1)  # of one label, tried in turn until all fit


class RowPoint(NamedTuple):
    name: str
    x: float
    y: float
    guarantee: bool
    reads_others: bool
    x_interval: tuple[float, float] | None = None
    y_interval: tuple[float, float] | None = None

    @property
    def text(self) -> str:
        return short_name(self.name) + (f" {_READS_OTHERS}" if self.reads_others else "")


def draw_points(axes: Axes, points: Sequence[RowPoint]) -> None:
    """A marker for each, with its interval."""
    for point in points:
        look = look_of(point.name)
        axes.errorbar(
            point.x,
            point.y,
            xerr=_arms(point.x, point.x_interval),
            yerr=_arms(point.y, point.y_interval),
            ls="none",
            mfc=look["color"] if point.guarantee else axes.get_facecolor(),
            elinewidth=0.7 * rc("lines.linewidth"),
            **look,
        )


def add_point_key(axes: Axes, points: Sequence[RowPoint]) -> None:
    if not all(point.guarantee for point in points):
        axes.plot([], [], "o", color=GREY, mfc="none", label="hollow, italic: no guarantee")
    if any(point.reads_others for point in points):
        dagger = {"marker": r"$\dagger$", "ls": "none", "mew": 0, "ms": label_size()}
        axes.add_line(Line2D([], [], color=GREY, label="decodes others' frames", **dagger))  # type: ignore[arg-type]


def _arms(value: float, interval: tuple[float, float] | None) -> list[list[float]] | None:
    return [[max(0, value - interval[0])], [max(0, interval[1] - value)]] if interval else None


def label_points(axes: Axes, points: Sequence[RowPoint]) -> None:
    """Call it when the scales and limits are set, since they decide which points coincide."""
    to_shares = axes.transScale + axes.transLimits
    groups: list[tuple[Array, list[RowPoint]]] = []
    for point in points:
        place = to_shares.transform((point.x, point.y))
        near = (own for first, own in groups if np.abs(first - place).max() <= _COINCIDE)
        if group := next(near, None):
            group.append(point)
        else:
            groups.append((place, [point]))
    axes.add_artist(_Arranger([_Label(axes, own) for _, own in groups]))


class _Label:
    """The names at one point, a line for each scheme in that scheme's colour."""

    def __init__(self, axes: Axes, points: Sequence[RowPoint]) -> None:
        self.xy = float(np.median([p.x for p in points])), float(np.median([p.y for p in points]))
        alike: dict[tuple[str, bool], list[str]] = {}
        for point in points:
            alike.setdefault((look_of(point.name)["color"], point.guarantee), []).append(point.text)
        self._names = [
            self._note(axes, text, colour, guarantee)
            for (colour, guarantee), texts in alike.items()
            for text in joined_names(texts)
        ]
        self._more = self._note(axes, "", GREY, True) if len(self._names) > 1 else None
        self._shown = self._names
        self.leader = Line2D([], [], color=GREY, lw=0.5, transform=axes.transAxes, in_layout=False)
        axes.add_artist(self.leader)

    def _note(self, axes: Axes, text: str, colour: str, upright: bool) -> Annotation:
        return axes.annotate(
            text,
            self.xy,
            (0, 0),
            textcoords="offset points",
            color=colour,
            fontsize=label_size(),
            fontstyle="normal" if upright else "italic",
            va="center_baseline",
            parse_math=False,
            in_layout=False,
        )

    def measure(self, renderer: RendererBase, font: float, most_lines: int | None) -> list[float]:
        """Show so many names in this font, and give the label's width and height in points."""
        hidden = self._names[most_lines:] if most_lines else []
        self._shown = self._names
        if self._more and len(hidden) > 1:  # to hide one name would save no room
            self._more.set_text("and others")
            self._shown = [*self._names[:most_lines], self._more]
        for note in filter(None, (*self._names, self._more)):
            note.set(visible=note in self._shown, fontsize=font)
        pixels = max(note.get_window_extent(renderer).width for note in self._shown)
        width = pixels * POINTS_AN_INCH / self._names[0].figure.dpi
        return [width + 2 * _PADDING, len(self._shown) * font * _LINE_HEIGHT + _PADDING]

    def move(self, box: Array) -> None:
        """`box` is measured from the point. The text keeps to the side that is nearer to it."""
        left, bottom, right, top = box
        x, side = (right - _PADDING, "right") if right < -left else (left + _PADDING, "left")
        step = (top - bottom - _PADDING) / len(self._shown)
        for line, note in enumerate(self._shown):
            note.set(position=(x, top - _PADDING / 2 - (line + 0.5) * step), ha=side)


class _Arranger(Artist):
    """Places the labels when the axes are drawn, so that they suit whatever size those then have."""

    def __init__(self, labels: list[_Label]) -> None:
        super().__init__()
        self._labels, self._font = labels, label_size()
        self._arranged_for: list[float] = []
        self.set(zorder=-1, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        scale = POINTS_AN_INCH / axes.figure.dpi
        size = np.array(axes.bbox.size) * scale
        view = [*size.round(), *axes.get_xlim(), *axes.get_ylim()]
        if view == self._arranged_for:
            return
        self._arranged_for = view

        def in_points(data: Array) -> Array:
            return np.asarray((axes.transData.transform(data) - axes.bbox.p0) * scale)

        points = in_points(np.array([label.xy for label in self._labels]))
        in_view = ((points >= 0) & (points <= size)).all(axis=1)
        for label in self._labels:
            label.leader.set_visible(False)
        labels = [label for label, seen in zip(self._labels, in_view, strict=True) if seen]
        if labels:
            lines = [_spots_along(in_points(line)) for line in _lines_of(axes)]
            self._arrange(renderer, labels, points[in_view], size, np.vstack([points, *lines]))

    def _arrange(
        self, renderer: RendererBase, labels: list[_Label], points: Array, size: Array, lines: Array
    ) -> None:
        """In a crowded plot the font shrinks a little, and then long labels are cut short."""
        smaller = min(self._font, max(_SMALLEST_FONT, _SHRINK * self._font))
        frame = np.array([1, 1, *size])
        for font, most_lines in dict.fromkeys(
            [(self._font, None), *product([smaller], _MOST_LINES)]
        ):
            sizes = np.array([label.measure(renderer, font, most_lines) for label in labels])
            places, covered = place_labels(points, sizes, frame, lines)
            if covered < len(labels):  # no more than their padding
                break
        for index, (label, point) in enumerate(zip(labels, points, strict=True)):
            label.move(places.boxes[index] - np.tile(point, 2))
            label.leader.set_data(*(np.array([point, places.anchors[index]]) / size).T)
            label.leader.set(visible=bool(places.needs_line[index]), zorder=1.9)


def _lines_of(axes: Axes) -> list[Array]:
    """The error bars, in data coordinates."""
    bars = [found for found in axes.collections if isinstance(found, LineCollection)]
    return [np.asarray(line) for found in bars for line in found.get_segments() if len(line)]


def _spots_along(line: Array) -> Array:
    return np.vstack([np.linspace(start, end, 8) for start, end in pairwise(line)])
