"""The load test's worker processes, which serve one run after another."""

import os
import signal
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Self

import loky.backend

from protocol.console.stdout import reserve_stdout
from protocol.support.errors import CutShort, InputError
from protocol.support.users_code import blaming_plugins
from walsh_lab.load.worker import work
from walsh_lab.parallel import leave_signals_to_the_parent
from walsh_lab.parallel.registered import Registries, for_local_workers, take_over


class Crew:
    """Processes that each run the `Job`s sent down their pipe. Leaving the context kills them."""

    def __init__(self) -> None:
        self._pipes: list[Connection] = []
        self._processes: list[BaseProcess] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            if process.pid and process.is_alive():
                os.kill(process.pid, signal.SIGKILL)
            process.join()

    def hire(self, count: int) -> list[Connection]:
        """Return the pipes of so many workers, and start those that are missing."""
        context = loky.backend.get_context("loky")  # needs no main guard in the caller
        while len(self._pipes) < count:
            ours, theirs = context.Pipe()
            process = context.Process(
                target=_serve, args=(for_local_workers(), theirs), daemon=True
            )
            process.start()
            theirs.close()
            self._pipes.append(ours)
            self._processes.append(process)
        return self._pipes[:count]


def _serve(registered: Registries, pipe: Connection) -> None:
    leave_signals_to_the_parent()
    reserve_stdout()
    try:
        with blaming_plugins(), suppress(EOFError, ConnectionError):
            take_over(registered)
            while True:
                work(pipe.recv(), pipe)
    except (CutShort, InputError) as error:
        pipe.send(CutShort(str(error)))
