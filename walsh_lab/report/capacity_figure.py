"""The verdict as a figure: the users carried, against a receiver's work."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from protocol.support.errors import one_of
from walsh_lab.report.formatting import percent
from walsh_lab.report.point_labels import label_points
from walsh_lab.report.style import COLOURS, GREY, Plot, plain_ticks, style_axes
from walsh_lab.studies.capacity_result import Capacity, RowCapacity

BUILT_FOR, MEAN = "built-for", "mean"
_WORK: dict[str, tuple[str, Callable[[RowCapacity], float]]] = {
    BUILT_FOR: (
        "codes that a receiver is built to read in a frame",
        lambda row: row.codes_read_limit,
    ),
    # Two figures are enough for a plot, and let rows that coincide share a label.
    MEAN: (
        "codes that it reads in a frame, on average",
        lambda row: float(f"{max(row.codes_read_per_mobile_frame.value or 0, 0.1):.2g}"),
    ),
}
_KINDS = {
    "no signalling": (COLOURS[0], "o"),
    "a hint": (COLOURS[1], "s"),
    "signalling that names users": (COLOURS[2], "D"),
    "decodes others' frames": (COLOURS[3], "^"),
}
_FRONTIER: dict[str, Any] = {"color": GREY, "lw": 5, "alpha": 0.18}  # pale, since labels cross it
_TICKS = [0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000]


def plot_capacity(study: Capacity, ax: Axes | None = None, work: str = BUILT_FOR) -> Figure:
    """Users carried against the codes that a receiver is built for, and against its mean work.

    With `ax`, it draws one of the two there: `work` is "built-for" or "mean".
    """
    if ax is not None:
        label_points(ax, _draw(ax, study, one_of("work", work, _WORK)))
        figure = ax.get_figure()
        assert isinstance(figure, Figure)
        return figure
    figure = Plot(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    labels = [_draw(axes, study, kind) for axes, kind in zip(panels, _WORK, strict=True)]
    panels[1].set_ylabel("")
    _add_key(figure, panels[0], study)
    for axes, own in zip(panels, labels, strict=True):
        label_points(axes, own)
    return figure


def _kind(row: RowCapacity) -> str:
    blind, hint, naming, reads_others = _KINDS
    if row.traits.reads_others:
        return reads_others
    if not row.control_codes:
        return blind
    return hint if row.traits.hinted else naming


def _draw(axes: Axes, study: Capacity, work: str) -> dict[tuple[float, float], str]:
    """Gives the label of each place that has a point."""
    quantity, work_of = _WORK[work]
    style_axes(axes)
    names = defaultdict[tuple[float, float], list[str]](list)
    for name, row in study.schemes.items():
        (colour, marker), users = _KINDS[_kind(row)], row.users
        axes.errorbar(
            work_of(row),
            users.value,
            [[users.value - users.low], [users.high - users.value]],
            marker=marker,
            color=colour,
            mfc=colour if row.guarantee else "white",
            ms=6,
            lw=1,
        )
        names[work_of(row), users.value].append(
            name.rpartition("/")[2] if row.traits.tries_its_row else name
        )
    if work == BUILT_FOR:
        best = [study.schemes[name] for name in study.frontier()]
        steps = [(work_of(row), row.users.value) for row in best if not row.traits.reads_others]
        if steps:
            axes.step(*zip(*steps, strict=True), where="post", zorder=1, **_FRONTIER)
    works = [x for x, _ in names]
    axes.set(xscale="log", xlabel=quantity, xlim=(min(works) / 2.5, max(works) * 2.5))
    axes.set_ylabel(f"users on {study.codes} codes at {percent(study.target)} frame loss")
    axes.margins(y=0.2)
    axes.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    plain_ticks(axes.xaxis, _TICKS, axes.get_xlim())
    return {place: "\n".join(some) for place, some in names.items()}


def _add_key(figure: Figure, axes: Axes, study: Capacity) -> None:
    for kind in dict.fromkeys(map(_kind, study.schemes.values())):
        colour, marker = _KINDS[kind]
        axes.plot([], [], marker, color=colour, label=kind)
    axes.plot([], [], "o", color=GREY, mfc="white", label="hollow: no guarantee")
    axes.plot([], [], label="frontier", **_FRONTIER)
    figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=8)
    title = f"PARTIAL: {study.traffic}" if study.partial else study.traffic
    figure.suptitle(title[0].upper() + title[1:], fontsize=10, parse_math=False)
