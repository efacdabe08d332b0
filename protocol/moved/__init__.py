"""Released module paths and names keep working. An old path gives the very same module."""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any

from protocol.moved.table import EMPTIED
from protocol.moved.table import MOVED as MOVED
from protocol.moved.table import RENAMED as RENAMED

# By the path that a module has now: the names that it has lost, and what each is now.
_FORMER_NAMES: defaultdict[str, dict[str, str]] = defaultdict(dict)
for _path, _names in RENAMED.items():
    _FORMER_NAMES[MOVED.get(_path, _path)].update(_names)
_LOST_MODULES = {path.rpartition(".")[0] for path in (*MOVED, *EMPTIED)}.difference(EMPTIED)


def _former_name(module: ModuleType, name: str) -> Any:
    """The `__getattr__` of a module that has lost names or submodules."""
    former = _FORMER_NAMES.get(module.__name__, {})
    if name == "__all__":  # for `from module import *`
        return [*(own for own in vars(module) if not own.startswith("_")), *former]
    if _is_a_former_module(f"{module.__name__}.{name}"):
        return import_module(f"{module.__name__}.{name}")
    if name not in former:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    home, _, new_name = former[name].rpartition(".")
    return getattr(import_module(home) if home else module, new_name)


def _give_former_names(module: ModuleType) -> ModuleType:
    vars(module).setdefault("__getattr__", partial(_former_name, module))
    return module


def _module_once_at(path: str) -> ModuleType:
    """Another importer than ours, such as pytest's, may have loaded it."""
    return _give_former_names(import_module(MOVED[path]))


class _WithFormerNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        _give_former_names(module)
        super().exec_module(module)


class _OldPaths:
    """A finder and a loader. Deriving from importlib.abc would take longer than this file."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        if name in _FORMER_NAMES or name in _LOST_MODULES:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _WithFormerNames(name, spec.origin)
            return spec
        if name in EMPTIED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if name in MOVED and not _is_a_real_module(name, path):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        if stand_in.__name__ in EMPTIED:
            vars(stand_in)["__getattr__"] = released_names(stand_in.__name__)
        else:
            sys.modules[stand_in.__name__] = _module_once_at(stand_in.__name__)


def released_names(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`: its former modules, or the names of the module it replaced."""

    def find(name: str) -> Any:
        if _is_a_former_module(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        if package in MOVED and name == "__all__":
            return _former_name(_module_once_at(package), name)
        # `from package import module` asks here first, and must not load a sibling for it.
        is_a_module = _is_a_real_module(f"{package}.{name}", sys.modules[package].__path__)
        if package in MOVED and not name.startswith("_") and not is_a_module:
            return getattr(_module_once_at(package), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def former_name_of(attribute: str) -> Any:
    """In a class body: a released attribute that is now called `attribute`."""
    return property(attrgetter(attribute), lambda self, value: setattr(self, attribute, value))


def _is_a_former_module(name: str) -> bool:
    return name in MOVED or name in EMPTIED


def _is_a_real_module(name: str, path: Sequence[str] | None) -> bool:
    spec = PathFinder.find_spec(name, path)
    return spec is not None and spec.origin is not None  # a leftover folder has no origin


sys.meta_path.insert(0, _OldPaths())
