"""The totals of `play`, as the table that `compare` gives for the same frames."""

from collections.abc import Iterable

from bs_daemon.cell.guarantee import guaranteed_parts
from protocol.schemes import SCHEMES
from walsh_lab.live.web.picture import Totals
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.report.row_costs import costs_of
from walsh_lab.report.variant_table import variant_table
from walsh_lab.scenario.result import VariantRun
from walsh_lab.stats.counts import Count
from walsh_lab.stats.metrics import METRICS
from walsh_lab.stats.work_limits import work_limits


class _RunSoFar(VariantRun):
    """A variant's counts up to this frame. Its metrics are plain ratios, with no intervals."""

    exact: bool

    def value(self, metric: str) -> float:
        ratio = METRICS[metric]
        whole = sum(map(self.count, ratio.trials))
        return ratio.scale * sum(map(self.count, (ratio.amount, *ratio.plus))) / max(1, whole)

    def setup_bits_per_mobile(self) -> float:
        return self.count(Count.SETUP_BITS) / self.count(Count.CLIENTS)

    @property
    def has_guarantee(self) -> bool:
        return self.exact and not self.count(Count.TABLE_BLOCKED)


def totals(pools: Iterable[tuple[str, PlayedPool]], conditions: str) -> Totals:
    costs = [costs_of(name, _run_of(played), played.plan.layout.k) for name, played in pools]
    headings, rows = variant_table(costs).grid
    return {"headings": headings, "rows": rows, "conditions": conditions}


def _run_of(played: PlayedPool) -> _RunSoFar:
    plan = played.plan
    limits = work_limits([plan.layout], played.receiver) | {Count.MAX_WAIT: plan.max_wait}
    fields = {
        "scheme": plan.layout.scheme,
        "construction": plan.table.construction,
        "traits": SCHEMES[plan.layout.scheme].traits,
        "exact": plan.never_blocks_k,
        "parts": guaranteed_parts([plan]),
    }
    return _RunSoFar.model_validate({**played.totals, **limits, **fields})
