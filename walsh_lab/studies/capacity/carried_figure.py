"""The users that each scheme carries, in several cells side by side."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from protocol.support.errors import InputError, one_of
from walsh_lab.report.point_labels import RowPoint, add_point_key
from walsh_lab.report.row_looks import look_of, short_name
from walsh_lab.report.style import (
    POINTS_AN_INCH,
    Plot,
    finish,
    font_points,
    label_size,
    name_axes,
    rc,
)
from walsh_lab.studies.capacity.figures import users_at_target
from walsh_lab.studies.capacity.result import Capacity
from walsh_lab.studies.capacity.tables import users_text

# In ems: the width that two panels need, the height of a bar's line, and that of the names.
_TWO_COLUMNS, _BAR, _NAMES = 42, 1.45, 6


def plot_users_carried(
    studies: Mapping[str, Capacity],
    rows: Sequence[str] = (),
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw a panel for each study, with a bar for the users that each row carries.

    Bars start at 0, and end in a 95% interval. It returns the figure.

    Parameters:
        studies: results of `capacity` or `read_capacity`, each under its panel's title.
        rows: the names of the rows to show, from the top. By default, all.
        ax: the axes to draw in, one for each study. By default, those of a new figure whose
            width and fonts follow Matplotlib's rcParams. It grows as tall as its bars need.

    >>> import walsh_lab as lab
    >>> study = lab.capacity(codes=4, rows=["full-blind"], target=0.1, frames=100)
    >>> plot_users_carried({"Four codes": study}).axes[0].get_title()
    'Four codes'
    """
    if not studies:
        raise InputError("give at least one capacity study to plot")
    known = {name: row for study in studies.values() for name, row in study.schemes.items()}
    by_any_name = {alias: name for name in known for alias in (name, short_name(name))}
    names = [by_any_name[one_of("row", name, by_any_name)] for name in rows] or list(known)
    if ax is None:
        all_axes = _new_panels(len(studies), len(names))
    else:
        all_axes = [ax] if isinstance(ax, Axes) else list(ax)
    if len(all_axes) != len(studies):
        raise InputError(f"ax: give one for each study, {len(studies)} and not {len(all_axes)}")
    points = [RowPoint(name, 0, 0, True, known[name].traits.reads_others) for name in names]
    for axes, (title, study) in zip(all_axes, studies.items(), strict=True):
        _draw_bars(axes, study, names)
        axes.set_yticks(range(len(names)), [point.text for point in points], parse_math=False)
        title = f"PARTIAL: {title}" if study.partial else title
        name_axes(axes, users_at_target(study), title=title)
    add_point_key(all_axes[-1], points)
    return finish(all_axes[-1], None if ax is None else all_axes[-1])


def _new_panels(count: int, bars: int) -> list[Axes]:
    figure, em = Plot(layout="constrained"), font_points() / POINTS_AN_INCH
    columns = min(count, 2) if figure.get_figwidth() >= _TWO_COLUMNS * em else 1
    lines = math.ceil(count / columns)
    figure.set_figheight(max(figure.get_figheight(), lines * (bars * _BAR + _NAMES) * em))
    all_axes = [figure.add_subplot(lines, columns, place + 1) for place in range(count)]
    for place, axes in enumerate(all_axes):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(axis="y", length=0, labelleft=place % columns == 0)
    return all_axes


def _draw_bars(axes: Axes, study: Capacity, names: Sequence[str]) -> None:
    for place, name in enumerate(names):
        text, end = "not run", 0
        if row := study.schemes.get(name):
            users = row.users
            end = users.high or users.value
            text = f"{users.value:,}" if users.high is not None else users_text(row)
            arms = [[users.value - users.low], [end - users.value]]
            axes.barh(place, users.value, 0.68, color=look_of(name)["color"], alpha=0.85)
            axes.errorbar(users.value, place, xerr=arms, color=rc("text.color"), lw=1, capsize=2)
        axes.annotate(
            text, (end, place), (4, 0), textcoords="offset points", va="center", size=label_size()
        )
    most = max(row.users.high or row.users.value for row in study.schemes.values())
    has_long_labels = any(row.users.high is None for row in study.schemes.values())
    axes.set(
        xlim=(0, (1.6 if has_long_labels else 1.2) * max(1, most)), ylim=(len(names) - 0.4, -0.6)
    )
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 2.5, 5, 10]))
