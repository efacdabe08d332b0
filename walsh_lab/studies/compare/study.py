"""Every scheme on identical seeded traffic."""

from collections.abc import Iterator
from dataclasses import replace

from bs_daemon.cell.pool_plan import Unsuited, plan_cell
from bs_daemon.cell.variant_name import VariantName, says_more_than_a_scheme
from ms_client.detect.detection import ReceiverOptions
from ms_client.mobile.traffic import Trace
from ms_client.mobile.whereabouts import Whereabouts
from protocol import __version__
from protocol.air import viterbi
from protocol.frame.levels import level_of
from protocol.radio.geometry import how_it_was_read
from protocol.schemes import DEFAULT_SCHEME
from protocol.support.errors import InputError, one_of, printable, quoted
from protocol.support.plain import plain_arguments
from protocol.support.ranges import format_ranges
from protocol.wire.bits import unpack_set
from walsh_lab.parallel import Progress, no_progress
from walsh_lab.result import machine
from walsh_lab.scenario.conditions import cell_conditions, receiver_conditions
from walsh_lab.scenario.execution import Execution
from walsh_lab.scenario.inputs import CellLike, scenario_of
from walsh_lab.scenario.measurement import Measurement, channel_text, measure_in_full
from walsh_lab.scenario.result import Difference
from walsh_lab.scenario.scenario import Scenario, Terms
from walsh_lab.scenario.variants import VariantsLike, dedicated_variants, variants
from walsh_lab.simulation.distances import power_text
from walsh_lab.simulation.experiment import Experiment
from walsh_lab.simulation.workload import Workload
from walsh_lab.stats.counts import Count
from walsh_lab.stats.metrics import difference
from walsh_lab.studies.compare.curves import add_curves
from walsh_lab.studies.compare.result import EQUAL_BUDGET, EXTRA_CONTROL, Comparison, TablePicture


@plain_arguments
def compare(
    settings: CellLike = None,
    workload: Workload | None = None,
    *,
    rows: VariantsLike = (),
    frames: int | None = None,
    receiver: ReceiverOptions | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    source: str = "config",
    equal_budget: bool = False,
    baseline: str | None = None,
    seed: int | None = None,
    curves: bool = False,
    skip_unsuited: bool = False,
) -> Comparison:
    """Run several schemes or tables on the same traffic, and return a `Comparison`.

    Parameters:
        settings: the cell: a `Settings`, the path of a TOML config, or a table for its one pool. By
            default it has the size of the first table in `rows`, or else is `standard_cell()`.
        workload: the traffic. The default is voice at activity 0.4.
        rows: what to compare. A row is a name such as "bitmap" or "pooled-blind/sparse:4+sticky", a
            `Variant`, or your own table as a `Table`, a 0/1 matrix or a file. A dict gives its rows
            names of your choice. "all" is every scheme that the cell can run. The default is
            "pooled-blind", "full-blind", "pooled-signalled", "full-signalled" and "bitmap", and
            with own codes "full-dedicated" and "pooled-dedicated".
        frames: the length of each run. The default is 5,000, or 200 at chip level, or a whole
            trace.
        receiver: the channel and the mobiles' options.
        workers: the number of processes.
        progress: a function that is called with the rows done and the rows in all.
        source: what error messages call the cell.
        equal_budget: take the control channel's codes out of each pool's own. Otherwise they are
            extra, which favours the schemes that signal.
        baseline: the name of the row that differences are taken from. The default is the first.
        seed: the seed of everything random. The default is the receiver's.
        curves: add the runs that `plot_blocking`, `plot_growth` and `plot_errors` need.
        skip_unsuited: leave out a row that cannot run in this cell, and put why in `left_out`.

    >>> import walsh_lab as lab
    >>> mine = lab.table_of([[1, 0], [1, 1], [0, 1]], "mine")
    >>> result = lab.compare(rows=[mine, "bitmap"], frames=20)
    >>> [(row["name"], row["signalling_bits_per_frame"]) for row in result.records()]
    [('pooled-blind/mine', 0.0), ('bitmap', 3.0)]
    """
    terms = Terms(equal_budget, skip_unsuited)
    scenario = scenario_of(settings, workload, rows, receiver, terms, source)
    scenario = scenario.with_variants(
        scenario.variants or [*variants(), *dedicated_variants(scenario.cell)]
    )
    seed = scenario.receiver.seed if seed is None else seed
    execution = Execution(frames, seed, workers, progress=progress)
    result = run_comparison(scenario, execution, baseline)
    if curves and not result.partial:
        add_curves(result, scenario, execution)
    return result


def run_comparison(
    scenario: Scenario, execution: Execution, baseline: str | None = None
) -> Comparison:
    """Run each variant on the same traffic. Differences are from `baseline`, or else the first."""
    if not (scenario.terms.skip_unsuited or scenario.terms.equal_budget):
        scenario = scenario.with_room()
    frames = _frames(scenario, execution)
    experiments, left_out = _experiments(scenario, replace(execution, frames=frames))
    names = list(experiments)
    named_baseline = _variant_named(baseline, names) if baseline else None
    baseline = named_baseline or names[0]
    finished = dict(execution.as_finished(measure_in_full, list(experiments.values())))
    runs = {names[index]: finished[index] for index in sorted(finished)}
    if not runs:
        raise KeyboardInterrupt
    lengths = {name: run.result.count(Count.FRAMES) for name, run in runs.items()}
    alike = {name: run for name, run in runs.items() if lengths[name] == lengths.get(baseline)}

    settings, receiver, pools = scenario.cell, scenario.receiver, scenario.pools
    traffic, level = scenario.traffic(execution.seed), level_of(settings.station)
    shown = max(pools, key=lambda plan: plan.table.n)
    # The result's `channel`, `loss` and `hint_fallback` hold the receiver's other options.
    unstored = ReceiverOptions(
        early_stop=receiver.early_stop, fallback=receiver.fallback and not level.has_noise
    )
    return Comparison(
        software=f"walsh-pools {__version__}",
        machine=machine() + (f", {viterbi.DECODER} decoder" if level.sends_chips else ""),
        command="",
        config=printable(settings.to_toml()),
        seed=execution.seed,
        frames=frames,
        traffic=scenario.workload.describe(settings.users_by_class),
        air=settings.station.air,
        channel=channel_text(receiver) if level.has_noise else "no noise",
        users=sum(plan.table.n for plan in pools),
        codes=sum(len(plan.codes) + len(unpack_set(plan.layout.own_codes)) for plan in pools),
        pools=len(pools),
        table=TablePicture(
            pool=shown.name,
            construction=shown.table.construction,
            k=shown.table.k,
            rows=[format_ranges(sorted(row)) for row in shown.table.rows()],
        ),
        schemes={name: run.result for name, run in runs.items()},
        terms=EQUAL_BUDGET if scenario.terms.equal_budget else EXTRA_CONTROL,
        by_pool={name: run.pools for name, run in runs.items()},
        by_user={name: run.users for name, run in runs.items()},
        differences=list(_differences(alike, baseline)),
        loss=receiver.loss,
        hint_fallback=receiver.hint_fallback,
        left_out=left_out,
        power=power_text(settings),
        geometry_read_as=how_it_was_read(receiver.geometry),
        baseline=named_baseline,
        trace_read_as=traffic.read_as if isinstance(traffic, Trace) else "",
        conditions=[*cell_conditions(settings), *receiver_conditions(unstored)],
        partial=_what_is_missing(names, lengths, frames),
    )


def _frames(scenario: Scenario, execution: Execution) -> int:
    """Return the length of each run: that which was asked for, or a whole trace, or the usual."""
    if execution.frames is not None:
        if execution.frames < 1:
            raise InputError(f"frames = {execution.frames}: a comparison needs at least one")
        return execution.frames
    if isinstance(traffic := scenario.traffic(execution.seed), Trace):
        return traffic.frames
    return level_of(scenario.cell.station).default_frames


def _experiments(
    scenario: Scenario, execution: Execution
) -> tuple[dict[str, Experiment], dict[str, str]]:
    """Return each variant's experiment by name, and why the others are left out.

    Every cell is planned here, so that a bad one fails before any long run.
    """
    Whereabouts(scenario.receiver).check(user for plan in scenario.pools for user in plan.users)
    experiments, left_out = {}, {}
    for variant in scenario.variants:
        try:
            experiment = scenario.experiment(variant, execution)
            plan_cell(experiment.settings, f"{scenario.source}, as {variant.name}")
            experiments[variant.name] = experiment
        except Unsuited as error:
            if not (scenario.terms.skip_unsuited and experiments):
                raise
            left_out[variant.name] = (
                f"pool {quoted(error.pool)}: {error.reason}" if error.pool else error.reason
            )
    return experiments, left_out


def _variant_named(baseline: str, names: list[str]) -> str:
    """Return the baseline's full name. A table's name alone will do, in its own letter case."""
    for name in (baseline, f"{DEFAULT_SCHEME}/{baseline}"):
        if name in names:
            return name
    if says_more_than_a_scheme(baseline) and (name := str(VariantName.parse(baseline))) in names:
        return name
    return one_of("baseline", baseline, names)


def _what_is_missing(names: list[str], lengths: dict[str, int], frames: int) -> str | None:
    gaps = [
        f"{name} ran {lengths[name]:,} of {frames:,} frames"
        if name in lengths
        else f"{name} did not run"
        for name in names
        if lengths.get(name) != frames
    ]
    return "; ".join(gaps) or None


def _differences(runs: dict[str, Measurement], baseline: str) -> Iterator[Difference]:
    for name, run in runs.items():
        for metric, ours in run.paired.items() if name != baseline else ():
            value, low, high = difference(ours, runs[baseline].paired[metric])
            yield Difference(
                name=name, baseline=baseline, metric=metric, value=value, low=low, high=high
            )
