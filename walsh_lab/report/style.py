"""What the figures share: their axes, keys and fonts. Every size follows the user's rcParams."""

import io
import math
from collections.abc import Sequence
from functools import partial
from textwrap import wrap
from typing import Any, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.textpath import text_to_path
from matplotlib.ticker import NullLocator
from matplotlib.transforms import offset_copy

from protocol.support.errors import InputError

# Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^P*Xv<>ph"
GREY = "#555555"
POINTS_AN_INCH = 72
_TRUETYPE = 42
# These are in ems, so that they follow the font.
_LEAST_LINE, _LINE_HEIGHT = 7, 1.2
_LEAST_PANEL_WIDTH, _LEAST_PANEL_HEIGHT = 20, 14
_KEY_HANDLE, _KEY_GAP, _KEY_LINE = 1.6, 1.0, 1.4


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=100)
        return data.getvalue()


def needs(found: object, what: str) -> None:
    if not found:
        raise InputError(f"these results lack {what}")


def rc(key: str) -> Any:
    return cast("dict[str, Any]", matplotlib.rcParams)[key]


def font_points(size: str | float = "medium") -> float:
    return FontProperties(size=size).get_size_in_points()


def _size(key: str, usual: str) -> float:
    """The user's choice of a font size, if there is one. Matplotlib's own is large for a column."""
    is_chosen = rc(key) != cast("dict[str, Any]", matplotlib.rcParamsDefault)[key]
    return font_points(rc(key) if is_chosen else usual)


def label_size() -> float:
    """The font size, in points, of a key and of the labels inside a plot."""
    return _size("legend.fontsize", "small")


def thin_marks() -> dict[str, Any]:
    """The line and marker sizes for a figure with many curves."""
    return {"ms": 0.7 * rc("lines.markersize"), "lw": 0.8 * rc("lines.linewidth")}


def _save_with_truetype(figure: Figure, fname: Any, **options: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    # PdfPages writes its fonts when it is closed, and they must be of the type that was drawn.
    is_one_page = not isinstance(fname, PdfPages)
    fonts: Any = {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE} if is_one_page else {}
    with matplotlib.rc_context(fonts):
        type(figure).savefig(figure, fname, **options)


def figure_of(axes: Axes) -> Figure:
    """The whole figure. From now on it saves PDFs without Type 3 fonts, which publishers refuse."""
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    vars(figure).setdefault("savefig", partial(_save_with_truetype, figure))
    return figure


def panels(ax: Axes | None, count: int = 1) -> list[Axes]:
    """The user's axes alone, or those of a new figure: side by side if they fit, else stacked."""
    if ax is not None:
        return [ax]
    figure = Plot(layout="constrained")
    em = font_points() / POINTS_AN_INCH
    fits = count == 1 or figure.get_figwidth() >= count * _LEAST_PANEL_WIDTH * em
    grid = figure.subplots(*((1, count) if fits else (count, 1)), squeeze=False)
    if not fits:
        figure.set_figheight(max(figure.get_figheight(), count * _LEAST_PANEL_HEIGHT * em))
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return list(grid.flat)


def room_in(axes: Axes) -> tuple[float, float]:
    """The width and height of the axes in points, before any layout engine has run."""
    scale = POINTS_AN_INCH / axes.figure.dpi
    return axes.bbox.width * scale, axes.bbox.height * scale


def wrapped(text: str, room: float, size: float) -> str:
    """The text in lines no longer than `room`, in a font of `size`. Both are in points."""
    lines = []
    for line in text.splitlines():
        parts = math.ceil(text_width(line, size) / max(room, _LEAST_LINE * size))
        # The narrowest block of so many lines, so that they are of about equal length.
        widths = range(1 + len(line) // max(1, parts), len(line) + 2)
        blocks = (
            wrap(line, width, break_on_hyphens=False, break_long_words=False) for width in widths
        )
        lines += next(block for block in blocks if len(block) <= max(1, parts))
    return "\n".join(lines)


def name_axes(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Set the names of the axes and the title, wrapped to fit and taken as plain text."""
    (width, height), size = room_in(axes), font_points(rc("axes.labelsize"))
    axes.set_xlabel(wrapped(x, 1.05 * width, size), parse_math=False)
    axes.set_ylabel(wrapped(y, height, size), parse_math=False)
    if title:
        size = _size("axes.titlesize", "medium" if width > 25 * font_points() else "small")
        axes.set_title(wrapped(title, width, size), fontsize=size, parse_math=False)


def text_width(text: str, size: float) -> float:
    """The width of the text's longest line, in points."""
    font = FontProperties(size=size)
    return max(
        float(text_to_path.get_text_width_height_descent(line, font, False)[0])
        for line in text.split("\n")
    )


def _key_shape(labels: Sequence[str], room: float, most_columns: int) -> tuple[int, float]:
    """As many columns as fit in `room`, and the key's height. Both lengths are in points."""
    size = label_size()
    widths = [text_width(text, size) + (_KEY_HANDLE + 0.5 + _KEY_GAP) * size for text in labels]

    def width_in(columns: int) -> float:
        short, longer = divmod(len(widths), columns)  # the first columns hold one entry more
        starts = [column * short + min(column, longer) for column in range(columns + 1)]
        return sum(max(widths[starts[c] : starts[c + 1]]) for c in range(columns))

    choices = range(1, min(most_columns, len(labels)) + 1)
    columns = max((count for count in choices if width_in(count) <= room), default=1)
    return columns, math.ceil(len(labels) / columns) * _KEY_LINE * size


def _key_style(columns: int) -> dict[str, Any]:
    return {
        "ncols": columns,
        "frameon": False,
        "fontsize": label_size(),
        "handlelength": _KEY_HANDLE,
        "handletextpad": 0.5,
        "columnspacing": _KEY_GAP,
        "labelspacing": _KEY_LINE - 1.1,
        "borderpad": 0,
    }


def _as_plain_text(legend: Legend) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)


def _rewrap_y_name(axes: Axes, tall: float) -> None:
    """Wrap the y axis's name again, for a plot that is `tall` with its x ticks and name."""
    size = font_points(rc("axes.labelsize"))
    axes.yaxis.label.set_text(
        wrapped(axes.get_ylabel().replace("\n", " "), tall - 3.5 * size, size)
    )


def add_legend(figure: Figure, most_columns: int) -> None:
    """Put the key under a figure of ours, which grows if its plots would have too little room."""
    labels = [text for axes in figure.axes for text in axes.get_legend_handles_labels()[1]]
    if not labels:
        return
    columns, height = _key_shape(labels, figure.get_figwidth() * POINTS_AN_INCH, most_columns)
    stacked = len({round(axes.bbox.y0) for axes in figure.axes})
    least = (stacked * _LEAST_PANEL_HEIGHT * font_points() + height) / POINTS_AN_INCH
    figure.set_figheight(max(figure.get_figheight(), least))
    for axes in figure.axes:
        _rewrap_y_name(axes, (figure.get_figheight() * POINTS_AN_INCH - height) / stacked)
    _as_plain_text(figure.legend(loc="outside lower center", **_key_style(columns)))


def _add_legend_under(axes: Axes, most_columns: int) -> None:
    """Put the key under the user's axes, within the room that they were given."""
    if not (labels := axes.get_legend_handles_labels()[1]):
        return
    figure, (width, tall) = figure_of(axes), room_in(axes)
    columns, height = _key_shape(labels, width + 3 * font_points(), most_columns)
    name_lines = axes.get_xlabel().count("\n") + 1
    ticks = font_points(rc("xtick.labelsize")) + rc("xtick.major.size") + rc("xtick.major.pad")
    drop = (
        ticks + rc("axes.labelpad") + name_lines * _LINE_HEIGHT * font_points(rc("axes.labelsize"))
    )
    under = offset_copy(axes.transAxes, figure, y=-drop - label_size() / 2, units="points")
    place: dict[str, Any] = {"bbox_to_anchor": (1, 0), "bbox_transform": under, "borderaxespad": 0}
    _as_plain_text(axes.legend(loc="upper right", **place, **_key_style(columns)))
    _rewrap_y_name(axes, tall - height + drop)
    if figure.get_layout_engine() is None:  # nothing else will make room for it
        box = axes.get_position()
        given_up = box.height * min(0.6, (height + drop - 2 * font_points()) / tall)
        axes.set_position((box.x0, box.y0 + given_up, box.width, box.height - given_up))
        axes.set_in_layout(True)  # for a later tight_layout(); set_position took it out


def finish(axes: Axes, ax: Axes | None, most_columns: int = 4) -> Figure:
    """Add the key to a plot on `axes`, and give its figure. `ax` is what the user passed."""
    if ax is None:
        add_legend(figure_of(axes), most_columns)
    else:
        _add_legend_under(axes, most_columns)
    return figure_of(axes)


def plain_ticks(axis: Axis, values: Sequence[float], span: tuple[float, float]) -> None:
    shown = [value for value in values if span[0] <= value <= span[1]]
    axis.set_ticks(shown, [f"{value:g}" for value in shown])
    axis.set_minor_locator(NullLocator())


def log_ticks(axis: Axis, span: tuple[float, float]) -> None:
    """Plain numbers on a log axis: the finest series that gives no more than seven."""
    for steps in ((1, 1.5, 2, 3, 4, 6), (1, 2, 5), (1, 3), (1,)):
        values = [step * 10.0**power for power in range(-2, 7) for step in steps]
        if sum(span[0] <= value <= span[1] for value in values) <= 7:
            break
    plain_ticks(axis, values, span)
