"""Running independent jobs: here, on every core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice, takewhile
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from protocol.support.errors import InputError, RunError, warn

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, of


# Once set, runs end with what they have counted, and no more jobs start.
stopping = threading.Event()
_ECHO_S = 0.3  # `timeout` and make signal the process, and then its group
_LOOK_EVERY_S, _PATIENCE_S = 0.05, 5.0


def no_progress(done: int, total: int) -> None:
    """The default of everything that can report progress."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_finished(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result. Worker processes end when this does, however it ends."""
    if workers <= 1 or len(jobs) <= 1:
        yield from enumerate(map(function, takewhile(lambda _: not stopping.is_set(), jobs)))
        return
    import loky

    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    stop_line, stop_end = multiprocessing.Pipe(duplex=False)
    # Unlike the standard pool, it does not run the caller's script again in each worker.
    pool = loky.ProcessPoolExecutor(
        min(workers, len(jobs)),
        initializer=_start_worker,
        initargs=(lifeline, stop_line, _registries()),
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
            for future in wait(running, _LOOK_EVERY_S, FIRST_COMPLETED).done:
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
        finished, looked_at = distributed.as_completed(futures), 0.0
        for _ in jobs:
            while not finished.has_ready():
                if time.monotonic() - looked_at > _PATIENCE_S:
                    looked_at = time.monotonic()
                    if not client.nthreads():
                        warn(
                            f"the scheduler at {scheduler} has no workers; waiting for one to join"
                        )
                time.sleep(_LOOK_EVERY_S)
            future = next(finished)
            try:
                result = future.result()
            except Exception as error:  # whatever a worker raised, or Dask's own loss of it
                raise RunError(f"the cluster could not run a job: {error!r}") from None
            yield futures[future], result


@contextmanager
def stopping_at_a_signal() -> Iterator[None]:
    """Ctrl-C or SIGTERM sets `stopping`. A second one interrupts as usual."""

    times: list[float] = []

    def stop(number: int, _: object) -> None:
        times.append(time.monotonic())
        if times[-1] - times[0] > _ECHO_S:
            raise KeyboardInterrupt
        stopping.set()

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def leave_signals_to_the_parent() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


def _registries() -> list[dict[str, Any]]:
    from bs_daemon.tables import CONSTRUCTIONS
    from protocol.schemes import SCHEMES

    return [CONSTRUCTIONS, SCHEMES]


def _start_worker(
    lifeline: Connection, stop_line: Connection, registered: list[dict[str, Any]]
) -> None:
    """Take over what the caller has registered, and end when the caller does."""

    def follow() -> None:
        stop_line.poll(None)
        stopping.set()
        lifeline.poll(None)
        os._exit(1)

    leave_signals_to_the_parent()
    for ours, theirs in zip(_registries(), registered, strict=True):
        ours.update(theirs)
    threading.Thread(target=follow, daemon=True).start()
