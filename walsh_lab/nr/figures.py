"""Control-channel blocking against the number of UEs, or against the size of the CORESET."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from protocol.support.errors import counted
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.result import Pdcch
from walsh_lab.nr.trial import PDCCH_POLICIES
from walsh_lab.report.formatting import percent
from walsh_lab.report.style import (
    COLOURS,
    GREY,
    MARKERS,
    figure_of,
    label_size,
    name_axes,
    panels,
    room_in,
    text_width,
    thin_marks,
)
from walsh_lab.stats.intervals import Estimate

Curve = Sequence[tuple[int, Estimate]]


def plot_pdcch(study: Pdcch, ax: Axes | None = None) -> Figure:
    """Plot each policy's share of failed DCIs against the UEs in a slot, and return the figure.

    Bars are 95% intervals. If the study tried a range of CORESET sizes, the plot shows the first
    policy against the size instead.

    Parameters:
        study: the result of `pdcch` or `read_pdcch`.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.

    >>> from walsh_lab import pdcch
    >>> figure = plot_pdcch(pdcch(active=[4, 8], policy="first-fit", slots=20, designed_users=0))
    >>> figure.axes[0].get_xlabel()
    'UEs in a slot'
    """
    (axes,) = panels(ax)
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
    quantity = "failed DCIs in the worse direction" if study.directions else "failed DCIs"
    name_axes(axes, axes.get_xlabel(), quantity, f"{title} (partial)" if study.partial else title)
    axes.set_ylim(0, None)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _label_ends(axes, ends)
    return figure_of(axes)


def _against_load(axes: Axes, study: Pdcch) -> dict[str, float]:
    """Gives the height at which each policy's curve ends."""
    hashed, designed = (defaultdict[str, list[tuple[int, Estimate]]](list) for _ in range(2))
    for point in sorted(study.points, key=lambda point: point.active):
        for curves, policies in ((hashed, point.policies), (designed, point.designed)):
            for policy, found in policies.items():
                curves[policy].append((point.active, found.worse))
    for policy, curve in designed.items():
        _draw(axes, policy, curve, hollow=True)
    axes.set_xlabel("attached UEs with full buffers" if study.ues else "UEs in a slot")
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
            fontsize=label_size(),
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
        label=None if hollow else policy,
        **thin_marks(),
    )
    return float(y[-1])


def _label_ends(axes: Axes, ends: dict[str, float]) -> None:
    """Each name stands to the right of its curve, and is pushed aside only by its neighbours."""
    size, (width, height) = label_size(), room_in(axes)
    line = 1.5 * size / height
    # The names stay inside the axes, since a user's figure may have no margin for them.
    share = min(0.5, 1.15 * max(text_width(policy, size) for policy in ends or [""]) / width)
    (left, right), ticks = axes.get_xlim(), axes.get_xticks()
    axes.set_xticks([tick for tick in ticks if left <= tick <= right])
    axes.set_xlim(left, left + (right - left) / (1 - share))
    policies = sorted(ends, key=ends.__getitem__)
    below = -line / 2
    for place, policy in enumerate(policies):
        room_above = (len(policies) - 0.5 - place) * line
        below = min(max(ends[policy] / axes.get_ylim()[1], below + line), 1 - room_above)
        colour = COLOURS[PDCCH_POLICIES.index(policy)]
        where = axes.get_xaxis_transform()
        axes.text(right, below, policy, transform=where, color=colour, size=size, va="center")
