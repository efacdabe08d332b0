"""Draw the docs' plots from stored studies: `plots.py FOLDER`. `make figures` runs both."""

import sys
from pathlib import Path

import matplotlib.style

import walsh_lab as lab
from walsh_lab.report.style import figure_of, panels
from walsh_lab.studies.capacity.carried_figure import plot_users_carried
from walsh_lab.studies.capacity.range_figure import draw_range
from walsh_lab.studies.compare.page import small_svg

HERE = Path(__file__).parent
TABLES = {  # of 22 users: k, and l where the construction takes one
    "banded": (11, None),
    "augmented": (12, None),
    "balanced": (16, None),
    "sparse": (11, 3),
    "fixed": (11, None),
    "lte-hash": (11, 3),
    "nr-hash": (11, 3),
}
CELLS = {"one-antenna": "one antenna", "two-antennas": "two antennas"}
ROWS = [
    *("pooled-blind", "pooled-blind/sparse:4", "pooled-blind/sparse:2", "pooled-blind/fixed"),
    *("hinted:1", "bitmap", "semi-persistent", "full-signalled", "ordered-blind:boosted"),
]


def save(name, size, plot, *arguments):
    with matplotlib.style.context(["default", {"figure.figsize": size}]):
        (HERE / f"{name}.svg").write_bytes(small_svg(plot(*arguments)))


def plot_waiting(studies):
    all_axes = panels(None, len(studies))
    for axes, (title, study) in zip(all_axes, studies.items(), strict=True):
        draw_range(axes, study, title)
        axes.set_ylim(bottom=0)
    figure = figure_of(all_axes[0])
    handles, labels = all_axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def main(folder):
    def study(name):
        return lab.read_capacity(folder / f"{name}.json")

    for name, (k, l) in TABLES.items():
        save(name, (2.6, 2.8), lab.plot_table, lab.build_table(22, k, name, l))
    comparison = lab.read_comparison(folder / "comparison.json")
    save("trade-off", (6, 4), lab.plot_trade_off, comparison)
    save("growth", (6.6, 3.8), lab.plot_growth, comparison)
    save("blocking", (6, 4.4), lab.plot_blocking, comparison)
    save("capacity", (6.6, 4.4), lab.plot_capacity, study("no-power-voice"))
    save("capacity-packet", (6.6, 4.4), lab.plot_capacity, study("no-power-packet"))
    studies = {
        f"{traffic.capitalize()}, {channel}": study(f"{cell}-{traffic}")
        for traffic in ("voice", "packet")
        for cell, channel in CELLS.items()
    }
    save("power", (7.6, 5.6), plot_users_carried, studies, ROWS)
    titles = {"packets": "Independent packets", "bursts": "Bursts of 5 frames", "talk": "Voice"}
    waiting = {title: study(f"waiting-{name}") for name, title in titles.items()}
    save("waiting", (9, 3.8), plot_waiting, waiting)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
