"""Running independent jobs on a Dask cluster."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

from protocol.support.errors import InputError, RunError, quoted, warn
from walsh_lab.parallel.local import Job, Result
from walsh_lab.parallel.registered import Registries, registries, take_over
from walsh_lab.parallel.signals import LOOK_EVERY_S, stopping

_PATIENCE_S = 5.0
_Packed = tuple[tuple[str, str, bytes], ...]  # kind, name and pickle


def as_finished_on_dask(
    function: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str
) -> Iterator[tuple[int, Result]]:
    """The scheduler gives the jobs of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install ".[dask]"') from None
    registered = _packed(registries())
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler at {scheduler}: {error}") from None
    # Each job carries the registrations, so a worker that joins later knows them too.
    run = partial(_run_with, registered, function)
    with client:
        futures = {client.submit(run, job, pure=False): i for i, job in enumerate(jobs)}
        finished, looked_at = distributed.as_completed(futures), 0.0
        for _ in jobs:
            while not finished.has_ready():
                if stopping.is_set():
                    return
                if time.monotonic() - looked_at > _PATIENCE_S:
                    looked_at = time.monotonic()
                    if not client.nthreads():
                        warn(
                            f"the scheduler at {scheduler} has no workers; waiting for one to join"
                        )
                time.sleep(LOOK_EVERY_S)
            future = next(finished)
            try:
                result = future.result()
            except RunError as error:
                raise RunError(f"the cluster could not run a job: {error}") from None
            except Exception as error:  # whatever a worker raised, or Dask's own loss of it
                raise RunError(f"the cluster could not run a job: {error!r}") from None
            yield futures[future], result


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
    return function(job)
