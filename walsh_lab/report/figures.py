"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bs_daemon.tables import Table, as_matrix, blocking_floor
from walsh_lab.report.capacity_figure import plot_capacity
from walsh_lab.report.formatting import label
from walsh_lab.report.style import (
    COLOURS,
    GREY,
    MARKERS,
    Plot,
    add_legend,
    needs,
    new_axes,
    plain_ticks,
)
from walsh_lab.report.trade_off_figure import cost_against_n, trade_off
from walsh_lab.studies.curves import EXACT_CURVE
from walsh_lab.studies.results import Comparison, CurvePoint


def _curves(axes: Axes, points: Sequence[CurvePoint], labelled: bool = True) -> None:
    """Points with their intervals; where no event was seen, a hollow triangle at the bound."""
    curves = defaultdict(list)
    for point in points:
        curves[point.curve].append(point)
    for (name, curve), colour, marker in zip(curves.items(), cycle(COLOURS), cycle(MARKERS)):
        x = [point.x for point in curve]
        # NaN breaks the line at a point with no events.
        y = np.array([point.estimate.value or np.nan for point in curve])
        ends = np.array([[p.estimate.low or 0, p.estimate.high or 0] for p in curve])
        axes.errorbar(
            x,
            y,
            yerr=np.abs(ends.T - y),
            color=colour,
            marker=marker,
            ms=5,
            lw=1.2,
            ls=":" if "first fit" in name else "-",
            label=name if labelled else None,
        )
        unseen = [(p.x, p.estimate.high) for p in curve if p.estimate.upper_bound_only]
        if unseen:
            axes.plot(*zip(*unseen, strict=True), "v", color=colour, mfc="none", ms=8)
    axes.set_yscale("log")
    heights = [p.estimate.value or p.estimate.high or 1 for p in points]
    axes.set_ylim(min(heights, default=1) / 5, min(1.5, max(heights, default=1) * 5))
    if labelled and any(point.estimate.upper_bound_only for point in points):
        axes.plot([], [], "v", color=GREY, mfc="none", ms=8, label="none seen: upper bound")


def blocking_against_l(comparison: Comparison) -> Figure:
    """A curve for each construction, at full load."""
    needs(comparison.blocking_against_l, "the curves: compare with curves=True")
    figure, axes = new_axes(4.3)
    # A log axis has no place for 0, and earlier releases stored an upper bound for this point.
    exact = [point for point in comparison.blocking_against_l if point.curve == EXACT_CURVE]
    _curves(axes, [point for point in comparison.blocking_against_l if point not in exact])
    for point in exact:
        axes.axvline(point.x, color="black", ls="-.", lw=1.2, label=f"{EXACT_CURVE}: 0 by proof")
    n, k = len(comparison.table.rows), comparison.table.k
    lengths = sorted({int(point.x) for point in comparison.blocking_against_l})
    floors = [(l, f) for l in range(1, min(lengths[-1], k) + 1) if (f := blocking_floor(n, k, l))]
    if floors:
        axes.plot(*zip(*floors, strict=True), "--", color=GREY, lw=1, label="floor (theory)")
    axes.set_xscale("log")
    apart = [l for l, after in zip(lengths, [*lengths[1:], np.inf], strict=True) if after > 1.2 * l]
    plain_ticks(axes.xaxis, apart, (0, np.inf))
    axes.set_xlabel("l, the codes that a mobile monitors")
    axes.set_ylabel(f"share blocked, {min(n, k)} of {n} users active")
    add_legend(figure, 2)
    return figure


def blocking_by_user(comparison: Comparison) -> Figure:
    """Rows that blocked the very same frames share the line of the first."""
    needs(comparison.by_user, "each user's blocking: run the comparison again")
    figure, axes = new_axes()
    distinct = {tuple(found.blocked): name for name, found in reversed(comparison.by_user.items())}
    names = [name for name in comparison.schemes if name in distinct.values()]
    for name, colour, style in zip(names, cycle(COLOURS), cycle(["-", "--", "-.", ":"])):
        shares = sorted(comparison.by_user[name].shares().values())
        text = label(name, comparison.schemes[name])
        axes.step(range(1, len(shares) + 1), shares, style, where="mid", color=colour, label=text)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.set_xlabel("users, from the least blocked to the most")
    axes.set_ylabel("share of its frames blocked")
    add_legend(figure, 2)
    return figure


def errors_against_ebn0(comparison: Comparison) -> Figure:
    """Misses and false alarms, a curve for each scheme."""
    needs(comparison.misses_against_ebn0, "the curves: compare at chip level with curves=True")
    figure = Plot(figsize=(6.4, 3.8), layout="constrained")
    panels = {
        "missed, of frames sent": comparison.misses_against_ebn0,
        "false alarms, of frames examined": comparison.false_alarms_against_ebn0,
    }
    for index, (quantity, points) in enumerate(panels.items()):
        axes = figure.add_subplot(1, 2, index + 1)
        axes.grid(alpha=0.25)
        if points:
            _curves(axes, points, labelled=index == 1)
        axes.set(xlabel="Eb/N0, dB", ylabel=quantity)
    add_legend(figure, 3)
    return figure


def table_picture(table: Table, frame: int = 0) -> Figure:
    """Codes down and users across, since tables are taller than pages."""
    figure = Plot(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.imshow(
        as_matrix(table, frame).T,
        cmap=ListedColormap(["#EEEEEE", COLOURS[0]]),
        vmin=0,
        vmax=1,
        extent=(0.5, table.n + 0.5, table.k + 0.5, 0.5),
        aspect="auto",
        interpolation="none",
    )
    axes.set(xlabel="user", ylabel="column")
    axes.set_title(
        f"{table.construction}: n = {table.n}, k = {table.k}, l = {table.l}",
        fontsize=10,
        parse_math=False,
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def all_figures(comparison: Comparison) -> dict[str, Figure]:
    """Those that the results have data for, by file name."""
    figures = {"capacity": plot_capacity(comparison.capacity)} if comparison.capacity else {}
    figures["trade-off"] = trade_off(comparison)
    if comparison.bits_against_n:
        figures["growth"] = cost_against_n(comparison)
    if comparison.blocking_against_l:
        figures["blocking"] = blocking_against_l(comparison)
    if any(any(found.blocked) for found in comparison.by_user.values()):
        figures["users"] = blocking_by_user(comparison)
    if comparison.misses_against_ebn0:
        figures["errors"] = errors_against_ebn0(comparison)
    figures["table"] = table_picture(comparison.table.build())
    return figures
