"""Labels beside their points, placed so that they cover each other as little as possible."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from walsh_lab.report.style import GREY

# A direction, and how the text is then aligned.
_SIDES = [
    (1, 0, "left", "center"),
    (0, 1, "center", "bottom"),
    (0, -1, "center", "top"),
    (-1, 0, "right", "center"),
    (1, 1, "left", "bottom"),
    (1, -1, "left", "top"),
    (-1, 1, "right", "bottom"),
    (-1, -1, "right", "top"),
]
_DISTANCES = (5, 14, 24, 36, 50)  # in points
_CLEARANCE = 9
_FONT_SIZE = 7


def label_points(axes: Axes, labels: Mapping[tuple[float, float], str]) -> None:
    """Call it when the limits and the layout are final. A far label gets a line to its point."""
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    canvas = figure.canvas
    renderer = FigureCanvasAgg(figure).get_renderer()  # type: ignore[no-untyped-call]
    figure.set_canvas(canvas)
    scale, frame = figure.dpi / 72, axes.get_window_extent()
    places = dict(zip(labels, axes.transData.transform(list(labels)), strict=True))
    taken: list[Bbox] = []

    def cost(point: tuple[float, float], box: Bbox, leader: list[Bbox]) -> float:
        """The area that it covers, with a margin round the other points."""
        others = [_around(xy, _CLEARANCE * scale) for key, xy in places.items() if key != point]
        covered = sum(_shared_area(part, other) for part in (box, *leader) for other in taken)
        covered += sum(_shared_area(box, other) for other in others)
        outside = box.width * box.height - _shared_area(box, frame)
        return (covered + outside) / scale**2 + 0.5 * len(leader)

    for point, text in sorted(labels.items(), key=lambda item: -len(item[1])):
        options = []
        for distance, (across, up, ha, va) in product(_DISTANCES, _SIDES):
            offset = across * distance, up * distance
            style: dict[str, Any] = {
                "ha": ha,
                "va": va,
                "fontsize": _FONT_SIZE,
                "parse_math": False,
            }
            note = axes.annotate(text, point, offset, textcoords="offset points", **style)
            note.set_in_layout(False)
            box = note.get_window_extent(renderer).padded(scale)
            note.remove()
            steps = range(_DISTANCES[0], distance, 2)
            leader = [
                _around(places[point] + (across * s * scale, up * s * scale), scale) for s in steps
            ]
            options.append((cost(point, box, leader), box, leader, note))
        _, box, leader, note = min(options, key=lambda option: option[0])
        taken += [box, *leader]
        axes.add_artist(note)
        if leader:
            line = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 1, "shrinkB": 4}
            axes.annotate("", point, note.xyann, textcoords="offset points", arrowprops=line)


def _around(centre: Sequence[float], radius: float) -> Bbox:
    x, y = centre
    return Bbox.from_extents(x - radius, y - radius, x + radius, y + radius)


def _shared_area(box: Bbox, other: Bbox) -> float:
    shared = Bbox.intersection(box, other)
    return 0.0 if shared is None else float(shared.width * shared.height)
