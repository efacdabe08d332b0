"""The verdict as a figure: the users carried, against the codes read."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETUP
from matplotlib.ticker import MaxNLocator

from protocol.support.errors import one_of
from walsh_lab.report.point_labels import RowPoint, add_point_key, draw_points, label_points
from walsh_lab.report.style import GREY, finish, log_ticks, name_axes, panels
from walsh_lab.studies.capacity.findings import target_text
from walsh_lab.studies.capacity.range_figure import cell_text, draw_range
from walsh_lab.studies.capacity.range_result import CapacityRange
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

BUILT_FOR, MEAN = "built-for", "mean"
_LEAST_WORK = 0.1  # a log axis has no place for 0
_WORK: dict[str, tuple[str, Callable[[VariantCapacity], float]]] = {
    BUILT_FOR: ("most codes read in a frame", lambda row: row.codes_read_limit),
    MEAN: (
        "mean codes read in a frame",
        lambda row: max(row.codes_read_per_mobile_frame.value or 0, _LEAST_WORK),
    ),
}


def plot_capacity(
    study: Capacity | CapacityRange, ax: Axes | None = None, work: str = BUILT_FOR
) -> Figure:
    """Plot the users that each row carries against its codes read, and return the figure.

    Higher and further left is better. Bars are 95% intervals. Points that coincide share a
    label, and a row with no guarantee has a hollow point and a name in italics. An arrow
    marks a row that met the limit on a pool's users, and may carry many more.

    For a study over a list of codes or waits, it plots the users against those, with a line for
    each row.

    Parameters:
        study: the result of `capacity` or `read_capacity`.
        ax: the axes to draw in. By default, those of a new figure whose size and fonts follow
            Matplotlib's rcParams.
        work: "built-for" is the most codes that a mobile can be asked to read in one frame, and
            "mean" is those that it reads on average. Both include control codes.

    >>> import walsh_lab as lab
    >>> study = lab.capacity(codes=4, rows=["full-blind"], target=0.1, frames=100)
    >>> lab.plot_capacity(study).axes[0].get_ylabel()
    'users at 10% frame loss'
    """
    quantity, work_of = _WORK[one_of("work", work, _WORK)]
    (axes,) = panels(ax)
    if isinstance(study, CapacityRange):
        draw_range(axes, study)
        return finish(axes, ax)
    low = min(row.users.low for row in study.schemes.values())
    high = max(row.users.high or row.users.value for row in study.schemes.values())
    span = max(high - low, 0.1 * high, 2)  # a narrow axis would make a tie look like a gap
    arrow_tip = high + 0.12 * span
    points = [
        RowPoint(
            name,
            work_of(row),
            row.users.value,
            row.guarantee,
            row.traits.reads_others,
            y_interval=(row.users.low, arrow_tip if row.users.high is None else row.users.high),
            in_parts=bool(row.parts),
        )
        for name, row in study.schemes.items()
    ]
    draw_points(axes, points)
    if work == BUILT_FOR:
        _draw_frontier(axes, study)
    add_point_key(axes, points)

    works = [point.x for point in points]
    axes.set(xscale="log", xlim=(min(works) / 2.5, max(works) * 2.5))
    log_ticks(axes.xaxis, axes.get_xlim())
    axes.set_ylim(max(low - 0.12 * span, -0.05 * span), high + 0.35 * span)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _mark_the_limit(axes, study, points, arrow_tip)
    name_axes(axes, quantity, users_at_target(study), _title(study))
    label_points(axes, points)
    return finish(axes, ax)


def _mark_the_limit(axes: Axes, study: Capacity, points: list[RowPoint], height: float) -> None:
    """An arrowhead on each interval that has no upper end."""
    if x := [point.x for point in points if study.schemes[point.name].users.high is None]:
        bounds = [row.users.low for row in study.schemes.values() if row.users.is_bound]
        text = f"at least {min(bounds):,}: not ranked" if bounds else "no upper end"
        axes.plot(x, [height] * len(x), marker=CARETUP, ls="none", color=GREY, label=text)


def users_at_target(study: Capacity) -> str:
    return f"users at {target_text(study)}"


def _title(study: Capacity) -> str:
    codes = f"A tree of {study.codes} leaves" if study.factors else f"{study.codes} codes"
    title = f"{codes}{cell_text(study)}, {study.traffic}"
    if waits := {row.max_wait for row in study.schemes.values()} - {0}:
        title += f", waits of up to {max(waits)}"
    return f"PARTIAL: {title}" if study.partial else title


def _draw_frontier(axes: Axes, study: Capacity) -> None:
    best = [study.schemes[name] for name in study.frontier()]
    steps = {(row.codes_read_limit, row.users.value) for row in best if not row.traits.reads_others}
    if len({work for work, _ in steps}) > 1:
        x, y = zip(*sorted(steps), strict=True)
        # It is pale, since labels cross it.
        (band,) = axes.step(x, y, where="post", zorder=1, color=GREY, lw=5, label="frontier")
        band.set(alpha=0.18, solid_capstyle="butt")
