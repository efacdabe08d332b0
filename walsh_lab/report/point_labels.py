"""Rows as points with their names beside them. Points that coincide share one label."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from numpy.typing import ArrayLike

from walsh_lab.report.label_places import Array, place_labels
from walsh_lab.report.row_looks import joined_names, look_of, short_name
from walsh_lab.report.style import GREY, POINTS_AN_INCH, label_size, rc, room_in

_COINCIDE = 0.02  # of the axes' width and height
_READS_OTHERS = "†"
_LINE_HEIGHT, _PADDING = 1.15, 1.5
_SMALLEST_FONT, _SHRINK = 6.5, 0.85
_FULLEST = 0.42  # labels that need more of the plot than this cannot be placed
_NOTICE = "too little room to name every point"


class RowPoint(NamedTuple):
    name: str
    x: float
    y: float
    guarantee: bool
    reads_others: bool
    x_interval: tuple[float, float] | None = None
    y_interval: tuple[float, float] | None = None
    in_parts: bool = False  # it has the guarantee within each of its small pools

    @property
    def text(self) -> str:
        return short_name(self.name) + (f" {_READS_OTHERS}" if self.reads_others else "")

    def bars(self) -> list[list[tuple[float, float]]]:
        """The ends of each interval."""
        across = [(x, self.y) for x in self.x_interval or ()]
        upright = [(self.x, y) for y in self.y_interval or ()]
        return [ends for ends in (across, upright) if len(set(ends)) > 1]


def draw_points(axes: Axes, points: Sequence[RowPoint]) -> None:
    """Draw a marker for each point, with its interval."""
    for point in points:
        look = look_of(point.name)
        fill = look["color"] if point.guarantee or point.in_parts else axes.get_facecolor()
        if point.in_parts:
            look |= {"fillstyle": "left", "mfcalt": axes.get_facecolor()}
        axes.plot(point.x, point.y, ls="none", mfc=fill, zorder=2.1, **look)
    bars = [(bar, look_of(point.name)["color"]) for point in points for bar in point.bars()]
    if bars:
        lines, colours = zip(*bars, strict=True)
        axes.add_collection(LineCollection(lines, colors=colours, lw=0.7 * rc("lines.linewidth")))


def add_point_key(axes: Axes, points: Sequence[RowPoint]) -> None:
    if any(point.in_parts for point in points):
        axes.plot([], [], "o", color=GREY, fillstyle="left", label="guarantee per small pool")
    if not all(point.guarantee or point.in_parts for point in points):
        axes.plot([], [], "o", color=GREY, mfc="none", label="no guarantee")
    if any(point.reads_others for point in points):
        dagger = {"marker": r"$\dagger$", "ls": "none", "mew": 0, "ms": label_size()}
        axes.add_line(Line2D([], [], color=GREY, label="decodes others", **dagger))  # type: ignore[arg-type]


def label_points(axes: Axes, points: Sequence[RowPoint]) -> None:
    """Name the points. Set the scales and limits first: they decide which points coincide."""
    to_shares = axes.transScale + axes.transLimits
    groups: list[tuple[Array, list[RowPoint]]] = []
    for point in points:
        place = to_shares.transform((point.x, point.y))
        near = (own for first, own in groups if np.abs(first - place).max() <= _COINCIDE)
        if group := next(near, None):
            group.append(point)
        else:
            groups.append((place, [point]))
    names = {point.name for point in points}
    variants = {name for name in names if "+" in name and name.partition("+")[0] in names}
    axes.add_artist(_Arranger([_Label(axes, own, variants) for _, own in groups]))


class _Detail(NamedTuple):
    """How much the labels say."""

    font: float
    variants: bool = True  # whether a row that only adds options to another is named
    most_lines: int | None = None


class _Label:
    """The names at one point, a line for each scheme in that scheme's colour."""

    def __init__(self, axes: Axes, points: Sequence[RowPoint], variants: Collection[str]) -> None:
        self.xy = float(np.median([p.x for p in points])), float(np.median([p.y for p in points]))
        alike: dict[tuple[str, bool], list[RowPoint]] = {}
        for point in sorted(points, key=lambda point: -point.y):
            alike.setdefault((look_of(point.name)["color"], point.guarantee), []).append(point)
        self._names: list[Annotation] = []
        self._main_names: list[Annotation] = []
        for (colour, guarantee), own in alike.items():
            own.sort(key=lambda point: point.name.count("+"))
            variant_texts = {point.text for point in own if point.name in variants}
            for text in joined_names(point.text for point in own):
                self._names.append(self._note(axes, text, colour, guarantee))
                if re.sub(r"\(\+.*?\)", "", text) not in variant_texts:
                    self._main_names.append(self._names[-1])
        self.shown = self._names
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

    def show(self, detail: _Detail) -> None:
        self.shown = (self._names if detail.variants else self._main_names)[: detail.most_lines]
        self.leader.set_visible(False)
        for note in self._names:
            note.set(visible=note in self.shown, fontsize=detail.font)

    def size(self, renderer: RendererBase) -> list[float]:
        """Its width and height, in points."""
        first = self.shown[0]
        pixels = max(note.get_window_extent(renderer).width for note in self.shown)
        height = len(self.shown) * float(first.get_fontsize()) * _LINE_HEIGHT
        return [pixels * POINTS_AN_INCH / first.figure.dpi + 2 * _PADDING, height + _PADDING]

    def move(self, box: Array) -> None:
        """`box` is measured from the point. The text keeps to the side that is nearer to it."""
        left, bottom, right, top = box
        x, side = (right - _PADDING, "right") if right < -left else (left + _PADDING, "left")
        step = (top - bottom - _PADDING) / len(self.shown)
        for line, note in enumerate(self.shown):
            note.set(position=(x, top - _PADDING / 2 - (line + 0.5) * step), ha=side)


class _Arranger(Artist):
    """Places the labels when the axes are drawn, to suit whatever size those then have."""

    def __init__(self, labels: list[_Label]) -> None:
        super().__init__()
        self._labels, self._font = labels, label_size()
        self._arranged_for: list[float] = []
        self._notice = Text(0.99, 0.99, _NOTICE, color=GREY, ha="right", va="top", visible=False)
        self.set(zorder=1.8, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        size = np.array(room_in(axes))
        view = [*size.round(), *axes.get_xlim(), *axes.get_ylim()]
        if view != self._arranged_for:
            self._arranged_for = view
            self._arrange(renderer, axes, size)
        self._notice.set(figure=axes.figure, transform=axes.transAxes)
        self._notice.draw(renderer)

    def _details(self) -> list[_Detail]:
        """In a crowded plot the font shrinks a little, and then names are left out."""
        small = min(self._font, max(_SMALLEST_FONT, _SHRINK * self._font))
        fewer = [_Detail(small, False, most_lines) for most_lines in (None, 2, 1)]
        return [_Detail(self._font), _Detail(small), *fewer]

    def _arrange(self, renderer: RendererBase, axes: Axes, size: Array) -> None:
        def in_points(data: ArrayLike) -> Array:
            return np.asarray((axes.transScale + axes.transLimits).transform(data) * size)

        spots = {label: in_points(label.xy) for label in self._labels}
        in_view = [
            label for label, spot in spots.items() if (spot >= 0).all() & (spot <= size).all()
        ]
        markers = np.array(list(spots.values()))
        bars = [_spots_along(in_points(line)) for line in _lines_of(axes)]
        lines = np.vstack([np.empty((0, 2)), *bars])
        details = self._details()
        for detail in details:
            for label in self._labels:
                label.show(detail)
            self._notice.set(visible=not detail.variants, fontsize=detail.font)
            if not (labels := [label for label in in_view if label.shown]):
                return
            sizes = np.array([label.size(renderer) for label in labels])
            if sizes.prod(axis=1).sum() > _FULLEST * size.prod() and detail != details[-1]:
                continue
            points = np.array([spots[label] for label in labels])
            top = size[1] - (0 if detail.variants else 1.3 * detail.font)
            frame = np.array([1, 1, size[0], top])
            places, covered = place_labels(points, sizes, frame, markers, lines)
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
