"""Running independent jobs on this machine's cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from itertools import islice, takewhile
from multiprocessing.connection import Connection
from typing import TypeVar

from protocol.console.stdout import reserve_stdout
from protocol.support.errors import CutShort, InputError, PluginError, warn
from protocol.support.users_code import blaming_plugins
from walsh_lab.parallel.registered import Registries, for_local_workers, take_over
from walsh_lab.parallel.signals import LOOK_EVERY_S, give_up, leave_signals_to_the_parent, stopping

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, of

_POOL_SEMAPHORES = 8  # A pool takes up to so many, and one more for each worker.
_failure_to_start: InputError | None = None  # in a worker


def no_progress(done: int, total: int) -> None:
    """The default of everything that can report progress."""


def cores() -> int:
    """How many this process may use, given its CPU affinity and its container's CPU quota."""
    import loky  # It is slow to import, and most commands do not need it.

    return int(loky.cpu_count())


def as_finished(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Generator[tuple[int, Result], None, None]:
    """Yield each job's index and result. Worker processes end when this does, however it ends."""
    processes = min(workers, len(jobs))
    may_have_children = not multiprocessing.current_process().daemon  # as a Pool's worker may not
    if processes > 1 and may_have_children and _has_semaphores_for(processes):
        yield from _in_workers(function, jobs, processes)
        return
    try:
        for index, job in enumerate(takewhile(lambda _: not stopping.is_set(), jobs)):
            yield index, run_job(function, job)
    except (CutShort, PluginError) as error:
        give_up(error)


def run_job(function: Callable[[Job], Result], job: Job) -> Result:
    """Run one job, and put a plugin's failure into words: a traceback cannot leave its process."""
    if _failure_to_start:
        raise _failure_to_start
    with blaming_plugins():
        return function(job)


def _in_workers(
    function: Callable[[Job], Result], jobs: Sequence[Job], processes: int
) -> Iterator[tuple[int, Result]]:
    import loky

    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    stop_line, stop_end = multiprocessing.Pipe(duplex=False)
    # Unlike the standard pool, it does not run the caller's script again in each worker.
    pool = loky.ProcessPoolExecutor(
        processes, initializer=_start_worker, initargs=(lifeline, stop_line, for_local_workers())
    )
    try:
        waiting = enumerate(jobs)
        running: dict[Future[Result], int] = {}
        while True:
            if stopping.is_set():
                stop_end.close()
            else:
                starting = islice(waiting, processes - len(running))
                running |= {pool.submit(run_job, function, job): index for index, job in starting}
            if not running:
                break
            done = wait(running, LOOK_EVERY_S, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                try:
                    yield running.pop(future), future.result()
                except (CutShort, PluginError) as error:
                    give_up(error)
        pool.shutdown()
    except BrokenProcessPool:
        if not stopping.is_set():  # else it was still starting at the signal, or would not stop
            give_up(CutShort("a worker process died; was it killed, or out of memory?"))
    finally:
        pool.shutdown(kill_workers=True)
        held_end.close()


def _has_semaphores_for(processes: int) -> bool:
    """Try them all first, since a pool that runs out while starting leaves workers behind."""
    import loky.backend

    context, held = loky.backend.get_context("loky"), []
    try:
        for _ in range(_POOL_SEMAPHORES + processes):
            held.append(context.Lock())
    except OSError as error:
        _warn_of_one_process(error.strerror or str(error))
        return False
    return True


@cache  # A command may run several batches of jobs, and should say it once.
def _warn_of_one_process(reason: str) -> None:
    warn(
        f"running in one process, because worker processes need to write to /dev/shm ({reason}). "
        "The counts are the same. To use more cores, make /dev/shm writable and leave room in it."
    )


def _start_worker(lifeline: Connection, stop_line: Connection, registered: Registries) -> None:
    """Take over what the caller has registered, and end when the caller does."""

    def follow() -> None:
        stop_line.poll(None)
        stopping.set()
        lifeline.poll(None)
        os._exit(1)

    global _failure_to_start
    leave_signals_to_the_parent()
    threading.Thread(target=follow, daemon=True).start()
    reserve_stdout()  # what a plugin prints here is no part of the result
    try:
        take_over(registered)
    except InputError as error:  # the pool would log it with a traceback
        _failure_to_start = error
