"""Every scheme on identical seeded traffic."""

from collections.abc import Sequence
from dataclasses import replace

from bs_daemon.cell import plan_cell
from bs_daemon.settings import Settings
from ms_client.detection import ReceiverOptions
from ms_client.traffic import Trace, Traffic
from protocol import __version__
from protocol.air import viterbi
from protocol.air.control import blocks_needed
from protocol.layout import CHIPS
from protocol.ranges import format_ranges
from protocol.schemes import DEFAULT_SCHEME
from walsh_lab.metrics import estimates
from walsh_lab.parallel import Progress, no_progress, run_all
from walsh_lab.results import Comparison, SchemeResult, TablePicture, machine
from walsh_lab.simulation import Experiment, Target, simulate
from walsh_lab.theory import cell_theory
from walsh_lab.variants import Variant, variants
from walsh_lab.workload import Workload

_DEFAULT_FRAMES, _DEFAULT_CHIP_FRAMES = 5000, 200


def measure(experiment: Experiment) -> SchemeResult:
    outcome = simulate(experiment)
    pools = outcome.cell.pools
    return SchemeResult(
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
        estimates=estimates(outcome, experiment.traffic.memory_frames),
        theory=cell_theory(pools, experiment.traffic),
        **outcome.counts,
    )


def experiment_of(
    variant: Variant,
    settings: Settings,
    traffic: Traffic,
    frames: int,
    receiver: ReceiverOptions,
    target: Target | None = None,
) -> Experiment:
    receiver = replace(receiver, early_stop=variant.early_stop or receiver.early_stop)
    return Experiment(variant.apply(settings), traffic, frames, receiver, target)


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
) -> Comparison:
    """`receiver.seed` seeds the traffic too. By default `rows` are the five plain schemes."""
    workload, receiver, rows = (
        workload or Workload(),
        receiver or ReceiverOptions(),
        rows or variants(),
    )
    pools = plan_cell(settings.changed(scheme=DEFAULT_SCHEME), source).pools
    traffic = workload.traffic([plan.users for plan in pools], receiver.seed)
    chips = settings.station.air == CHIPS
    if frames is None:
        usual = _DEFAULT_CHIP_FRAMES if chips else _DEFAULT_FRAMES
        frames = traffic.frames if isinstance(traffic, Trace) else usual
    experiments = [experiment_of(row, settings, traffic, frames, receiver) for row in rows]
    for row, experiment in zip(rows, experiments, strict=True):
        plan_cell(experiment.settings, f"{source}, as {row.name}")  # fail before any long run
    results = run_all(measure, experiments, workers, progress)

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
        schemes={row.name: result for row, result in zip(rows, results, strict=True)},
    )


def _channel(receiver: ReceiverOptions) -> str:
    kind = "flat Rayleigh fading" if receiver.fading else "white noise"
    return f"{kind} at Eb/N0 = {receiver.ebn0_db:g} dB" + ("" if receiver.gates else ", gates off")
