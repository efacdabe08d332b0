"""A table as a picture with a row for each user: on its own, or with one frame drawn on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from bs_daemon.tables import Table, as_matrix
from walsh_lab.report.style import (
    COLOURS,
    Plot,
    add_legend,
    figure_of,
    font_points,
    name_axes,
    panels,
    room_in,
)

_EMPTY, _MONITORED, _FOLLOWED = "#F4F4F4", COLOURS[0], COLOURS[1]
_IDLE, _ACTIVE, _BLOCKED, _CHOSEN = "#CFCFCF", "#8CC4E8", "#F2B8A0", "#08306B"
_MOST_RULED = 32  # rows or columns; lines between more would hide the cells
_LEAST_PIXELS = 600  # each way, since many SVG and PDF viewers blur an image that they enlarge


class SampleFrame(NamedTuple):
    """Users and codes are the table's rows and columns, and count from 1."""

    matrix: NDArray[np.bool_]  # of a large pool, only the first rows
    users: int
    chosen: dict[int, int]  # the code of each user that was served
    blocked: tuple[int, ...]
    followed: int  # the user whose search is shown
    tried: list[int]
    found: int | None


def table_picture(table: Table, frame: int = 0, ax: Axes | None = None) -> Figure:
    """Draw a table with a row for each user and a column for each code, and return the figure.

    A dark cell is a code that the user monitors.

    Parameters:
        table: the result of `build_table`, `read_table` or `table_of`.
        frame: the frame to show, for a hashed table, whose rows change from frame to frame.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.

    >>> import walsh_lab as lab
    >>> lab.plot_table(lab.build_table(10, 5, "banded")).axes[0].get_title()
    'banded: n = 10, k = 5, l = 3'
    """
    (axes,) = panels(ax)
    _draw_cells(axes, as_matrix(table, frame).astype(np.uint8), [_EMPTY, _MONITORED])
    title = f"{table.construction}: n = {table.n}, k = {table.k}, l = {table.l}"
    name_axes(axes, "code", "user", title)
    return figure_of(axes)


def draw_assignment(
    axes: Axes, matrix: NDArray[np.bool_], chosen: Mapping[int, int], blocked: Collection[int] = ()
) -> None:
    """The table's rows, coloured by what each user did. Users and columns count from 1."""
    kinds = {
        "idle user": _IDLE,
        "active user": _ACTIVE,
        "blocked user": _BLOCKED,
        "its code": _CHOSEN,
    }
    idle, active, refused, given = range(1, 5)
    cells = np.zeros(matrix.shape, np.uint8)
    for user, row in enumerate(matrix, 1):
        cells[user - 1, row] = active if user in chosen else refused if user in blocked else idle
        if user in chosen:
            cells[user - 1, chosen[user] - 1] = given
    _draw_cells(axes, cells, [_EMPTY, *kinds.values()])
    for kind, (text, colour) in enumerate(kinds.items(), 1):
        if (cells == kind).any():
            axes.plot([], [], "s", color=colour, label=text)


def frame_picture(sample: SampleFrame) -> Figure:
    """One frame on its pool's table. Under it, enlarged, is the row of the mobile followed."""
    figure = Plot(layout="constrained")
    whole, strip = figure.subplots(2, 1, sharex=True, height_ratios=[14, 1])
    draw_assignment(whole, sample.matrix, sample.chosen, sample.blocked)
    codes = sample.matrix.shape[1]
    outline = Rectangle((0.5, sample.followed - 0.5), codes, 1, fill=False, color=_FOLLOWED)
    whole.add_patch(outline).set(clip_on=False, zorder=3)
    name_axes(whole, y="user")

    _draw_cells(strip, np.zeros((1, codes), np.uint8), [_EMPTY])
    tried = [Rectangle((column - 0.5, 0.5), 1, 1) for column in sample.tried]
    colours = [_CHOSEN if column == sample.found else _ACTIVE for column in sample.tried]
    strip.add_collection(PatchCollection(tried, facecolors=colours, edgecolors="white", lw=0.5))
    strip.set_yticks([])
    strip.spines[:].set(visible=True, color=_FOLLOWED)
    name_axes(strip, x="code")
    title = f"Codes read by user {sample.followed}"
    strip.set_title(title, color=_FOLLOWED, fontsize="medium", loc="left")
    add_legend(figure, 4)
    return figure_of(whole)


def _draw_cells(axes: Axes, cells: NDArray[np.uint8], colours: Sequence[str]) -> None:
    users, codes = cells.shape
    palette = np.array([np.multiply(to_rgb(colour), 255).round() for colour in colours], np.uint8)
    extent = (0.5, codes + 0.5, users + 0.5, 0.5)
    tall, wide = (math.ceil(_LEAST_PIXELS / count) for count in cells.shape)
    pixels = palette[cells].repeat(tall, axis=0).repeat(wide, axis=1)
    axes.imshow(pixels, extent=extent, aspect="auto", interpolation="none", origin="upper")
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    if max(users, codes) <= _MOST_RULED:
        axes.hlines(np.arange(1.5, users), 0.5, codes + 0.5, color="white", lw=1)
        axes.vlines(np.arange(1.5, codes), 0.5, users + 0.5, color="white", lw=1)
    width, height = room_in(axes)
    for axis, count, room in ((axes.xaxis, codes, width / 1.8), (axes.yaxis, users, height / 1.2)):
        if count * font_points() <= room:
            axis.set_ticks(range(1, count + 1))
        else:
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
