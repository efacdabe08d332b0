"""The figures, in the Okabe-Ito colours. Markers and line styles repeat what colour says."""

import io
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from bs_daemon.tables import Table, as_matrix, blocking_floor
from protocol.support.errors import InputError
from walsh_lab.report.findings import BITS, blocks_more, decode_work, frontier
from walsh_lab.report.formatting import label
from walsh_lab.studies.results import Comparison, CurvePoint

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^P*X"
_GREY = "#555555"
_LEGEND_WIDTH = 88  # characters


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=100)
        return data.getvalue()


def _needs(found: object, what: str) -> None:
    if not found:
        raise InputError(f"these results lack {what}")


def _axes(height: float = 4.0) -> tuple[Figure, Axes]:
    figure = Plot(figsize=(6.4, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def _legend(figure: Figure, most_columns: int) -> None:
    """As many columns as the labels leave room for. The figure grows by the lines it takes."""
    labels = [text for axes in figure.axes for text in axes.get_legend_handles_labels()[1]]
    columns = max(1, min(most_columns, _LEGEND_WIDTH // (max(map(len, labels), default=0) + 7)))
    figure.set_figheight(figure.get_figheight() + 0.19 * -(-len(labels) // columns))
    legend = figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)


def trade_off(comparison: Comparison) -> Figure:
    """Signalling against decode work, a point for each row."""
    results = comparison.schemes
    figure, axes = _axes()
    best = [results[name] for name in frontier(results)]
    points = [r.value(BITS) for r in best], [decode_work(r) for r in best]
    if best:
        axes.plot(*points, "--o", color=_GREY, lw=1, ms=15, mfc="none", label="frontier")
    schemes = list(dict.fromkeys(result.scheme for result in results.values()))
    kinds = list(dict.fromkeys(name.removeprefix(r.scheme) for name, r in results.items()))
    for name, result in results.items():
        colour = COLOURS[schemes.index(result.scheme) % len(COLOURS)]
        kind = name.removeprefix(result.scheme)
        shape = (
            kinds.index(kind) if len(kinds) > 1 else schemes.index(name) if name in schemes else 0
        )
        bits, work = result.estimates[BITS], decode_work(result)
        x = result.value(BITS)
        axes.errorbar(
            x,
            work,
            xerr=[[x - (bits.low or x)], [(bits.high or x) - x]],
            fmt=(_MARKERS + "v<>ph")[shape % 12],
            color=colour,
            mfc="white" if blocks_more(result) else colour,
            ms=7,
            label=label(name, result),
        )
        if not kind:
            right = x > 0.7 * max(r.value(BITS) for r in results.values())
            below = name.startswith("pooled") and x > 0
            offset = (-4 if right else 11, -17 if below else 9 if x else -3)
            axes.annotate(
                name,
                (x, work),
                offset,
                textcoords="offset points",
                ha="right" if right and below else "center" if right else "left",
                fontsize=9,
                parse_math=False,
            )
    axes.set_yscale("log")
    works = [max(decode_work(result), 0.1) for result in results.values()]
    axes.set_ylim(min(min(works) / 1.6, 0.9), max(works) * 1.6)
    _plain_ticks(axes.yaxis, [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000], axes.get_ylim())
    axes.margins(x=0.1)
    axes.set_xlabel("signalling bits a frame")
    axes.set_ylabel("codes that a mobile reads in a frame\n(candidates + control codes reserved)")
    _legend(figure, 3)
    return figure


def _plain_ticks(axis: Axis, values: Sequence[float], span: tuple[float, float]) -> None:
    shown = [value for value in values if span[0] <= value <= span[1]]
    axis.set_ticks(shown, [f"{value:g}" for value in shown])
    axis.set_minor_locator(NullLocator())


def _curves(axes: Axes, points: Sequence[CurvePoint], labelled: bool = True) -> None:
    """Points with their intervals; where no event was seen, a hollow triangle at the bound."""
    curves = defaultdict(list)
    for point in points:
        curves[point.curve].append(point)
    for (name, curve), colour, marker in zip(curves.items(), cycle(COLOURS), cycle(_MARKERS)):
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
    axes.set_ylim(min(heights) / 5, min(1.5, max(heights) * 5))
    if labelled and any(point.estimate.upper_bound_only for point in points):
        axes.plot([], [], "v", color=_GREY, mfc="none", ms=8, label="none seen: upper bound")


def blocking_against_l(comparison: Comparison) -> Figure:
    """A curve for each construction, at full load."""
    _needs(comparison.blocking_against_l, "the curves: compare with curves=True")
    figure, axes = _axes(4.3)
    _curves(axes, comparison.blocking_against_l)
    n, k = len(comparison.table.rows), comparison.table.k
    lengths = sorted({int(point.x) for point in comparison.blocking_against_l})
    floors = [(l, f) for l in range(1, min(lengths[-1], k) + 1) if (f := blocking_floor(n, k, l))]
    if floors:
        axes.plot(*zip(*floors, strict=True), "--", color=_GREY, lw=1, label="floor (theory)")
    axes.set_xscale("log")
    apart = [l for l, after in zip(lengths, [*lengths[1:], np.inf], strict=True) if after > 1.2 * l]
    _plain_ticks(axes.xaxis, apart, (0, np.inf))
    axes.set_xlabel("l, the codes that a mobile monitors")
    axes.set_ylabel(f"share blocked, {min(n, k)} of {n} users active")
    _legend(figure, 2)
    return figure


def blocking_by_user(comparison: Comparison) -> Figure:
    """Rows that blocked the very same frames share the line of the first."""
    _needs(comparison.by_user, "each user's blocking: run the comparison again")
    figure, axes = _axes()
    distinct = {tuple(found.blocked): name for name, found in reversed(comparison.by_user.items())}
    names = [name for name in comparison.schemes if name in distinct.values()]
    for name, colour, style in zip(names, cycle(COLOURS), cycle(["-", "--", "-.", ":"])):
        shares = sorted(comparison.by_user[name].shares().values())
        text = label(name, comparison.schemes[name])
        axes.step(range(1, len(shares) + 1), shares, style, where="mid", color=colour, label=text)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.set_xlabel("users, from the least blocked to the most")
    axes.set_ylabel("share of its frames blocked")
    _legend(figure, 2)
    return figure


def errors_against_ebn0(comparison: Comparison) -> Figure:
    """Misses and false alarms, a curve for each scheme."""
    _needs(comparison.misses_against_ebn0, "the curves: compare at chip level with curves=True")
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
    _legend(figure, 3)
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
    figures = {"trade-off": trade_off(comparison)}
    if comparison.blocking_against_l:
        figures["blocking"] = blocking_against_l(comparison)
    if any(any(found.blocked) for found in comparison.by_user.values()):
        figures["users"] = blocking_by_user(comparison)
    if comparison.misses_against_ebn0:
        figures["errors"] = errors_against_ebn0(comparison)
    figures["table"] = table_picture(comparison.table.build())
    return figures
