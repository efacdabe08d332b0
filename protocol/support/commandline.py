"""What the three commands share: exit codes, common flags and safe terminal output."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from protocol import __version__
from protocol.support.errors import InputError, RunError
from protocol.support.keys import KEY_VARIABLE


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
EarlyStop = Annotated[
    bool, typer.Option("--early-stop", help="Try the last code first, and stop at a hit.")
]
Ebn0 = Annotated[float, typer.Option(help="Chip level: Eb/N0 in dB; inf for no noise.")]
Fading = Annotated[bool, typer.Option("--fading", help="Chip level: flat Rayleigh fading.")]
Gates = Annotated[bool, typer.Option(help="Chip level: gate on energy and decoder quality.")]


def new_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Tell the person something, on stderr."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def run(app: typer.Typer, name: str) -> None:
    # The matrices are small: BLAS threads would only spin, and inflate CPU times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name=name)
    except (InputError, RunError) as error:
        say(f"{name}: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"{name}: {place}{error.strerror or error}")
        sys.exit(2 if error.filename else 1)
