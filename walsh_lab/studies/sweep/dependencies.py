"""What a point's counts depend on besides its own fields: files, and the user's own code."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from bs_daemon.cell.settings import files_named
from bs_daemon.tables import CONSTRUCTIONS
from ms_client.detect.profiles import PROFILES
from protocol import plugins
from protocol.schemes import BUILT_IN, SCHEMES
from protocol.support.inputs import FOREIGN_READS, digest_of, is_users_own, recording_foreign_reads
from protocol.support.users_code import PLUGIN_PATHS
from walsh_lab.studies.sweep.point import Point
from walsh_lab.studies.sweep.scenarios import base_scenario

_OURS = ("bs_daemon.", "ms_client.")
_PROBE_FRAMES = 2


class Dependencies:
    """Gives each point a digest that changes whenever its counts could."""

    def __init__(self, run: Callable[[Point], object]) -> None:
        self._run = run
        self._of_code: dict[tuple[object, ...], str | None] = {}
        self._files: dict[tuple[object, ...], list[Path]] = {}

    def digest(self, point: Point) -> str | None:
        """Return the point's digest, or None if it cannot be known, as with a pipe."""
        names = point.scheme, point.table, point.profile, point.config
        if names not in self._of_code:
            self._of_code[names] = _combined(list(self._code_digests(point)))
        return _combined([self._of_code[names], *map(digest_of, self._files_of(point))])

    def _files_of(self, point: Point) -> list[Path]:
        """Return its scenario's files, less those of plugins: not every point runs a plugin."""
        key = point.config, point.geometry, repr(point.further)
        if key not in self._files:
            scenario = base_scenario(point)
            of_plugins = FOREIGN_READS.keys() - set(files_named(scenario.cell))
            self._files[key] = [file for file in scenario.files() if file not in of_plugins]
        return self._files[key]

    def _code_digests(self, point: Point) -> Iterator[str | None]:
        """A plugin is known by its files, and what a script or notebook defines by its value."""
        named = f"{point.table} {point.profile} {point.config}".lower()
        used = [value for name, value in (CONSTRUCTIONS | PROFILES).items() if name in named]
        modules = [str(getattr(value, "func", value).__module__) for value in used]
        for value, module in zip(used, modules, strict=True):
            if module != plugins.MODULE_NAME:
                yield _digest_of_value(value)
        if point.scheme in BUILT_IN:
            if all(module.startswith(_OURS) for module in modules):
                return
        elif not any(point.scheme in names for names in plugins.LOADED.values()):
            yield _digest_of_value(SCHEMES.get(point.scheme))
        with recording_foreign_reads():  # it may open a file only once it is called
            self._run(point.model_copy(update={"max_frames": _PROBE_FRAMES}))
        # This process runs a plugin as it was when read, and a worker as it is now.
        contents = {*FOREIGN_READS.values(), *map(digest_of, [*FOREIGN_READS, *_users_modules()])}
        yield from sorted(map(str, contents))


def _users_modules() -> Iterator[Path]:
    """Not the main script, so that a user can extend the sweep that it asks for."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None)
        if not isinstance(file, str) or name in ("__main__", "__mp_main__"):
            continue
        if is_users_own(file) or file.startswith(tuple(PLUGIN_PATHS)):
            yield Path(file)


def _digest_of_value(value: object) -> str | None:
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:  # pickling runs the user's code
        return None


def _combined(digests: list[str | None]) -> str | None:
    return None if None in digests else hashlib.sha256(repr(digests).encode()).hexdigest()
