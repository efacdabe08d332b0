"""The answer in two figures: signalling against decode work, and both against n."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from walsh_lab.report.comparison_grids import sets_are_random
from walsh_lab.report.costs import ATTEMPTS, BITS, decode_work, frontier
from walsh_lab.report.formatting import label
from walsh_lab.report.style import (
    COLOURS,
    GREY,
    MARKERS,
    Plot,
    add_legend,
    needs,
    plain_ticks,
    style_axes,
)
from walsh_lab.studies.results import Comparison, SchemeResult

_TICKS = [step * 10.0**power for power in range(-2, 5) for step in (1, 3)]
_LEAST_WORK = 0.01


def _panels(share: bool) -> tuple[Figure, list[Axes]]:
    figure = Plot(figsize=(7.4, 3.9), layout="constrained")
    panels = list(figure.subplots(1, 2, sharey=share))
    for axes in panels:
        style_axes(axes)
        axes.set_yscale("log")
    return figure, panels


def _look(comparison: Comparison, name: str) -> dict[str, Any]:
    """The same in both figures. Colours and markers have different periods."""
    place = list(comparison.schemes).index(name) if name in comparison.schemes else 0
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def trade_off(comparison: Comparison) -> Figure:
    """Signalling against attempts, and against all the codes that a mobile reads."""
    figure, (left, right) = _panels(share=True)
    results = comparison.schemes
    _points(left, comparison, lambda result: result.value(ATTEMPTS), labelled=True)
    _points(right, comparison, decode_work, labelled=False)
    bound = next(iter(results.values())).theory.get("one_attempt_bits_per_frame")
    if bound and sets_are_random(comparison):
        text = "least bits for l = 1, no memory (theory)"
        left.plot([bound], [1], "|", color="black", ms=16, mew=2, label=text)
    works = [
        max(w, _LEAST_WORK) for r in results.values() for w in (r.value(ATTEMPTS), decode_work(r))
    ]
    left.set_ylim(min(min(works) / 1.5, 0.7), max(works) * 1.5)
    plain_ticks(left.yaxis, _TICKS, left.get_ylim())
    for axes, title in ((left, "attempts"), (right, "attempts + control codes reserved")):
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xlim(-0.5, 2.5 * max(2, *(result.value(BITS) for result in results.values())))
        plain_ticks(axes.xaxis, [0, 1, 10, 100, 1000, 10**4, 10**5], axes.get_xlim())
        axes.set_xlabel("signalling bits a frame")
        axes.set_title(title, fontsize=10)
    left.set_ylabel("codes that a mobile reads in a frame")
    add_legend(figure, 3)
    return figure


def _points(
    axes: Axes, comparison: Comparison, work: Callable[[SchemeResult], float], labelled: bool
) -> None:
    results = comparison.schemes
    best = [results[name] for name in frontier(results, work) if not results[name].reads_others]
    if best:
        points = [r.value(BITS) for r in best], [work(r) for r in best]
        text = "frontier" if labelled else None
        axes.plot(*points, "o", color=GREY, ms=13, mfc="none", label=text)
    for name, result in results.items():
        bits, x, look = result.estimates[BITS], result.value(BITS), _look(comparison, name)
        text = label(name, result) + (" (decodes others' frames)" if result.reads_others else "")
        axes.errorbar(
            x,
            max(work(result), _LEAST_WORK),
            xerr=[[x - (bits.low or x)], [(bits.high or x) - x]],
            ls="none",
            mfc="white" if not result.exact else look["color"],
            ms=6.5,
            label=text if labelled else None,
            **look,
        )


def cost_against_n(comparison: Comparison) -> Figure:
    """Signalling and work as more users share the same codes, with as many active."""
    needs(comparison.bits_against_n, "the curves: compare hinted schemes with curves=True")
    figure, panels = _panels(share=False)
    quantities = {
        "signalling bits a frame": comparison.bits_against_n,
        "attempts + control codes reserved": comparison.codes_read_against_n,
    }
    for axes, (quantity, points) in zip(panels, quantities.items(), strict=True):
        for name in dict.fromkeys(point.curve for point in points):
            own = [point for point in points if point.curve == name]
            y = np.array([point.estimate.value or np.nan for point in own])
            ends = np.array([[p.estimate.low or np.nan, p.estimate.high or np.nan] for p in own])
            style: dict[str, Any] = {
                "lw": 1.2,
                "ms": 5,
                "label": name if axes is panels[0] else None,
            }
            axes.errorbar(
                [p.x for p in own], y, np.abs(ends.T - y), **style | _look(comparison, name)
            )
        axes.set(
            xscale="log", xlabel=f"n, the users on {comparison.table.k} codes", ylabel=quantity
        )
        plain_ticks(axes.xaxis, sorted({point.x for point in points}), axes.get_xlim())
        steps = _TICKS if axes is panels[0] else [1, 1.5, 2, 3, 4, 6, 10, 20, 50, 100]
        plain_ticks(axes.yaxis, steps, axes.get_ylim())
    add_legend(figure, 4)
    return figure
