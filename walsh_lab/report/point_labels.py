"""Labels beside their points, placed so that they cover each other as little as possible."""

from collections.abc import Mapping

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
_DISTANCES = (6, 16, 28, 42, 58)  # in points
_MARKER = 5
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
    taken = [
        Bbox([xy, xy]).padded(_MARKER * scale) for xy in axes.transData.transform(list(labels))
    ]

    def cost(box: Bbox, distance: int) -> float:
        outside = box.width * box.height - _shared_area(box, frame)
        return sum(_shared_area(box, other) for other in taken) + outside + 0.2 * distance

    for point, text in sorted(labels.items(), key=lambda item: len(item[1])):
        options = []
        for distance in _DISTANCES:
            for across, up, ha, va in _SIDES:
                note = axes.annotate(
                    text,
                    point,
                    (across * distance, up * distance),
                    textcoords="offset points",
                    ha=ha,
                    va=va,
                    fontsize=_FONT_SIZE,
                    parse_math=False,
                    in_layout=False,
                )
                box = note.get_window_extent(renderer).padded(scale)
                options.append((cost(box, distance), distance, box, note))
                note.remove()
        _, distance, box, note = min(options, key=lambda option: option[0])
        taken.append(box)
        axes.add_artist(note)
        if distance > _DISTANCES[0]:
            line = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 1, "shrinkB": 4}
            axes.annotate("", point, note.xyann, textcoords="offset points", arrowprops=line)


def _shared_area(box: Bbox, other: Bbox) -> float:
    shared = Bbox.intersection(box, other)
    return 0.0 if shared is None else float(shared.width * shared.height)
