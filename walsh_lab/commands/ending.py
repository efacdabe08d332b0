"""The end of every study: write its files, print its answer, and lose neither to the other."""

import shlex
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from protocol.console.commandline import print_json, say
from protocol.support.errors import InputError, RunError, printable
from protocol.support.output import unused_name, write_file
from walsh_lab.commands.common import print_result, write_plot

if TYPE_CHECKING:
    from walsh_lab.result import Result

Writer = Callable[[Path], None]


class Wanted(NamedTuple):
    """What the user's flags ask for."""

    out: Path | None = None
    csv: Path | None = None
    latex: Path | None = None
    users_csv: Path | None = None
    html: Path | None = None
    plot: Path | None = None
    figures: Path | None = None
    figure_kinds: tuple[str, ...] = ()
    as_json: bool = False
    details: bool = False
    force: bool = False  # an interrupted run may replace files


class Files:
    """The output files of a command. Each is tried, whatever became of the others."""

    def __init__(self, force: bool = False) -> None:
        from walsh_lab.parallel import stopping

        self._keeps_earlier = stopping.is_set() and not force
        self._failures: list[str] = []
        self._notices: dict[str, None] = {}

    def write(self, path: Path | None, writer: Writer, shown_as: Path | None = None) -> None:
        if path is None:
            return
        try:
            target = path
            if self._keeps_earlier and path.is_file() and path.stat().st_size:
                target = unused_name(path.with_name(f"{path.stem}.partial{path.suffix}"))
            writer(target)
        except OSError as error:
            self._failures.append(f"cannot write {target}: {error.strerror or error}")
            return
        except InputError as error:
            self._failures.append(str(error))
            return
        if target == path:
            self._notices[f"wrote {shown_as or path}"] = None
        else:
            self._notices[f"wrote {target}, and kept the earlier {path}; --force replaces it"] = (
                None
            )

    def print_answer(self, show: Callable[[], None]) -> None:
        """Call `show`, say which files were written, and fail if any was not."""
        try:
            show()
            print(end="", flush=True)
        except BrokenPipeError:  # its reader has seen enough
            if not self._failures:
                raise
        except OSError as error:
            self._failures.append(f"cannot print the result: {error.strerror or error}")
        for notice in self._notices:
            say(notice)
        if self._failures:
            raise RunError("; ".join(self._failures))


def command_line() -> str:
    """Return the command that is running, as a result stores it."""
    return printable(shlex.join(["walsh-lab", *sys.argv[1:]]))


def present(result: "Result", wanted: Wanted) -> None:
    from walsh_lab.answer import answer_of
    from walsh_lab.catalog import kind_of
    from walsh_lab.report.latex import latex_table
    from walsh_lab.result import csv_text

    kind, files = kind_of(result), Files(wanted.force)
    if (wanted.html and not kind.page) or (wanted.users_csv and not kind.user_rows):
        raise InputError(f"this is {result.kind}, and --html and --users-csv need a comparison")
    if (wanted.plot or wanted.figures) and not kind.figures:
        raise InputError(f"{result.kind} has no figures; --csv gives its numbers")
    user_rows = kind.user_rows(result) if wanted.users_csv and kind.user_rows else []

    files.write(wanted.out, result.save)
    files.write(wanted.csv, lambda path: write_file(path, csv_text(kind.csv_rows(result))))
    files.write(wanted.latex, lambda path: write_file(path, latex_table(answer_of(result))))
    files.write(wanted.users_csv, lambda path: write_file(path, csv_text(user_rows)))
    if page := kind.page:
        files.write(wanted.html, lambda path: write_file(path, page(result)))
    if kind.figures and (wanted.plot or wanted.figures):
        figures = kind.figures(result)
        files.write(wanted.plot, partial(write_plot, figure=next(iter(figures.values()))))
        for name, figure in figures.items():
            for ending in wanted.figure_kinds:
                path = wanted.figures and wanted.figures / f"{name}.{ending}"
                files.write(path, partial(write_plot, figure=figure), wanted.figures)

    def show() -> None:
        if not wanted.as_json:
            print_result(result, wanted.details)
            return
        print_json(kind.as_json(result))
        for remark in filter(None, kind.remarks(result)):
            say(remark)

    files.print_answer(show)
