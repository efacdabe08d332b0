"""How a study is run: for how long, from which seed, and on which processes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from protocol.support.plain import make_fields_plain
from walsh_lab.parallel import Job, Progress, Result, as_finished, as_finished_on_dask, no_progress


@dataclass(frozen=True)
class Execution:
    """How a `Scenario` is run. Only `frames` and `seed` can change a count.

    Parameters:
        frames: the length of each run. None leaves it to the study.
        seed: the seed of everything random.
        workers: the number of processes on this machine.
        scheduler: the address of a Dask scheduler, to run on in their place.
        progress: a function that is called with the jobs done and the jobs in all.
    """

    frames: int | None = None
    seed: int = 0
    workers: int = 1
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        make_fields_plain(self)

    def as_finished(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], done_before: int = 0
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's index and result as it ends. After an interrupt, some are missing.

        The progress also counts `done_before` jobs, such as those that a resumed study found.
        """
        total = done_before + len(jobs)
        self.progress(done_before, total)
        finished: Iterator[tuple[int, Result]]
        if self.scheduler and jobs:
            finished = as_finished_on_dask(function, jobs, self.scheduler)
        else:
            finished = as_finished(function, jobs, self.workers)
        for done, outcome in enumerate(finished, done_before + 1):
            yield outcome
            self.progress(done, total)

    def map(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """Return the results in order. After an interrupt, they end at the first one missing."""
        results = dict(self.as_finished(function, jobs))
        return [results[index] for index in takewhile(results.__contains__, range(len(jobs)))]
