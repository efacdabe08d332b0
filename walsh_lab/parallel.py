"""Running independent jobs: here, on every core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from protocol.support.errors import InputError, RunError

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, of


def no_progress(done: int, total: int) -> None:
    """The default of everything that can report progress."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_finished(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result. Worker processes end when this does, however it ends."""
    if workers <= 1 or len(jobs) <= 1:
        yield from enumerate(map(function, jobs))
        return
    import loky

    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    # Unlike the standard pool, it does not run the caller's script again in each worker.
    pool = loky.ProcessPoolExecutor(
        min(workers, len(jobs)), initializer=_start_worker, initargs=(lifeline, _registries())
    )
    try:
        futures = {pool.submit(function, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
        pool.shutdown()
    except BrokenProcessPool:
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
    results: dict[int, Result] = {}
    progress(0, len(jobs))
    for index, result in as_finished(function, jobs, workers):
        results[index] = result
        progress(len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]


def as_finished_on_dask(
    function: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str
) -> Iterator[tuple[int, Result]]:
    """The scheduler gives the jobs of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install ".[dask]"') from None
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler at {scheduler}: {error}") from None
    with client:
        futures = {client.submit(function, job, pure=False): i for i, job in enumerate(jobs)}
        for future in distributed.as_completed(futures):
            try:
                result = future.result()
            except Exception as error:  # whatever a worker raised, or Dask's own loss of it
                raise RunError(f"the cluster could not run a job: {error!r}") from None
            yield futures[future], result


def _registries() -> list[dict[str, Any]]:
    from bs_daemon.tables import CONSTRUCTIONS
    from protocol.schemes import SCHEMES

    return [CONSTRUCTIONS, SCHEMES]


def _start_worker(lifeline: Connection, registered: list[dict[str, Any]]) -> None:
    """Take over what the caller has registered, and end when the caller does."""

    def wait() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for ours, theirs in zip(_registries(), registered, strict=True):
        ours.update(theirs)
    threading.Thread(target=wait, daemon=True).start()
