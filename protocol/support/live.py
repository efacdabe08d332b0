"""Whether this system can run a cell live. The simulations and the library run without it."""

import os
import select
import signal

from protocol.support.errors import RunError

_MODULES = ("resource", "uvloop")
_CALLS = ((signal, "SIGHUP"), (signal, "pthread_sigmask"), (os, "nice"), (select, "poll"))


def check_can_run_live() -> None:
    lacking = [name for name in _MODULES if not _can_import(name)]
    lacking += [f"{home.__name__}.{name}" for home, name in _CALLS if not hasattr(home, name)]
    if lacking:
        raise RunError(
            f"a live cell cannot run here, because this Python lacks {lacking[0]}. It needs a Unix "
            "system, and only Linux is tested; on Windows, try WSL. The simulations, such as "
            "`walsh-lab capacity` and `walsh-lab compare`, do not need it."
        )


def _can_import(name: str) -> bool:
    try:
        __import__(name)
    except ImportError:
        return False
    return True
