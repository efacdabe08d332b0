"""The answer in two figures: signalling against codes read, and both against n."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocol.support.errors import one_of
from walsh_lab.report.costs import ATTEMPTS, BITS
from walsh_lab.report.point_labels import RowPoint, add_point_key, draw_points, label_points
from walsh_lab.report.ranking import frontier
from walsh_lab.report.row_looks import look_of
from walsh_lab.report.style import (
    GREY,
    finish,
    log_ticks,
    name_axes,
    needs,
    panels,
    plain_ticks,
    rc,
    thin_marks,
)
from walsh_lab.scenario.result import SchemeResult
from walsh_lab.studies.compare.grids import sets_are_random
from walsh_lab.studies.compare.result import Comparison

_LEAST_WORK = 0.01  # a log axis has no place for 0
_BITS_NAME, _CODES_READ_NAME = "signalling bits a frame", "mean codes read in a frame"
_WORK: dict[str, tuple[str, Callable[[SchemeResult], float]]] = {
    "codes-read": (_CODES_READ_NAME, SchemeResult.codes_read),
    "attempts": ("mean traffic codes read in a frame", lambda result: result.value(ATTEMPTS)),
}


def trade_off(comparison: Comparison, ax: Axes | None = None, work: str = "codes-read") -> Figure:
    """Plot each row's codes read against its signalling, and return the figure.

    Lower and further left is better. Points that coincide share a label, and a row with no
    guarantee has a hollow point and a name in italics. A halo marks the frontier: the rows that
    no other clearly beats in signalling, work and frames lost.

    Parameters:
        comparison: the result of `compare` or `read_comparison`.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.
        work: "codes-read" counts the traffic codes that a mobile tries and its pool's control
            codes. "attempts" counts only the former.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(10, 5)]), rows=["pooled-blind", "bitmap"], frames=20)
    >>> figure = lab.plot_trade_off(result)
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['pooled-blind', 'bitmap']
    """
    quantity, work_of = _WORK[one_of("work", work, _WORK)]
    (axes,) = panels(ax)
    results = comparison.schemes
    points = {name: _point(name, result, work_of) for name, result in results.items()}
    draw_points(axes, list(points.values()))
    best = [points[name] for name in frontier(results, work_of) if not points[name].reads_others]
    if best:
        x, y = [point.x for point in best], [point.y for point in best]
        halo = 2.1 * rc("lines.markersize")
        axes.plot(x, y, "o", color=GREY, ms=halo, mew=0, alpha=0.22, zorder=1, label="frontier")
    add_point_key(axes, list(points.values()))
    works = [point.y for point in points.values()]
    bound = next(iter(results.values())).theory.get("one_attempt_bits_per_frame")
    if work == "attempts" and bound and sets_are_random(comparison):
        text = "bound for l = 1 (theory)"
        axes.plot([bound], [1], "|", color=rc("text.color"), ms=12, mew=1.5, label=text)
        works.append(1)

    axes.set_yscale("log")
    axes.set_ylim(min(works) / 2.2, max(works) * 1.8)
    log_ticks(axes.yaxis, axes.get_ylim())
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set_xlim(-0.5, 4 * max(2, *(point.x for point in points.values())))
    plain_ticks(axes.xaxis, [0, 1, 10, 100, 1000, 10**4, 10**5], axes.get_xlim())
    name_axes(axes, _BITS_NAME, quantity, "PARTIAL RESULTS" if comparison.partial else "")
    label_points(axes, list(points.values()))
    return finish(axes, ax)


def _point(name: str, result: SchemeResult, work_of: Callable[[SchemeResult], float]) -> RowPoint:
    bits, x = result.estimates[BITS], result.value(BITS)
    interval = (x if bits.low is None else bits.low, bits.high or x)
    work = max(work_of(result), _LEAST_WORK)
    point = RowPoint(name, x, work, result.has_guarantee, result.traits.reads_others, interval)
    return point._replace(in_parts=bool(result.parts))


def cost_against_n(
    comparison: Comparison, ax: Axes | None = None, quantity: str | None = None
) -> Figure:
    """Plot what signalling costs as more users share the same codes, and return the figure.

    There is a curve for each scheme that signals. The number of active users stays the same.

    Parameters:
        comparison: the result of `compare(..., curves=True)`, with a hinted scheme among its rows.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.
        quantity: "bits" of signalling, or "codes-read" by a mobile. By default a new figure has
            a panel for each, and `ax` gets the bits.

    >>> import walsh_lab as lab
    >>> result = lab.compare(lab.cell_of([(4, 2)]), rows=["hinted:1"], frames=5, curves=True)
    >>> lab.plot_growth(result, quantity="bits").axes[0].get_xlabel()
    'n, the users on 2 codes'
    """
    needs(comparison.bits_against_n, "the curves: compare hinted schemes with curves=True")
    quantities = {
        "bits": (_BITS_NAME, comparison.bits_against_n),
        "codes-read": (_CODES_READ_NAME, comparison.codes_read_against_n),
    }
    chosen = [one_of("quantity", quantity, quantities)] if quantity else list(quantities)
    all_axes = panels(ax, len(chosen))
    for axes, key in zip(all_axes, chosen, strict=False):
        axis_name, points = quantities[key]
        for name in dict.fromkeys(point.curve for point in points):
            own = [point for point in points if point.curve == name]
            y = np.array([point.estimate.value or np.nan for point in own])
            ends = np.array([[p.estimate.low or np.nan, p.estimate.high or np.nan] for p in own])
            is_sticky = name in comparison.schemes and comparison.schemes[name].sticky
            axes.errorbar(
                [point.x for point in own],
                y,
                np.abs(ends.T - y),
                ls="--" if is_sticky else "-",
                label=name if axes is all_axes[0] else None,
                **thin_marks() | look_of(name),
            )
        axes.set(xscale="log", yscale="log")
        name_axes(axes, f"n, the users on {comparison.table.k} codes", axis_name)
        plain_ticks(axes.xaxis, sorted({point.x for point in points}), axes.get_xlim())
        log_ticks(axes.yaxis, axes.get_ylim())
    return finish(all_axes[0], ax)
