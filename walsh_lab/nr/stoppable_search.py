"""The exact search, in a form that gives up as soon as the run is told to stop.

SciPy's `milp` cannot be interrupted, and a thread that is left inside it can crash Python's exit.
So large questions go to a process of its own, which can be killed. That process starts when it is
first needed, serves all later searches, and ends when this one does.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from queue import SimpleQueue

from bs_daemon.packing.integer_program import STEPS_BEFORE_MILP, most_users_by_milp
from bs_daemon.packing.search import Demands, Placing, Search
from protocol.schemes.matching import match_in_order
from protocol.support.errors import RunError
from walsh_lab.parallel.signals import LOOK_EVERY_S, stopping

_SIGNAL_DELAY_S = 0.5
# With so few candidates `milp` takes up to about 0.25 s, which is less than starting a process.
_MOST_CANDIDATES_HERE = 150
_MILP_STEPS_A_PAIR = 5  # of candidates: roughly what `milp` costs, in steps of our own search


class Stopped(Exception):
    """`stopping` was set before the search had its answer."""


class StoppableSearch(Search):
    """It serves as many as `exact_search`, or raises `Stopped`.

    `effort` is the work of all its searches so far, in steps. Unlike a time, a seed repeats it.
    """

    def __init__(self) -> None:
        super().__init__(STEPS_BEFORE_MILP, _most_users)
        self.effort = 0.0

    def place(self, demands: Demands, may_block: int = 0) -> Placing | None:
        if stopping.is_set():
            raise Stopped
        if len({blocks[0].bit_count() for blocks in demands.values() if blocks}) == 1:
            # Aligned blocks of one size never overlap in part, so this is a matching.
            matched = match_in_order(demands, len(demands))
            return matched if len(demands) - len(matched) <= may_block else None
        placing = super().place(demands, may_block)
        self.effort += STEPS_BEFORE_MILP - self.steps_left
        if self.steps_left < 0:
            self.effort += _MILP_STEPS_A_PAIR * sum(map(len, demands.values())) ** 2
        return placing


class _Solver:
    def __init__(self) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # Ctrl-C is for the caller, which then ends it.
            )
        # The intervals will need this slow import, and now there is time for it while we wait.
        import_module("scipy.special")

    def most_users(self, demands: Demands) -> Placing:
        try:
            self._pipe.send(demands)
            while not self._pipe.poll(LOOK_EVERY_S):
                if stopping.is_set():
                    raise Stopped
            placing: Placing = self._pipe.recv()
        except (EOFError, OSError):
            # A service manager signals every process, and may have reached that one first.
            if stopping.wait(_SIGNAL_DELAY_S):
                raise Stopped from None
            raise RunError("the solver's process died; was it killed, or out of memory?") from None
        return placing

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()


# A solver is taken out while it works, so that two threads never share one.
_idle: list[_Solver] = []
# The solver's process inherits a file descriptor, which takes a Unix system.
_IS_UNIX = hasattr(os, "fork") and hasattr(os, "register_at_fork")
if _IS_UNIX:
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _most_users(demands: Demands) -> Placing:
    if not _IS_UNIX or sum(map(len, demands.values())) <= _MOST_CANDIDATES_HERE:
        return most_users_by_milp(demands)
    try:
        solver = _idle.pop()
    except IndexError:
        solver = _Solver()
    try:
        placing = solver.most_users(demands)
    except BaseException:
        solver.close()
        raise
    _idle.append(solver)
    return placing


def _serve(pipe: Connection) -> None:
    questions: SimpleQueue[Demands] = SimpleQueue()

    def listen() -> None:
        """A thread of its own notices that the caller has ended, even during a solution."""
        try:
            while True:
                questions.put(pipe.recv())
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(ConnectionError):
        while True:
            pipe.send(most_users_by_milp(questions.get()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
