"""`walsh-lab init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from protocol.support.errors import InputError, one_of, printable
from protocol.support.output import check_outputs

# The files are in walsh_lab/configs. A test keeps them equal to those of a checkout.
EXAMPLES = {
    "pools": "two small pools, with the keys and the schemes explained",
    "is95": "an IS-95 cell of 110 voice users on 55 codes, with noise",
    "paper": "the paper's cell, where each call has a low-rate code of its own",
    "mixed": "voice, data and telemetry pools with different spreading factors",
    "tree": "one pool whose users ask for a different rate in every frame",
    "power": "a cell with near and far mobiles, multipath and limited power",
    "classes": "voice and packets on the same codes, and mobiles with two antennas",
}


def init(
    example: Annotated[
        str, Argument(help=f"One of {', '.join(EXAMPLES)}. Default: pools.")
    ] = "pools",
    out: Annotated[Path | None, Option(help="The file to write. Default: EXAMPLE.toml.")] = None,
    only_list: Annotated[
        bool, Option("--list", help="Describe the examples, and write nothing.")
    ] = False,
) -> None:
    """Write a commented config to start from. It never overwrites a file."""
    if only_list:
        print(_listing())
        return
    name = one_of("example", example.lower().removesuffix(".toml"), EXAMPLES)
    path = out or Path(f"{name}.toml")
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is unchanged. Name another file with --out")
    check_outputs([path])
    shown = shlex.quote(printable(str(path)).replace("\n", "\\n"))
    text = _config_text(name, shown)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    print(f"Wrote {shown}: {EXAMPLES[name]}.\n")
    print(f"To simulate it:   walsh-lab compare --pool-config {shown}")
    print(f"To run it live:   bs-daemon --pool-config {shown}\n")
    print(_listing())


def _config_text(name: str, path: str) -> str:
    """The commands in its comments name the file where it now is."""
    from importlib.resources import files

    text = files("walsh_lab").joinpath(f"configs/{name}.toml").read_text(encoding="utf-8")
    text = text.replace(f"examples/{name}.toml", f"{name}.toml")
    return text.replace(f"--pool-config {name}.toml", f"--pool-config {path}")


def _listing() -> str:
    lines = [f"  {name:<9}{description}" for name, description in EXAMPLES.items()]
    return "\n".join(["`walsh-lab init NAME` writes any of these examples:", *lines])
