"""Draw the docs' diagrams, which need no study. `make figures` runs it."""

from itertools import pairwise
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch

import walsh_lab as lab
from walsh_lab.report.style import GREY, add_legend
from walsh_lab.report.table_figure import draw_assignment
from walsh_lab.studies.compare.page import small_svg

DARK, PALE, RULED_OUT = "#08306B", "#DCECF7", "#DDDDDD"
ACTIVE = [1, 2, 3, 6, 7]
LEAVES = 8
HOLDERS = {(2, 0): "user A", (4, 2): "user B", (8, 6): "user C"}  # by factor and OVSF index
STEPS = [  # who, what it does, and what it passes on
    ("The mobiles", "Each says in which coming frames it wants service.", "demand"),
    (
        "The station's scheduler",
        "It chooses who is served, gives each a different code,\n"
        "and writes the scheme's signalling.",
        "codes and signalling",
    ),
    (
        "The air",
        "The frame is one slot for each code (code level),\n"
        "or the sum of the spread signals (chip level).",
        "the same frame to all",
    ),
    (
        "Each mobile's search",
        "It reads any signalling, tries its candidate codes,\nand counts the work.",
        "what it found",
    ),
    (
        "Scoring",
        "What was found is checked against what was sent:\n"
        "delivered, missed, blocked or a false alarm.",
        "",
    ),
]


def idea():
    table = lab.build_table(10, 5, "banded")
    chosen = lab.Assigner(table)(ACTIVE)
    figure = Figure((4.8, 3.9), layout="constrained")
    axes = figure.subplots()
    draw_assignment(axes, lab.as_matrix(table), chosen)
    users, codes = range(1, table.n + 1), range(1, table.k + 1)
    axes.set_yticks(users, [f"user {user}" for user in users])
    axes.set_xticks(codes, [f"code {code}" for code in codes])
    axes.tick_params(labeltop=True, labelbottom=False)
    for user, code in chosen.items():
        axes.text(table.k + 0.65, user, f"gets code {code}", va="center", color=DARK)
        axes.get_yticklabels()[user - 1].set_fontweight("bold")
    axes.set_title(
        f"Each user monitors only its {table.l} shaded codes,\n"
        f"yet any {table.k} users can be given different codes",
        fontsize="medium",
        pad=12,
    )
    add_legend(figure, 3)
    return figure


def blank(size, right, top):
    figure = Figure(size, layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(0, right), ylim=(top, 0))
    axes.set_axis_off()
    return figure, axes


def box(axes, x, y, width, height, fill, edge):
    corner = x - width / 2, y - height / 2
    axes.add_patch(
        FancyBboxPatch(corner, width, height, "round,pad=0.02", fc=fill, ec=edge, zorder=2)
    )


def code_tree():
    def leaves(factor, index):
        size = LEAVES // factor
        return set(range(index * size, (index + 1) * size))

    def centre(factor, index):
        return 1.25 + (index + 0.5) * LEAVES / factor, factor.bit_length() - 0.6

    def chips(factor, index):
        """A code's children are the code twice, and the code followed by its negative."""
        if factor == 1:
            return "+"
        half = chips(factor // 2, index // 2)
        return half + (half.translate(str.maketrans("+-", "-+")) if index % 2 else half)

    figure, axes = blank((8, 3.3), LEAVES + 1.3, 3.8)
    taken = set().union(*(leaves(*code) for code in HOLDERS))
    for factor in (1, 2, 4, 8):
        axes.text(0, centre(factor, 0)[1], f"spreading\nfactor {factor}", va="center", color=GREY)
        for index in range(factor):
            x, y = centre(factor, index)
            if factor > 1:
                parent_x, parent_y = centre(factor // 2, index // 2)
                axes.plot([x, parent_x], [y - 0.28, parent_y + 0.28], color=GREY, lw=0.8, zorder=1)
            holder = HOLDERS.get((factor, index))
            fill = DARK if holder else RULED_OUT if leaves(factor, index) & taken else "white"
            box(axes, x, y, 0.88, 0.54, fill, GREY)
            text = {"ha": "center", "va": "center", "color": "white" if holder else "black"}
            code_y = y + 0.13 if holder else y
            axes.text(x, code_y, chips(factor, index), family="monospace", size="small", **text)
            if holder:
                axes.text(x, y - 0.11, holder, weight="bold", **text)
    kinds = {"in use": DARK, "ruled out: above or below a code in use": RULED_OUT, "free": "white"}
    key = [Patch(fc=fill, ec=GREY, label=name) for name, fill in kinds.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=3, frameon=False)
    return figure


def frame_path():
    figure, axes = blank((5.6, 5.4), 6.6, len(STEPS) - 0.25)
    middle, half_width, half_height = 2.75, 2.7, 0.32
    heights = [place + 0.37 for place in range(len(STEPS))]
    arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    for y, (who, what, _) in zip(heights, STEPS, strict=True):
        box(axes, middle, y, 2 * half_width, 2 * half_height, PALE, DARK)
        axes.text(middle, y - 0.19, who, ha="center", va="center", weight="bold", color=DARK)
        axes.text(middle, y + 0.11, what, ha="center", va="center")
    for (above, below), (_, _, passed) in zip(pairwise(heights), STEPS, strict=False):
        ends = (middle, below - half_height - 0.02), (middle, above + half_height + 0.02)
        axes.annotate("", *ends, arrowprops=arrow)
        axes.text(
            middle + 0.15, (above + below) / 2, passed, va="center", color=GREY, style="italic"
        )
    edge, lane, scheduler, scoring = middle + half_width + 0.03, 5.9, heights[1], heights[-1]
    axes.plot([edge, lane, lane], [scheduler, scheduler, scoring], "--", color=GREY, lw=1)
    axes.annotate("", (edge, scoring), (lane, scoring), arrowprops=arrow)
    aside = "the true choices go to an observer,\nand never to a mobile"
    axes.text(
        lane + 0.1,
        (scheduler + scoring) / 2,
        aside,
        rotation=270,
        va="center",
        ma="center",
        color=GREY,
        style="italic",
    )
    return figure


if __name__ == "__main__":
    with matplotlib.style.context("default"):
        for name, draw in {"idea": idea, "code-tree": code_tree, "frame-path": frame_path}.items():
            (Path(__file__).parent / f"{name}.svg").write_bytes(small_svg(draw()))
