"""Running independent jobs on this machine's cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from itertools import islice, takewhile
from multiprocessing.connection import Connection
from typing import TypeVar

from protocol.support.errors import RunError, warn
from walsh_lab.parallel.registered import Registries, for_local_workers, take_over
from walsh_lab.parallel.signals import LOOK_EVERY_S, leave_signals_to_the_parent, stopping

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, of

_POOL_SEMAPHORES = 8  # A pool takes up to so many, and one more for each worker.


def no_progress(done: int, total: int) -> None:
    """The default of everything that can report progress."""


def cores() -> int:
    """How many this process may use, given its CPU affinity and its container's CPU quota."""
    import loky  # It is slow to import, and most commands do not need it.

    return int(loky.cpu_count())


def as_finished(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result. Worker processes end when this does, however it ends."""
    processes = min(workers, len(jobs))
    if processes <= 1 or not _has_semaphores_for(processes):
        yield from enumerate(map(function, takewhile(lambda _: not stopping.is_set(), jobs)))
        return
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
                starting = islice(waiting, workers - len(running))
                running |= {pool.submit(function, job): index for index, job in starting}
            if not running:
                break
            for future in wait(running, LOOK_EVERY_S, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
        pool.shutdown()
    except BrokenProcessPool:
        if not stopping.is_set():  # else the same signal met a worker that was still starting
            raise RunError("a worker process died; was it killed, or out of memory?") from None
    finally:
        pool.shutdown(kill_workers=True)
        held_end.close()


def run_all(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    workers: int,
    progress: Progress = no_progress,
) -> list[Result]:
    """In order. Once `stopping` is set, only those of the jobs that had started."""
    results: dict[int, Result] = {}
    progress(0, len(jobs))
    for index, result in as_finished(function, jobs, workers):
        results[index] = result
        progress(len(results), len(jobs))
    return [results[index] for index in takewhile(results.__contains__, range(len(jobs)))]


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

    leave_signals_to_the_parent()
    take_over(registered)
    threading.Thread(target=follow, daemon=True).start()
