"""Control-channel blocking against the number of users."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bs_daemon.packing.policies import POLICY_NAMES
from walsh_lab.report.style import COLOURS, GREY, MARKERS, add_legend, new_axes
from walsh_lab.studies.pdcch.study import Pdcch


def plot_pdcch(study: Pdcch) -> Figure:
    """A curve for each policy, with 95% intervals; hollow and dotted on the designed table."""
    figure, axes = new_axes()
    points = sorted(study.points, key=lambda point: point.active)
    for place, policy in enumerate(POLICY_NAMES):
        for designed in (False, True):
            found = [
                (point.active, own[policy].blocking)
                for point in points
                if policy in (own := point.designed if designed else point.policies)
            ]
            if found:
                y, low, high = np.array(
                    [[e.value or 0, e.low or 0, e.high or 0] for _, e in found]
                ).T
                axes.errorbar(
                    [active for active, _ in found],
                    y,
                    np.abs([y - low, high - y]),
                    fmt=MARKERS[place] + (":" if designed else "-"),
                    color=COLOURS[place],
                    mfc="white" if designed else None,
                    ms=5,
                    lw=1.2,
                    label=None if designed else policy,
                )
    if any(point.designed for point in points):
        axes.plot([], [], "o:", color=GREY, mfc="white", ms=5, label="on the designed table")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.set(xlabel="users in a slot", ylabel="share blocked", ylim=(0, None))
    title = f"{study.standard.upper()}, {study.cces} CCEs, candidates {study.candidates}"
    if study.partial:
        title += " (partial)"
    axes.set_title(title, fontsize=10, parse_math=False)
    add_legend(figure, 3)
    return figure
