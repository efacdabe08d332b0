"""What a study measures: a cell, its traffic and receivers, and the variants to run in it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from bs_daemon.cell.pool_plan import PoolPlan, plan_cell, with_room_for
from bs_daemon.cell.settings import Settings, files_named
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Traffic
from protocol.schemes import DEFAULT_SCHEME
from protocol.support.inputs import FOREIGN_READS, digest_of
from walsh_lab.scenario.budget import within_budget
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.variants import Variant
from walsh_lab.simulation.distances import with_distances
from walsh_lab.simulation.experiment import Experiment, Target
from walsh_lab.simulation.workload import Workload


class Terms(NamedTuple):
    """The terms on which variants meet.

    Parameters:
        equal_budget: the control channel's codes come out of each pool's own, and are not extra.
        skip_unsuited: a variant that cannot run in the cell is left out, and is not an error.
    """

    equal_budget: bool = False
    skip_unsuited: bool = False


@dataclass(frozen=True)
class Scenario:
    """What is being measured. Its cell and its receiver agree on the geometry and the profile.

    Get one from `scenario_of` or `ScenarioFlags.scenario`, and vary it with `dataclasses.replace`.

    Parameters:
        cell: the station's config.
        workload: the traffic.
        receiver: the channel and the mobiles' options. A run takes its seed from the `Execution`.
        variants: the schemes to run, with their tables and options. If empty, the study chooses.
        terms: the terms on which they meet.
        source: what error messages call the cell.
        read: the files that were read to make it.
    """

    cell: Settings
    workload: Workload = field(default_factory=Workload)
    receiver: ReceiverOptions = field(default_factory=ReceiverOptions)
    variants: tuple[Variant, ...] = ()
    terms: Terms = field(default_factory=Terms)
    source: str = "config"
    read: tuple[Path, ...] = ()
    _traffic: dict[int, Traffic] = field(default_factory=dict, init=False, compare=False)

    def __post_init__(self) -> None:
        cell, receiver = with_distances(self.cell, self.receiver)
        object.__setattr__(self, "cell", cell)
        object.__setattr__(self, "receiver", receiver)

    def changed(self, **keys: object) -> "Scenario":
        """Return a copy whose cell has these keys, as `Settings.changed` takes them."""
        return replace(self, cell=self.cell.changed(**keys))

    def with_variants(self, variants: Iterable[Variant], skip_unsuited: bool = False) -> "Scenario":
        terms = self.terms._replace(skip_unsuited=skip_unsuited or self.terms.skip_unsuited)
        return replace(self, variants=tuple(variants), terms=terms)

    def with_room(self) -> "Scenario":
        """Return a copy whose cell, if we chose its codes, has room for all control codes."""
        return replace(self, cell=with_room_for(self.cell, [own.parts for own in self.variants]))

    def files(self) -> dict[Path, str | None]:
        """Return each file that the counts depend on, with its digest, or None for a pipe."""
        trace = [self.workload.trace] if self.workload.trace else []
        paths = [*self.read, *files_named(self.cell), *trace, *FOREIGN_READS]
        return {path: digest_of(path) for path in paths}

    @cached_property
    def pools(self) -> tuple[PoolPlan, ...]:
        """The plan of each pool under blind detection, which every cell can run."""
        return plan_cell(self.cell.changed(scheme=DEFAULT_SCHEME), self.source).pools

    def traffic(self, seed: int) -> Traffic:
        """Return the traffic that every variant gets. A trace may be a pipe, so it is read once."""
        if seed not in self._traffic:
            users, layouts = [p.users for p in self.pools], [p.layout for p in self.pools]
            self._traffic[seed] = self.workload.traffic(users, seed, layouts)
        return self._traffic[seed]

    def cell_for(self, variant: Variant) -> Settings:
        """Return the config of the station that runs this variant on these terms."""
        cell = variant.apply(self.cell)
        if self.terms.equal_budget:
            return within_budget(cell, f"{variant.name} on an equal budget")
        return cell

    def receiver_for(self, variant: Variant, seed: int) -> ReceiverOptions:
        early_stop = variant.early_stop or self.receiver.early_stop
        return replace(self.receiver, early_stop=early_stop, seed=seed)

    def experiment(
        self, variant: Variant, execution: Execution, target: Target | None = None
    ) -> Experiment:
        """Return this variant's run. The execution must give its frames."""
        assert execution.frames is not None
        traffic, receiver = self.traffic(execution.seed), self.receiver_for(variant, execution.seed)
        return Experiment(self.cell_for(variant), traffic, execution.frames, receiver, target)
