"""What the figures share. Colours are Okabe-Ito; markers and line styles repeat what they say."""

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from protocol.support.errors import InputError

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^P*Xv<>ph"
GREY = "#555555"
_CHARACTERS_AN_INCH = 14


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=100)
        return data.getvalue()


def needs(found: object, what: str) -> None:
    if not found:
        raise InputError(f"these results lack {what}")


def new_axes(height: float = 4.0) -> tuple[Figure, Axes]:
    figure = Plot(figsize=(6.4, height), layout="constrained")
    axes = figure.subplots()
    style_axes(axes)
    return figure, axes


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def add_legend(figure: Figure, most_columns: int) -> None:
    """As many columns as the labels leave room for. The figure grows by the lines it takes."""
    labels = [text for axes in figure.axes for text in axes.get_legend_handles_labels()[1]]
    columns = max(
        1,
        min(
            most_columns,
            int(_CHARACTERS_AN_INCH * figure.get_figwidth())
            // (max(map(len, labels), default=0) + 7),
        ),
    )
    figure.set_figheight(figure.get_figheight() + 0.19 * -(-len(labels) // columns))
    legend = figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)


def plain_ticks(axis: Axis, values: Sequence[float], span: tuple[float, float]) -> None:
    shown = [value for value in values if span[0] <= value <= span[1]]
    axis.set_ticks(shown, [f"{value:g}" for value in shown])
    axis.set_minor_locator(NullLocator())
