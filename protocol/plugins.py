"""Your own schemes: registering one, and running the files and packages that do.

Only `--plugin` and an installed package's entry point load code. A config or a datagram never does.
"""

import inspect
import os
import re
import runpy
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from protocol.schemes import BUILT_IN, SCHEMES, Scheme, built_in_base
from protocol.schemes.blind import BlindScheme, Candidates
from protocol.support import limits
from protocol.support.entry_points import MALFORMED
from protocol.support.errors import InputError, InputWarning, quoted, warn
from protocol.support.inputs import record_input, recording_foreign_reads
from protocol.support.stop_signals import StillRunning
from protocol.support.users_code import PLUGIN_PATHS, catch_hard_exits, failure_text

ENTRY_POINTS = "walsh_pools.schemes"
MODULE_NAME = "walsh_pools_plugin"  # the `__name__` under which a plugin's file runs
#: The files that have run in this process, each with the names of the schemes that it registered.
#: Other processes run the same files.
LOADED: dict[Path, list[str]] = {}
_has_loaded_installed = False
_Function = TypeVar("_Function", bound=Candidates)


def register(scheme: Scheme) -> Scheme:
    """Add a scheme of your own to `SCHEMES`, so that every study and program can run it.

    Parameters:
        scheme: its name must be in lower case, and not that of a built-in scheme.

    >>> import protocol
    >>> protocol.register(protocol.Scheme("my-blind", pooled=True)).name in protocol.SCHEMES
    True
    >>> del protocol.SCHEMES["my-blind"]
    """
    name = scheme.name
    if not re.fullmatch(r"[a-z0-9][a-z0-9_:-]*", name) or len(name) > limits.MAX_NAME_BYTES:
        raise InputError(
            f"{quoted(name)} cannot name a scheme: use up to {limits.MAX_NAME_BYTES} lower-case "
            "letters, digits and hyphens"
        )
    if name == "all":
        raise InputError("'all' cannot name a scheme, since --scheme all runs every one")
    if name in BUILT_IN:
        raise InputError(f"{quoted(name)} is a built-in scheme: give yours another name")
    if base := built_in_base(scheme):  # its fast paths would pass over the subclass's methods
        raise InputError(f"base {quoted(name)} on Scheme or RowsScheme, and not on {base.__name__}")
    SCHEMES[name] = scheme
    return scheme


def blind_scheme(name: str, *, most_codes: int | None = None) -> Callable[[_Function], _Function]:
    """Register a function `candidates(user, frame, k)` as a whole scheme with no signalling.

    For a user's identity in its pool, from 1, it gives the codes to try in that frame, as columns
    from 0 to k - 1. The station serves as many users as can have distinct codes of their own. The
    first paragraph of the docstring describes the scheme in reports.

    Parameters:
        name: the scheme's name, as in `--scheme`.
        most_codes: the most that it ever gives. By default, the most in the first frames.

    >>> import protocol, walsh_lab as lab
    >>> @protocol.blind_scheme("neighbours")
    ... def candidates(user, frame, k):
    ...     return [(user + frame) % k, (user + frame + 1) % k]
    >>> (row,) = lab.compare(lab.cell_of([(10, 5)]), rows="neighbours", frames=20).records()
    >>> row["attempts_per_mobile_frame"]
    2.0
    >>> del protocol.SCHEMES["neighbours"]
    """
    if not isinstance(name, str):
        raise InputError('give the scheme a name, as in @protocol.blind_scheme("mine")')
    if most_codes is not None and not (isinstance(most_codes, int) and most_codes >= 1):
        raise InputError(f"most_codes = {quoted(most_codes)}: give a whole number from 1")

    def register_function(candidates: _Function) -> _Function:
        first_paragraph = inspect.cleandoc(candidates.__doc__ or "").partition("\n\n")[0]
        description = " ".join(first_paragraph.split()) or (
            "Nothing is signalled. A mobile tries the codes that your function gives it"
        )
        register(
            BlindScheme(
                name.lower(), codes_tried=candidates, most_codes=most_codes, description=description
            )
        )
        return candidates

    return register_function


def load_plugin(file: Path | str) -> None:
    """Run a Python file, once. Its `if __name__ == "__main__"` part does not run."""
    path = Path(file).resolve()
    if path in LOADED:
        return
    if not path.is_file():
        reason = "it is not a regular file" if Path(file).exists() else "there is no such file"
        raise InputError(f"--plugin {file}: {reason}")
    before = dict(SCHEMES)
    sys.path.append(str(path.parent))  # it may import the modules beside it
    record_input(path)
    PLUGIN_PATHS.add(str(path))
    try:
        with recording_foreign_reads():
            runpy.run_path(str(path), run_name=MODULE_NAME)
    except (KeyboardInterrupt, StillRunning):
        raise
    except BaseException as error:
        raise InputError(f"--plugin {file} failed: {failure_text(error)}") from error
    names = [name for name, scheme in SCHEMES.items() if scheme is not before.get(name)]
    for other, taken in LOADED.items():
        if clash := set(names) & set(taken):
            raise InputError(f"--plugin {file} and {other} both define the scheme '{min(clash)}'")
    LOADED[path] = names


def load_again(files: Iterable[Path | str]) -> None:
    """Load the parent's plugins in a child process, quietly: the parent has shown their output."""
    catch_hard_exits()
    with redirect_stdout(None), warnings.catch_warnings(action="ignore", category=InputWarning):
        load_installed()
        for file in files:
            load_plugin(file)


def load_installed() -> None:
    """Import what installed packages list under `ENTRY_POINTS`. One that fails is left out."""
    global _has_loaded_installed
    if _has_loaded_installed:
        return
    _has_loaded_installed = True  # first, since a plugin may use the library as it loads
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            PLUGIN_PATHS.update(_paths_of(entry))
            if isinstance(loaded := entry.load(), Scheme):
                register(loaded)
        except (KeyboardInterrupt, StillRunning):
            raise
        except BaseException as error:  # the package's own code ran
            warn(f"the installed plugin {quoted(entry.name)} is left out: {failure_text(error)}")
    for name, text in list(MALFORMED.items()):
        if ENTRY_POINTS in text:
            warn(f"the plugins of {quoted(name)} are left out: its entry_points.txt is malformed")


def _paths_of(entry: EntryPoint) -> list[str]:
    """The folders of its top-level package, or else its module's file. No code runs."""
    if not (spec := find_spec(entry.module.partition(".")[0])):
        return []
    folders = [os.path.join(folder, "") for folder in spec.submodule_search_locations or ()]
    return folders or [str(spec.origin)]
