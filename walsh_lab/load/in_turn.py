"""A scenario's variants run live, one after another, each against a daemon of its own."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from bs_daemon.cell.guarantee import guaranteed_parts
from bs_daemon.cell.pool_plan import plan_cell
from protocol.support.errors import CutShort
from walsh_lab.load.conditions import of_own_daemon
from walsh_lab.load.coordinator import run_load
from walsh_lab.load.crew import Crew
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.own_daemon import own_daemon
from walsh_lab.load.result import LoadComparison, LoadResult
from walsh_lab.parallel import Progress, stopping
from walsh_lab.parallel.signals import give_up
from walsh_lab.scenario.scenario import Scenario

ProgressBar = Callable[[str], AbstractContextManager[Progress]]


def run_in_turn(
    scenario: Scenario, options: LoadOptions, progress_bar: ProgressBar
) -> LoadComparison:
    """Run each variant on the same traffic. An interruption keeps those that have run."""
    with Crew() as crew:
        runs = {run.name: run for run in _runs(scenario, options, progress_bar, crew)}
    not_run = [variant.name for variant in scenario.variants[len(runs) :]]
    return LoadComparison(
        schemes=runs,
        equal_budget=scenario.terms.equal_budget,
        partial=bool(not_run) or any(run.partial for run in runs.values()),
        not_run=not_run,
    )


def _runs(
    scenario: Scenario, options: LoadOptions, progress_bar: ProgressBar, crew: Crew
) -> Iterator[LoadResult]:
    # All are planned first, so that one that cannot run is refused at once.
    cells = [plan_cell(scenario.cell_for(own), scenario.source) for own in scenario.variants]
    mobiles = options.clients or sum(len(pool.users) for pool in scenario.cell.pool)
    # They start while the first daemon does.
    crew.hire(min(options.most_processes, options.sockets or mobiles, mobiles))
    for index, (variant, cell) in enumerate(zip(scenario.variants, cells, strict=True)):
        receiver = scenario.receiver_for(variant, options.receiver.seed)
        own = replace(options, workload=scenario.workload, receiver=receiver)
        try:
            with own_daemon(cell.settings, own.key) as server, progress_bar(variant.name) as bar:
                run = run_load(server, own, bar, crew)
        except KeyboardInterrupt:  # before this variant had counted anything
            if index and stopping.is_set():
                return
            raise
        except CutShort as error:
            if not index:
                raise
            give_up(error)
            return
        run.name, run.guarantee = variant.name, all(plan.never_blocks_k for plan in cell.pools)
        if parts := guaranteed_parts(cell.pools):
            run.parts = parts
        run.conditions = of_own_daemon(scenario, options)
        if scenario.terms.equal_budget:
            run.budget_codes = sum(len(pool.codes) for pool in scenario.cell.pool)
        yield run
        if stopping.is_set():
            return
