"""Running independent jobs on a Dask cluster."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from queue import Empty, SimpleQueue

from protocol.support.entry_points import skip_malformed_entry_points
from protocol.support.errors import CutShort, InputError, RunError, quoted, warn
from protocol.support.users_code import failure_text
from walsh_lab.parallel.local import Job, Result, run_job
from walsh_lab.parallel.registered import Registries, registries, take_over
from walsh_lab.parallel.signals import LOOK_EVERY_S, give_up, stopping

_CONNECT_S, _PATIENCE_S, _ASK_EVERY_S, _GOODBYE_S = 10, 20, 1, 2
_Packed = tuple[tuple[str, str, bytes], ...]  # kind, name and pickle
# A job's index and result, a failure, the number of workers, or just a sign of life.
_News = SimpleQueue[tuple[int, Result] | Exception | int | None]


def as_finished_on_dask(
    function: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str
) -> Iterator[tuple[int, Result]]:
    """Each job's index and result. The scheduler gives the jobs of a lost worker to another."""
    with suppress(ImportError):  # the backport, which Dask uses before Python 3.12
        skip_malformed_entry_points("importlib_metadata")
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install ".[dask]"') from None
    # Each job carries the registrations, so a worker that joins later knows them too.
    run = partial(_run_with, _packed(registries()), function)
    news: _News[Result] = SimpleQueue()
    leaving = threading.Event()
    # In a thread, since any call of Dask's client may wait for ever on a silent scheduler.
    client = threading.Thread(
        target=_tell_news, args=(scheduler, run, jobs, news, leaving), daemon=True
    )
    client.start()
    try:
        yield from islice(_results(news, scheduler), len(jobs))
    except CutShort as error:
        give_up(error)
    finally:
        leaving.set()
        client.join(_GOODBYE_S)


def _results(news: _News[Result], scheduler: str) -> Iterator[tuple[int, Result]]:
    """Wait for the first worker for any time, since it may be in a batch queue."""
    silent_s, idle_s, has_had_workers = 0.0, 0.0, False
    while not (stopping.is_set() and news.empty()):
        try:
            item = news.get(timeout=LOOK_EVERY_S)
        except Empty:
            # Counted, and not read from a clock, so that our own suspension is not their silence.
            silent_s += LOOK_EVERY_S
            if silent_s > _PATIENCE_S:
                raise CutShort(f"the Dask scheduler at {scheduler} does not answer") from None
            continue
        silent_s = 0
        if isinstance(item, Exception):
            raise item
        if isinstance(item, tuple):
            yield item
        elif item:
            idle_s, has_had_workers = 0, True
        elif item == 0:
            if not idle_s:
                warn(f"the scheduler at {scheduler} has no workers; waiting for one to join")
            idle_s += _ASK_EVERY_S
            if has_had_workers and idle_s > _PATIENCE_S:
                raise CutShort(f"the Dask scheduler at {scheduler} has lost all its workers")


def _tell_news(
    scheduler: str,
    run: Callable[[Job], Result],
    jobs: Sequence[Job],
    news: _News[Result],
    leaving: threading.Event,
) -> None:
    import distributed

    for part in ("client", "batched", "comm"):  # these log a lost scheduler with tracebacks
        logging.getLogger(f"distributed.{part}").setLevel(logging.CRITICAL)
    futures = {}
    try:
        with distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False) as client:
            for index, job in enumerate(jobs):
                futures[client.submit(run, job, pure=False)] = index
                news.put(None)
            finished, asked_at = distributed.as_completed(futures, loop=client.loop), 0.0
            while not leaving.wait(LOOK_EVERY_S):
                for future in finished.next_batch(block=False):
                    if future.status == "error":
                        news.put(_job_failure(future.exception()))
                    else:
                        news.put((futures[future], future.result()))
                if time.monotonic() - asked_at > _ASK_EVERY_S:
                    asked_at = time.monotonic()
                    news.put(len(client.nthreads()))
    except Exception as error:  # Dask has many types for it
        lost = f"the Dask scheduler at {scheduler} was lost ({type(error).__name__})"
        news.put(CutShort(lost if futures else f"no Dask scheduler at {scheduler}: {error}"))


def _job_failure(error: BaseException) -> Exception:
    """For whatever a worker raised, or Dask's own loss of it. A failed self-check keeps nothing."""
    is_ours = isinstance(error, RunError | InputError)
    kind = RunError if type(error) is RunError else CutShort
    return kind(f"the cluster could not run a job: {error if is_ours else failure_text(error)}")


def _packed(registered: Registries) -> _Packed:
    """Each is pickled alone, so that a message can name the one that fails."""
    import cloudpickle

    packed = []
    for kind, entries in registered.items():
        for name, entry in entries.items():
            try:
                packed.append((kind, name, cloudpickle.dumps(entry)))
            except Exception as error:  # Pickling runs the entry's own code.
                raise InputError(
                    f"the registered {kind} {quoted(name)} cannot be sent to the cluster "
                    f"({error}). Define it in a module that the workers can import."
                ) from None
    return tuple(packed)


@lru_cache(maxsize=1)  # Tables are cached by their construction, so it must stay the same object.
def _unpacked(packed: _Packed) -> Registries:
    registered: Registries = {kind: {} for kind in registries()}
    for kind, name, data in packed:
        try:
            registered[kind][name] = pickle.loads(data)
        except Exception as error:  # Unpickling imports the entry's module.
            raise RunError(
                f"a worker cannot load the registered {kind} {quoted(name)} ({error}). "
                "Install its module on every worker, or define it in the script that you run."
            ) from None
    return registered


def _run_with(packed: _Packed, function: Callable[[Job], Result], job: Job) -> Result:
    take_over(_unpacked(packed))
    return run_job(function, job)
