"""Control-channel blocking against the number of UEs, or against the size of the CORESET."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from protocol.support.errors import counted
from walsh_lab.nr.gnb.readings import listed
from walsh_lab.nr.result import Pdcch
from walsh_lab.nr.trial import PDCCH_POLICIES
from walsh_lab.report import style
from walsh_lab.report.formatting import percent
from walsh_lab.stats.intervals import Estimate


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
    (axes,) = style.panels(ax)
    title = f"{study.standard.upper()}; candidates {listed(study.candidates)}"
    if study.sizes:
        _against_size(axes, study)
        title += f"; {counted(study.points[-1].active, 'UE')}"
    else:
        _against_load(axes, study)
        title += f"; {study.cces} CCEs"
    if study.dcis > 1:
        title += f"\n{study.dcis} DCIs for each UE"
    if any(point.designed for point in study.points) and not study.sizes:
        title += "\nhollow: on the designed table"
    quantity = "failed DCIs in the worse direction" if study.directions else "failed DCIs"
    style.name_axes(
        axes, axes.get_xlabel(), quantity, f"{title} (partial)" if study.partial else title
    )
    axes.set_ylim(0, None)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return style.finish(axes, ax)


def _against_load(axes: Axes, study: Pdcch) -> None:
    hashed, designed = (defaultdict[str, list[tuple[int, Estimate]]](list) for _ in range(2))
    for point in sorted(study.points, key=lambda point: point.active):
        for curves, policies in ((hashed, point.policies), (designed, point.designed)):
            for policy, found in policies.items():
                curves[policy].append((point.active, found.worse))
    for policy, curve in designed.items():
        _draw(axes, policy, curve, hollow=True)
    axes.set_xlabel("attached UEs with full buffers" if study.ues else "UEs in a slot")
    for policy, curve in hashed.items():
        _draw(axes, policy, curve)


def _against_size(axes: Axes, study: Pdcch) -> None:
    policy = next(iter(study.policies))
    curve = [(size.cces, size.result.blocking) for size in study.sizes if size.result]
    axes.set_xlabel("CCEs in the CORESET")
    if study.target:
        axes.axhline(study.target, color=style.GREY, lw=1, ls="--")
        axes.annotate(
            f"target, {percent(study.target)}",
            (0.02, study.target),
            (0, 2),
            xycoords=axes.get_yaxis_transform(),
            textcoords="offset points",
            color=style.GREY,
            fontsize=style.label_size(),
        )
    _draw(axes, policy, curve)


def _draw(axes: Axes, policy: str, curve: list[tuple[int, Estimate]], hollow: bool = False) -> None:
    place = PDCCH_POLICIES.index(policy)
    y, low, high = np.array([[e.value or 0, e.low or 0, e.high or 0] for _, e in curve]).T
    axes.errorbar(
        [x for x, _ in curve],
        y,
        np.abs([y - low, high - y]),
        fmt=style.MARKERS[place] + (":" if hollow else "-"),
        color=style.COLOURS[place],
        mfc="white" if hollow else None,
        label=None if hollow else policy,
        **style.thin_marks(),
    )
