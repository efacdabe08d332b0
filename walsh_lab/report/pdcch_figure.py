"""Control-channel blocking against the number of UEs, or against the size of the CORESET."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from protocol.support.errors import counted
from walsh_lab.report.formatting import percent
from walsh_lab.report.style import COLOURS, GREY, MARKERS, Plot, style_axes
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.pdcch.gnb.readings import listed
from walsh_lab.studies.pdcch.result import Pdcch
from walsh_lab.studies.pdcch.trial import PDCCH_POLICIES

Curve = Sequence[tuple[int, Estimate]]
_FONT_SIZE = 8
_LABEL_HEIGHT = 0.07  # of the axes


def plot_pdcch(study: Pdcch, ax: Axes | None = None) -> Figure:
    """Each policy's blocking against the load, with 95% intervals, on `ax` if it is given.

    If `study` has a range of sizes, it draws the first policy against the size instead.

    >>> from walsh_lab import pdcch
    >>> figure = plot_pdcch(pdcch(active=[4, 8], policy="first-fit", slots=20, designed_users=0))
    >>> figure.axes[0].get_xlabel()
    'UEs in a slot'
    """
    axes = ax or Plot(figsize=(4.2, 3.2), layout="constrained").subplots()
    style_axes(axes)
    title = f"{study.standard.upper()}; candidates {listed(study.candidates)}"
    if study.sizes:
        ends = _against_size(axes, study)
        title += f"; {counted(study.points[-1].active, 'UE')}"
    else:
        ends = _against_load(axes, study)
        title += f"; {study.cces} CCEs"
    if study.dcis > 1:
        title += f"\n{study.dcis} DCIs for each UE"
    if any(point.designed for point in study.points) and not study.sizes:
        title += "\nhollow: on the designed table"
    axes.set_title(f"{title} (partial)" if study.partial else title, fontsize=_FONT_SIZE + 1)
    axes.set_ylabel("failed DCIs")
    axes.set_ylim(0, None)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _label_ends(axes, ends)
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    return figure


def _against_load(axes: Axes, study: Pdcch) -> dict[str, float]:
    """Gives the height at which each policy's curve ends."""
    hashed, designed = (defaultdict[str, list[tuple[int, Estimate]]](list) for _ in range(2))
    for point in sorted(study.points, key=lambda point: point.active):
        for curves, policies in ((hashed, point.policies), (designed, point.designed)):
            for policy, found in policies.items():
                curves[policy].append((point.active, found.blocking))
    for policy, curve in designed.items():
        _draw(axes, policy, curve, hollow=True)
    axes.set_xlabel("UEs in a slot")
    return {policy: _draw(axes, policy, curve) for policy, curve in hashed.items()}


def _against_size(axes: Axes, study: Pdcch) -> dict[str, float]:
    policy = next(iter(study.policies))
    curve = [(size.cces, size.result.blocking) for size in study.sizes if size.result]
    axes.set_xlabel("CCEs in the CORESET")
    if study.target:
        axes.axhline(study.target, color=GREY, lw=1, ls="--")
        axes.annotate(
            f"target, {percent(study.target)}",
            (0.02, study.target),
            (0, 2),
            xycoords=axes.get_yaxis_transform(),
            textcoords="offset points",
            color=GREY,
            fontsize=_FONT_SIZE,
        )
    return {policy: _draw(axes, policy, curve)}


def _draw(axes: Axes, policy: str, curve: Curve, hollow: bool = False) -> float:
    place = PDCCH_POLICIES.index(policy)
    y, low, high = np.array([[e.value or 0, e.low or 0, e.high or 0] for _, e in curve]).T
    axes.errorbar(
        [x for x, _ in curve],
        y,
        np.abs([y - low, high - y]),
        fmt=MARKERS[place] + (":" if hollow else "-"),
        color=COLOURS[place],
        mfc="white" if hollow else None,
        ms=4,
        lw=1.2,
        label=None if hollow else policy,
    )
    return float(y[-1])


def _label_ends(axes: Axes, ends: dict[str, float]) -> None:
    """Each name stands to the right of its curve, and is pushed aside only by its neighbours."""
    policies = sorted(ends, key=ends.__getitem__)
    below = -_LABEL_HEIGHT / 2
    for place, policy in enumerate(policies):
        room_above = (len(policies) - 1 - place) * _LABEL_HEIGHT
        below = min(max(ends[policy] / axes.get_ylim()[1], below + _LABEL_HEIGHT), 1 - room_above)
        colour = COLOURS[PDCCH_POLICIES.index(policy)]
        axes.text(
            1.0, below, policy, transform=axes.transAxes, color=colour, size=_FONT_SIZE, va="center"
        )
