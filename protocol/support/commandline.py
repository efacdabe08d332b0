"""What the three commands share: exit codes, common flags and safe terminal output."""

import codecs
import gc
import io
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperCommand

from protocol import __version__
from protocol.support.errors import InputError, InputWarning, RunError
from protocol.support.errors import printable as printable
from protocol.support.keys import KEY_VARIABLE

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
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of everything random.")]
KeyFile = Annotated[
    Path | None, typer.Option(help=f"File with the shared key (or set {KEY_VARIABLE}).")
]
Activity = Annotated[float, typer.Option(help="Share of the time that a user talks, 0 to 1.")]
SpurtFrames = Annotated[float, typer.Option(help="Mean length of a talk spurt, in frames.")]
Mix = Annotated[
    str | None,
    typer.Option(
        help="Tree pools: the share of each factor, from the longest, as in .5,.25,.15,.1."
    ),
]
EarlyStop = Annotated[
    bool, typer.Option("--early-stop", help="Try the last code first, and stop at a hit.")
]
MaxAttempts = Annotated[
    int | None,
    typer.Option(min=1, help="Cap the codes that a mobile tries in a frame. The excess is lost."),
]
Ebn0 = Annotated[float, typer.Option(help="Chip level: Eb/N0 in dB; inf for no noise.")]
Fading = Annotated[bool, typer.Option("--fading", help="Chip level: short for --profile flat.")]
Gates = Annotated[bool, typer.Option(help="Chip level: gate on energy and decoder quality.")]


class Command(TyperCommand):
    """Its help says what a flag is for, and leaves types and ranges to the error messages."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        hints: dict[Any, object] = get_type_hints(self.callback)
        panels = getattr(self.callback, "panels", {})
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            is_option = parameter.param_type_name == "option"
            title = panels.get(parameter.name, "Options" if is_option else "Arguments")
            sections.setdefault(title, []).append(
                _help_row(parameter, is_option, hints.get(parameter.name))
            )
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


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
    print(json.dumps(value, allow_nan=False), flush=True)


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For a terminal whose encoding lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c, ascii(c)[1:-1]) for c in lacking), error.end


def run(app: typer.Typer, name: str) -> None:
    # The matrices are small: BLAS threads would only spin, and inflate CPU times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")
    warnings.filterwarnings("default", category=InputWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"{name}: warning: {message}")
    try:
        app(prog_name=name)
    except (InputError, RunError) as error:
        say(f"{name}: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"{name}: {place}{error.strerror or error}")
        sys.exit(2 if error.filename else 1)
    finally:
        gc.freeze()  # collecting every imported object at exit takes a tenth of a short command
