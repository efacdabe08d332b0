"""A load test's answer, for one variant or for several."""

import math

from protocol.support.errors import counted
from walsh_lab.answer import Answer, TableBlock, answer_of
from walsh_lab.catalog import Kind
from walsh_lab.load.findings import Runs, cautions
from walsh_lab.load.grids import detail_tables
from walsh_lab.load.result import LoadComparison, LoadResult
from walsh_lab.report.cautions import Interrupted
from walsh_lab.report.row_costs import RowCosts, costs_of
from walsh_lab.report.variant_table import codes_text, owners_finding, share, variant_table
from walsh_lab.stats.counts import Count
from walsh_lab.views import Blocks, answer_blocks, detailed_view

KINDS = {"walsh-pools-load": Kind(LoadResult), "walsh-pools-load-comparison": Kind(LoadComparison)}


@answer_of.register
def _of_one(result: LoadResult) -> Answer:
    return _answer({result.name: result}, bool(result.budget_codes), [])


@answer_of.register
def _of_several(result: LoadComparison) -> Answer:
    return _answer(result.schemes, result.equal_budget, result.not_run)


@detailed_view.register
def _details(result: LoadResult | LoadComparison) -> Blocks:
    yield from answer_blocks(answer_of(result)._replace(more=""))
    yield from detail_tables(
        {result.name: result} if isinstance(result, LoadResult) else result.schemes
    )


def _answer(runs: Runs, equal_budget: bool, not_run: list[str]) -> Answer:
    rows = [_costs(name, run, equal_budget) for name, run in runs.items()]
    short = [name for name, run in runs.items() if run.partial]
    missing = [f"{name} has {counted(runs[name].count(Count.FRAMES), 'frame')}" for name in short]
    missing += [f"{', '.join(not_run)} did not run"] if not_run else []
    interrupted = [Interrupted((*short, *not_run), ", and ".join(missing))] if missing else []
    is_sound = not missing and all(
        run.count(Count.MOBILE_FRAMES) and not run.failures() for run in runs.values()
    )
    return Answer(
        owners_finding(rows) if is_sound else None,
        _table(runs, rows),
        _conditions(runs, equal_budget),
        [*interrupted, *cautions(runs)],
    )


def _costs(name: str, run: LoadResult, equal_budget: bool) -> RowCosts:
    row = costs_of(name, run, run.k, run.count(Count.POOLS))
    if run.early_stop is None:  # it was not stored, so only a mobile that read its most is sure
        stops_early = row.early_stop or row.read < row.built_for
    else:
        stops_early = run.early_stop
    stops_early &= run.traits.can_stop_early
    is_steady = run.traits.tries_its_row and not (stops_early or run.count(Count.OWN_CODES_READ))
    gave_codes_away = equal_budget and run.count(Count.CONTROL_CODES_READ)
    blind_reads_k = not (row.in_trees or gave_codes_away or run.early_stop)
    return row._replace(
        early_stop=stops_early,
        k=row.k if blind_reads_k else None,
        # A live run has no interval for its work, so work that varies is known by its limit.
        read_ends=row.read_ends if is_steady else (0, row.built_for or math.inf),
    )


def _table(runs: Runs, rows: list[RowCosts]) -> TableBlock:
    table = variant_table(rows)
    headings, lines = table.grid
    for line, run in zip(lines, runs.values(), strict=True):
        if not run.count(Count.MOBILE_FRAMES):
            line[1:-1] = ["-"] * (len(line) - 2)
    if any(run.guarantee is None for run in runs.values()):
        table = table._replace(grid=(headings[:-1], [line[:-1] for line in lines]))
    if any(run.has_power_budget for run in runs.values()):
        edges = [share(run.edge_frame_loss) for run in runs.values()]
        table = table.with_column("lost at\nthe edge", edges)
    return table


def _conditions(runs: Runs, equal_budget: bool) -> list[str]:
    first = next(iter(runs.values()))
    size = counted(first.count(Count.CLIENTS), "mobile")
    parents = first.count(Count.OWN_CODE_PARENTS)
    if codes := max(
        r.budget_codes or r.count(Count.TRAFFIC_CODES) + parents for r in runs.values()
    ):
        size += f" on {codes_text(codes, parents)}"
    if first.count(Count.POOLS) > 1:
        size += f" in {first.count(Count.POOLS):,} pools"
    return [
        f"{size}, live over UDP on a simulated radio",
        first.traffic,
        *(own for own in first.conditions if all(own in run.conditions for run in runs.values())),
        "control codes come out of the same codes" if equal_budget else "control codes are extra",
        counted(first.count(Count.FRAMES), "frame"),
        f"seed {first.seed}",
    ]
