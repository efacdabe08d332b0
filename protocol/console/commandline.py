"""What the three commands share: exit codes, common flags and safe terminal output."""

import codecs
import gc
import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup

from protocol import __version__
from protocol.console.flag_groups import Action
from protocol.console.stdout import printing_to_stderr, reserve_stdout, result_stream
from protocol.support.errors import InputError, InputWarning, RunError, printable
from protocol.support.keys import KEY_VARIABLE
from protocol.support.output import guarding_inputs
from protocol.support.published import published
from protocol.support.stop_signals import (
    INTERRUPTED_STATUS,
    STOP_SIGNALS,
    StillRunning,
    at_a_stop_signal,
)
from protocol.support.users_code import PLUGIN_PATHS, blaming_plugins, catch_hard_exits, raised_at

_IS_BRIEF = "walsh_pools.brief_help"
_VALUE_WORDS = {"int": "N", "float": "X", "path": "PATH"}
_IN_ASCII = {"±": "+-", "µ": "u", "█": "#", "·": ".", "─": "-"}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"walsh-pools {__version__}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[
    int,
    typer.Option(
        min=0,
        max=2**63 - 1,
        help="Seed for the random numbers. The same seed gives the same result.",
    ),
]
KeyFile = Annotated[
    Path | None,
    typer.Option(
        help=f"A file with the key that the daemon and its clients share. Or set {KEY_VARIABLE}."
    ),
]
Activity = Annotated[
    float, typer.Option(help="The share of frames in which a user has data, from 0 to 1.")
]
SpurtFrames = Annotated[float, typer.Option(help="Mean length of a talk spurt, in frames.")]
# As those two, where a class of users may set them, and so it matters whether they were given.
GivenActivity = Annotated[
    float | None,
    typer.Option(help="The share of frames in which a user has data, from 0 to 1. Default: 0.4."),
]
GivenSpurtFrames = Annotated[
    float | None, typer.Option(help="Mean length of a talk spurt, in frames. Default: 50.")
]
Mix = Annotated[
    str | None,
    typer.Option(
        help="For a pool with several spreading factors: the share of users that want each, "
        "from the longest factor down, such as .5,.25,.15,.1."
    ),
]
VARIANT_NAMES = (
    "A table's name, such as sparse:4 or mine.csv, means pooled-blind on that table. Other tables "
    "and options are written as in pooled-signalled/sparse:4 or sparse:2+wait:2. docs/schemes.md "
    "describes each."
)
EarlyStop = Annotated[
    bool,
    typer.Option(
        "--early-stop",
        help="A mobile tries its previous code first, and stops when it finds its frame.",
    ),
]
Gates = Annotated[
    bool,
    typer.Option(
        help="With --air chips: accept a block only if its energy and decoding quality are "
        "plausible, as well as its CRC."
    ),
]


def _load_plugins(files: list[str] | None) -> None:
    from protocol.plugins import load_installed, load_plugin

    catch_hard_exits()
    with blaming_plugins(), printing_to_stderr():
        load_installed()
        for file in files or ():
            load_plugin(file)


@cache
def _plugin_option() -> Any:
    """Return --plugin, which every command has without declaring it."""
    option = typer.Option(
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_load_plugins,
        help="Run this Python file first, to add a scheme of your own. It may be repeated.",
    )
    # Only a function's signature builds an option in the same way in every release of typer.
    holder = typer.Typer(add_completion=False)

    @holder.command()
    def with_only_that(plugin: Annotated[list[str] | None, option] = None) -> None: ...

    return typer.main.get_command(holder).params[0]


def usual_flags(names: str) -> Callable[[Action], Action]:
    """Name the parameters of a command that `-h` shows. `--help` shows them all."""

    def mark(command: Action) -> Action:
        vars(command)["usual"] = names.split()
        return command

    return mark


class Command(TyperCommand):
    """A command whose help says what a flag is for, and leaves types and ranges to errors."""

    def get_params(self, ctx: Any) -> list[Any]:
        return [*super().get_params(ctx), _plugin_option()]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_IS_BRIEF] = "-h" in args and "--help" not in args
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        if PLUGIN_PATHS and ctx.params.get("as_json"):
            reserve_stdout()
        try:
            with blaming_plugins():
                return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            if place := raised_at(interrupt):
                say(f"Interrupted in {place}.")
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        hints: dict[Any, object] = get_type_hints(self.callback) | {"plugin": str}
        panels, unlisted = (getattr(self.callback, key, {}) for key in ("panels", "unlisted"))
        shown = [parameter for parameter in self.get_params(ctx) if parameter.name not in unlisted]
        total, usual = len(shown), getattr(self.callback, "usual", [])
        if usual and ctx.meta.get(_IS_BRIEF):
            by_name = {parameter.name: parameter for parameter in shown}
            shown, panels = [by_name[name] for name in usual], {}
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in shown:
            is_option = parameter.param_type_name == "option"
            title = panels.get(parameter.name, "Options" if is_option else "Arguments")
            sections.setdefault(title, []).append(
                _help_row(parameter, is_option, hints.get(parameter.name))
            )
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)
        if len(shown) < total:
            formatter.write_paragraph()
            formatter.write_text(f"These are the usual flags. --help shows all {total}.")


class Group(TyperGroup):
    """A group of commands that takes `--plugin` before the subcommand too."""

    def get_params(self, ctx: Any) -> list[Any]:
        return [*super().get_params(ctx), _plugin_option()]


def _help_row(parameter: Any, is_option: bool, hint: object) -> tuple[str, str]:
    text, default = parameter.help or "", parameter.default
    if not is_option:
        return parameter.name.upper(), text
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    if hint in (None, bool, bool | None):
        return names, f"{text} Default: on." if default is True else text
    value = next((word for part, word in _VALUE_WORDS.items() if part in str(hint)), "TEXT")
    if parameter.required:
        text += " Required."
    elif isinstance(default, int | float | str | Path) and default != "":
        text += f" Default: {default}."
    return f"{names} {parameter.metavar or value}", text


def new_app() -> typer.Typer:
    return typer.Typer(
        rich_markup_mode=None,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def say(text: str) -> None:
    """Tell the person something, on stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(published(value), allow_nan=False), file=result_stream(), flush=True)


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the characters that the terminal's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c, ascii(c)[1:-1]) for c in lacking), error.end


def _interrupt() -> None:
    raise KeyboardInterrupt


def run(app: typer.Typer, name: str) -> None:
    # The matrices are small: BLAS threads would only spin, and inflate CPU times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")
    warnings.filterwarnings("default", category=InputWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"{name}: warning: {message}")
    interrupting = [n for n in STOP_SIGNALS if signal.getsignal(n) is signal.default_int_handler]
    try:
        with guarding_inputs(), at_a_stop_signal(_interrupt, interrupting):
            app(prog_name=name)
    except (InputError, RunError) as error:
        say(f"{name}: {error}")
        if isinstance(error.__cause__, StillRunning):
            sys.exit(INTERRUPTED_STATUS)
        sys.exit(1 if isinstance(error, RunError) else 2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"{name}: {place}{error.strerror or error}")
        sys.exit(2 if error.filename else 1)
    finally:
        gc.freeze()  # collecting every imported object at exit takes a tenth of a short command
