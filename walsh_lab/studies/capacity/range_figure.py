"""The users carried against the codes or the wait, with a line for each variant."""

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.markers import CARETUP
from matplotlib.ticker import MaxNLocator

from walsh_lab.report.row_looks import look_of, short_name
from walsh_lab.report.style import GREY, name_axes, thin_marks
from walsh_lab.studies.capacity.findings import target_text
from walsh_lab.studies.capacity.range_result import CODES, CapacityRange
from walsh_lab.studies.capacity.result import Capacity

_DASHES = ("-", "--", ":", "-.")
_MOST_TICKS = 8


def draw_range(axes: Axes, result: CapacityRange, title: str = "") -> None:
    """Draw a line for each variant. Those of one colour differ in their dashes."""
    alike: Counter[str] = Counter()
    bounds = []
    for name in result.names:
        line, look = result.line(name), look_of(name)
        users = [row.users for row in line.values()]
        below = [found.value - found.low for found in users]
        above = [(found.high or found.value) - found.value for found in users]
        dashes = _DASHES[alike[look["color"]] % len(_DASHES)]
        alike[look["color"]] += 1
        axes.errorbar(
            list(line),
            [found.value for found in users],
            [below, above],
            ls=dashes,
            label=short_name(name),
            mfc="none",  # so that points which coincide all show
            **look,
            **thin_marks(),
        )
        bounds += [(value, row.users.value) for value, row in line.items() if row.users.is_bound]
    if bounds:
        x, y = zip(*bounds, strict=True)
        axes.plot(x, y, marker=CARETUP, ms=12, ls="none", color=GREY, label="at least so many")
    if len(result.values) <= _MOST_TICKS:
        axes.set_xticks(result.values)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    study = result.studies[0]
    if result.axis == CODES:
        quantity, cell = "codes, control codes included", study.traffic
    else:
        quantity, cell = "longest wait allowed, in frames", f"{study.codes} codes, {study.traffic}"
    title = title or cell + cell_text(study)
    title = f"PARTIAL: {title}" if result.partial else title
    name_axes(axes, quantity, f"users at {target_text(study)}", title)


def cell_text(study: Capacity) -> str:
    """Return what a title must say of the cell, each part after a comma."""
    parts = ["own codes"] if any(row.own_frame_loss for row in study.schemes.values()) else []
    parts += ["power budget"] if study.power else []
    parts += [phrase for phrase in study.conditions if phrase.startswith("antennas ")]
    return "".join(f", {part}" for part in parts)
