"""Flags, progress bars and file output that several subcommands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from protocol.console.commandline import say
from protocol.schemes import SCHEMES
from protocol.support.errors import one_of
from protocol.support.output import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_FRAMES = 1_000_000_000
PlotFile = Annotated[Path | None, Option(help="Save a figure here, as .svg, .pdf or .png.")]
JsonFile = Annotated[Path | None, Option(help="Save the result here, as JSON.")]
SCHEME_NAMES = (
    ", ".join(SCHEMES) + ", any hinted:L; or with --own-codes, full-dedicated or pooled-dedicated."
)
TrafficModel = Annotated[
    str,
    Option(
        "--traffic",
        help="voice (users talk in spurts), or packets, also called independent (each frame is "
        "drawn afresh).",
    ),
]
GivenTraffic = Annotated[
    str | None,
    Option(
        "--traffic",
        help="voice, the default (users talk in spurts), or packets, also called independent "
        "(each frame is drawn afresh).",
    ),
]
Details = Annotated[
    bool, Option("--details", help="Print every table and finding, and not only the answer.")
]
Force = Annotated[
    bool,
    Option("--force", help="Let an interrupted run replace the files of an earlier one."),
]
LatexFile = Annotated[
    Path | None, Option(help="Save the answer's table here, for LaTeX's booktabs package.")
]
CsvFile = Annotated[
    Path | None, Option("--csv", help="Save the figures of the result here, as CSV.")
]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function that moves a progress bar, which is drawn only if stderr is a terminal."""
    if not sys.stderr or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = [progress.TextColumn(label, markup=False), progress.BarColumn()]
    columns += [progress.MofNCompleteColumn(), progress.TimeElapsedColumn()]
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total or None)


@contextmanager
def keeping_partial_results() -> Iterator[None]:
    """At Ctrl-C or SIGTERM the work ends early and its results are still given, with exit 130."""
    from walsh_lab.parallel import stopping, stopping_at_a_signal

    try:
        with stopping_at_a_signal():
            yield
        if stopping.is_set():
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        say("Interrupted.")
        raise Exit(130) from None
    finally:
        stopping.clear()


def warn_if_slow(air: str) -> None:
    from protocol.air import viterbi
    from protocol.frame.levels import CHIP_LEVEL

    if air == CHIP_LEVEL.name and viterbi.DECODER == "numpy":
        say(viterbi.SLOW_PATH_NOTICE)


def say_how_it_was_read(geometry: str | float | None) -> None:
    from protocol.radio.geometry import how_it_was_read

    if read_as := how_it_was_read(geometry):
        say(read_as)


def listed(values: list[str] | str | None) -> list[str]:
    """The items of a flag that may be repeated, or hold several with commas between."""
    if isinstance(values, str):
        values = [values]
    return [item.strip() for value in values or () for item in value.split(",") if item.strip()]


def check_plot(path: Path) -> None:
    from walsh_lab.report.figure_files import FIGURE_METADATA

    one_of("figure format", path.suffix[1:], FIGURE_METADATA)


def write_plot(path: Path, figure: "Figure") -> None:
    from walsh_lab.report.figure_files import figure_bytes

    write_file(path, figure_bytes(figure, path.suffix[1:]))


def print_result(result: object, details: bool) -> None:
    from walsh_lab.views import Detailed, result_text

    print(result_text(Detailed(result) if details else result))
