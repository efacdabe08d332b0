"""Every scheme on identical seeded traffic."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bs_daemon.cell.pool_plan import PoolPlan, plan_cell
from bs_daemon.cell.settings import Settings
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Trace, Traffic
from protocol import __version__
from protocol.air import viterbi
from protocol.air.control import blocks_needed
from protocol.frame.layout import CHIPS
from protocol.schemes import DEFAULT_SCHEME
from protocol.support.errors import one_of
from protocol.support.ranges import format_ranges
from walsh_lab.parallel import Progress, no_progress, run_all
from walsh_lab.simulation.experiment import Experiment, Target, simulate
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.intervals import Estimate
from walsh_lab.stats.metrics import METRICS, Series, difference, estimates, series
from walsh_lab.stats.theory import cell_theory
from walsh_lab.studies.budget import within_budget
from walsh_lab.studies.results import (
    EQUAL_BUDGET,
    EXTRA_CONTROL,
    WORST_USER,
    Comparison,
    Difference,
    PoolResult,
    SchemeResult,
    TablePicture,
    UserBlocking,
    machine,
)
from walsh_lab.studies.variants import Variant, variants

_DEFAULT_FRAMES, _DEFAULT_CHIP_FRAMES = 5000, 200


_PAIRED = ("signalling_bits_per_frame", "codes_read_per_mobile_frame", "blocking")
_PAIRED_AT_CHIP_LEVEL = ("miss_rate", "energy_per_delivered_frame")


class _Measurement(NamedTuple):
    result: SchemeResult
    pools: list[PoolResult]
    users: UserBlocking
    paired: dict[str, Series]


def measure(experiment: Experiment) -> SchemeResult:
    return _measure_in_full(experiment).result


def _measure_in_full(experiment: Experiment) -> _Measurement:
    outcome, memory = simulate(experiment), experiment.traffic.memory_frames
    pools = outcome.cell.pools
    offered, blocked = zip(*outcome.by_user.values(), strict=True)
    users = UserBlocking(users=list(outcome.by_user), offered=list(offered), blocked=list(blocked))
    shares = users.shares()
    worst = max(shares, key=shares.__getitem__, default=0)
    wanted, refused = outcome.by_user.get(worst, (0, 0))
    result = SchemeResult(
        scheme=experiment.settings.station.scheme,
        construction=", ".join(dict.fromkeys(plan.table.construction for plan in pools)),
        assignment=", ".join(dict.fromkeys(plan.assignment for plan in pools)),
        sticky=any(plan.sticky for plan in pools),
        early_stop=experiment.receiver.early_stop,
        exact=all(plan.never_blocks_k for plan in pools),
        l=max(plan.table.l for plan in pools),
        ones=sum(plan.table.ones for plan in pools),
        control_codes_reserved=sum(blocks_needed(plan.layout) for plan in pools),
        stopped_by=outcome.stopped_by,
        estimates=estimates(outcome, memory)
        | {WORST_USER: Estimate(count=refused, trials=wanted, value=shares.get(worst))},
        theory=cell_theory(pools, experiment.traffic),
        **outcome.counts
        | {
            "traffic_codes": sum(plan.table.k for plan in pools),
            "worst_user": worst * bool(refused),
        },
    )
    paired = _PAIRED + _PAIRED_AT_CHIP_LEVEL * (outcome.cell.station.air == CHIPS)
    return _Measurement(
        result,
        list(map(_pool_result, pools)),
        users,
        {name: series(outcome, METRICS[name], memory) for name in paired},
    )


def _pool_result(plan: PoolPlan) -> PoolResult:
    return PoolResult(
        name=plan.name,
        n=plan.table.n,
        k=plan.table.k,
        l=plan.table.l,
        construction=plan.table.construction,
        exact=plan.never_blocks_k,
        sticky=plan.sticky,
        control_codes=blocks_needed(plan.layout),
    )


def experiment_of(
    variant: Variant,
    settings: Settings,
    traffic: Traffic,
    frames: int,
    receiver: ReceiverOptions,
    target: Target | None = None,
    equal_budget: bool = False,
) -> Experiment:
    receiver = replace(receiver, early_stop=variant.early_stop or receiver.early_stop)
    settings = variant.apply(settings)
    if equal_budget:
        settings = within_budget(settings, f"{variant.name} on an equal budget")
    return Experiment(settings, traffic, frames, receiver, target)


def compare(
    settings: Settings,
    workload: Workload | None = None,
    *,
    rows: Sequence[Variant] = (),
    frames: int | None = None,
    receiver: ReceiverOptions | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    source: str = "config",
    equal_budget: bool = False,
    baseline: str | None = None,
) -> Comparison:
    """`receiver.seed` seeds the traffic too. By default `rows` are the five plain schemes.

    With `equal_budget`, control codes come out of each pool's own codes. Differences are taken
    from the row named `baseline`, or else from the first.
    """
    workload, receiver, rows = (
        workload or Workload(),
        receiver or ReceiverOptions(),
        rows or variants(),
    )
    names = [row.name for row in rows]
    baseline = one_of("baseline", baseline, names) if baseline else names[0]
    pools = plan_cell(settings.changed(scheme=DEFAULT_SCHEME), source).pools
    traffic = workload.traffic([plan.users for plan in pools], receiver.seed)
    chips = settings.station.air == CHIPS
    if frames is None:
        usual = _DEFAULT_CHIP_FRAMES if chips else _DEFAULT_FRAMES
        frames = traffic.frames if isinstance(traffic, Trace) else usual
    experiments = [
        experiment_of(row, settings, traffic, frames, receiver, None, equal_budget) for row in rows
    ]
    for row, experiment in zip(rows, experiments, strict=True):
        plan_cell(experiment.settings, f"{source}, as {row.name}")  # fail before any long run
    runs = dict(zip(names, run_all(_measure_in_full, experiments, workers, progress), strict=True))

    shown = max(pools, key=lambda plan: plan.table.n)
    return Comparison(
        software=f"walsh-pools {__version__}",
        machine=machine() + (f", {viterbi.DECODER} decoder" if chips else ""),
        command="",
        config=settings.to_toml(),
        seed=receiver.seed,
        frames=frames,
        traffic=str(workload),
        air=settings.station.air,
        channel=_channel(receiver) if chips else "no noise",
        users=sum(plan.table.n for plan in pools),
        codes=sum(plan.table.k for plan in pools),
        pools=len(pools),
        table=TablePicture(
            pool=shown.name,
            construction=shown.table.construction,
            k=shown.table.k,
            rows=[format_ranges(sorted(row)) for row in shown.table.rows()],
        ),
        schemes={name: run.result for name, run in runs.items()},
        terms=EQUAL_BUDGET if equal_budget else EXTRA_CONTROL,
        by_pool={name: run.pools for name, run in runs.items()},
        by_user={name: run.users for name, run in runs.items()},
        differences=list(_differences(runs, baseline)),
    )


def _differences(runs: dict[str, _Measurement], baseline: str) -> Iterator[Difference]:
    for name, run in runs.items():
        for metric, ours in run.paired.items() if name != baseline else ():
            value, low, high = difference(ours, runs[baseline].paired[metric])
            yield Difference(
                name=name, baseline=baseline, metric=metric, value=value, low=low, high=high
            )


def _channel(receiver: ReceiverOptions) -> str:
    kind = "flat Rayleigh fading" if receiver.fading else "white noise"
    return f"{kind} at Eb/N0 = {receiver.ebn0_db:g} dB" + ("" if receiver.gates else ", gates off")
