"""A package's public names, each imported when it is first used."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def lazy_names(
    package: str, homes: Mapping[str, Sequence[str]]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """Its `__all__`, `__getattr__` and `__dir__`.

    `homes` lists what each module gives, as "name" or "name as public_name".
    """
    sources = {
        entry.split()[-1]: (home, entry.split()[0])
        for home, entries in homes.items()
        for entry in entries
    }

    def find(name: str) -> Any:
        if name not in sources:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home, attribute = sources[name]
        return getattr(__import__(home, fromlist=[attribute]), attribute)

    return sorted(sources), find, lambda: sorted({*sources, *vars(sys.modules[package])})
