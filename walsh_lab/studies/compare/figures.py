"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bs_daemon.tables import blocking_floor
from protocol.schemes import DEFAULT_SCHEME
from protocol.support.errors import one_of
from walsh_lab.report.row_looks import look_of, short_name
from walsh_lab.report.style import (
    GREY,
    finish,
    name_axes,
    needs,
    panels,
    plain_ticks,
    thin_marks,
)
from walsh_lab.report.table_figure import table_picture
from walsh_lab.studies.capacity.figures import MEAN, plot_capacity
from walsh_lab.studies.compare.curves import EXACT_CURVE
from walsh_lab.studies.compare.result import Comparison, CurvePoint
from walsh_lab.studies.compare.trade_off_figure import cost_against_n, trade_off

_FIRST_FIT = ", first fit"


def _curves(axes: Axes, points: Sequence[CurvePoint], labelled: bool = True) -> None:
    """Points with their intervals; where no event was seen, a hollow triangle at the bound."""
    curves = defaultdict(list)
    for point in points:
        curves[point.curve].append(point)
    for name, curve in curves.items():
        look, is_first_fit = look_of(name), name.endswith(_FIRST_FIT)
        # NaN breaks the line at a point with no events.
        y = np.array([point.estimate.value or np.nan for point in curve])
        ends = np.array([[p.estimate.low or 0, p.estimate.high or 0] for p in curve])
        axes.errorbar(
            [point.x for point in curve],
            y,
            yerr=np.abs(ends.T - y),
            ls=":" if is_first_fit else "-",
            label=name if labelled and not is_first_fit else None,
            **thin_marks() | look,
        )
        unseen = [(p.x, p.estimate.high) for p in curve if p.estimate.upper_bound_only]
        if unseen:
            axes.plot(*zip(*unseen, strict=True), "v", color=look["color"], mfc="none")
    axes.set_yscale("log")
    heights = [p.estimate.value or p.estimate.high or 1 for p in points]
    axes.set_ylim(min(heights, default=1) / 5, min(1.5, max(heights, default=1) * 5))
    axes.minorticks_off()
    if any(name.endswith(_FIRST_FIT) for name in curves):
        axes.plot([], [], ":", color=GREY, label="with first fit")


def _explain_bounds(axes: Axes, points: Sequence[CurvePoint]) -> None:
    if any(point.estimate.upper_bound_only for point in points):
        axes.plot([], [], "v", color=GREY, mfc="none", label="none seen: upper bound")


def blocking_against_l(comparison: Comparison, ax: Axes | None = None) -> Figure:
    """Plot blocking against l, the codes that a mobile reads, and return the figure.

    There is a curve for each construction of table. The pool is at full load: in every frame,
    as many random users are active as it has codes. Bars are 95% intervals.

    Parameters:
        comparison: the result of `compare(..., curves=True)`.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(4, 2)]), rows=["bitmap"], frames=5, curves=True)
    >>> lab.plot_blocking(result).axes[0].get_ylabel()
    'share blocked, 2 of 4 active'
    """
    needs(comparison.blocking_against_l, "the curves: compare with curves=True")
    (axes,) = panels(ax)
    # The exact table blocks nobody, and a log axis has no place for 0.
    exact = [point for point in comparison.blocking_against_l if point.curve == EXACT_CURVE]
    counted = [point for point in comparison.blocking_against_l if point not in exact]
    _curves(axes, counted)
    _explain_bounds(axes, counted)
    for point in exact:
        colour = look_of(DEFAULT_SCHEME)["color"]
        axes.axvline(point.x, color=colour, ls="-.", label=f"{EXACT_CURVE}: 0 by proof")
    n, k = len(comparison.table.rows), comparison.table.k
    lengths = sorted({int(point.x) for point in comparison.blocking_against_l})
    floors = [(l, f) for l in range(1, min(lengths[-1], k) + 1) if (f := blocking_floor(n, k, l))]
    if floors:
        axes.plot(*zip(*floors, strict=True), "--", color=GREY, lw=1, label="floor (theory)")
    axes.set_xscale("log")
    apart = [l for l, after in zip(lengths, [*lengths[1:], np.inf], strict=True) if after > 1.2 * l]
    plain_ticks(axes.xaxis, apart, (0, np.inf))
    load = f"{min(n, k)} of {n} active"
    name_axes(axes, "l, the codes read in a frame", f"share blocked, {load}")
    return finish(axes, ax, 3)


def blocking_by_user(comparison: Comparison, ax: Axes | None = None) -> Figure:
    """Plot each user's share of frames blocked, from the least to the most, and return the figure.

    A flat line is a fair scheme. Rows that blocked every user equally often share a line.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(10, 5)]), lab.Workload(active=6), frames=20)
    >>> lab.plot_users(result).axes[0].get_legend_handles_labels()[1]
    ['pooled-blind and 4 more']
    """
    needs(comparison.by_user, "each user's blocking: run the comparison again")
    (axes,) = panels(ax)
    alike = defaultdict(list)
    for name, found in comparison.by_user.items():
        alike[tuple(found.blocked)].append(name)
    for (name, *others), style in zip(alike.values(), cycle(["-", "--", "-.", ":"])):
        shares = sorted(comparison.by_user[name].shares().values())
        text = short_name(name) + (f" and {len(others)} more" if others else "")
        colour = look_of(name)["color"]
        axes.step(range(1, len(shares) + 1), shares, style, where="mid", color=colour, label=text)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    name_axes(axes, "users, from least to most blocked", "frames blocked")
    return finish(axes, ax, 3)


def errors_against_ebn0(
    comparison: Comparison, ax: Axes | None = None, quantity: str | None = None
) -> Figure:
    """Plot each scheme's detection errors against Eb/N0, and return the figure.

    Parameters:
        comparison: the result of `compare(..., curves=True)` on a cell whose air is "chips".
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.
        quantity: "misses", as a share of the frames sent, or "false-alarms", as a share of those
            examined. By default a new figure has a panel for each, and `ax` gets the misses.

    >>> import walsh_lab as lab
    >>> cell = lab.cell_of([(2, 2)]).changed(air="chips")
    >>> result = lab.compare(cell, rows=["full-blind"], frames=2, curves=True)
    >>> lab.plot_errors(result, quantity="misses").axes[0].get_xlabel()
    'Eb/N0, dB'
    """
    needs(comparison.misses_against_ebn0, "the curves: compare at chip level with curves=True")
    quantities = {
        "misses": ("missed, of frames sent", comparison.misses_against_ebn0),
        "false-alarms": ("false alarms, of frames examined", comparison.false_alarms_against_ebn0),
    }
    chosen = [one_of("quantity", quantity, quantities)] if quantity else list(quantities)
    all_axes, drawn = panels(ax, len(chosen)), []
    for axes, key in zip(all_axes, chosen, strict=False):
        axis_name, points = quantities[key]
        if points:
            _curves(axes, points, labelled=axes is all_axes[0])
        name_axes(axes, "Eb/N0, dB", axis_name)
        drawn += points
    _explain_bounds(all_axes[0], drawn)
    return finish(all_axes[0], ax)


def figure_makers(comparison: Comparison) -> dict[str, Callable[[], Figure]]:
    """What draws each figure that the results have data for, by its file name."""
    makers: dict[str, Callable[[], Figure]] = {}
    if study := comparison.capacity:
        makers["capacity"] = partial(plot_capacity, study)
        makers["capacity-mean"] = partial(plot_capacity, study, work=MEAN)
    makers["trade-off"] = partial(trade_off, comparison)
    makers["attempts"] = partial(trade_off, comparison, work="attempts")
    if comparison.bits_against_n:
        makers["growth"] = partial(cost_against_n, comparison)
    if comparison.blocking_against_l:
        makers["blocking"] = partial(blocking_against_l, comparison)
    if any(any(found.blocked) for found in comparison.by_user.values()):
        makers["users"] = partial(blocking_by_user, comparison)
    if comparison.misses_against_ebn0:
        makers["errors"] = partial(errors_against_ebn0, comparison)
    makers["table"] = partial(table_picture, comparison.table.build())
    return makers
