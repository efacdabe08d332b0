"""What is counted, and checked, in a cell with a power budget."""

from collections import Counter
from collections.abc import Iterable

from protocol.support.errors import RunError
from protocol.wire.messages import Layout
from protocol.wire.observation import Report, Truth, unpack_words
from protocol.wire.power import FULL_POWER
from walsh_lab.stats.counts import Count, Source, kept_by


def power_keys(layouts: Iterable[Layout]) -> tuple[str, ...]:
    return kept_by(Source.POWER) if any(layout.has_power_budget for layout in layouts) else ()


def enter_power(counts: Counter[str], truths: Iterable[Truth]) -> None:
    pilots = {}
    for truth in truths:
        pilots[truth.carrier] = truth.pilot_power
        counts[Count.CONTROL_POWER] += truth.control_power
        counts[Count.TRAFFIC_POWER] += truth.traffic_power
        counts[Count.POWER_BLOCKED] += truth.power_blocked
        edge = set(unpack_words(truth.edge))
        counts[Count.EDGE_OFFERED] += len(edge)
        counts[Count.EDGE_BLOCKED] += len(edge.intersection(unpack_words(truth.blocked)))
    counts[Count.PILOT_POWER] += sum(pilots.values())
    counts[Count.CARRIER_FRAMES] += len(pilots)


def check_budgets(frame: int, report: Report) -> None:
    used: dict[int, int] = {}
    for truth in report.pools:
        if truth.pilot_power:
            before = used.get(truth.carrier, truth.pilot_power)
            used[truth.carrier] = before + truth.control_power + truth.traffic_power
    for carrier, power in used.items():
        if power > FULL_POWER:
            raise RunError(
                f"self-check failed in frame {frame}: carrier {carrier} was sent at "
                f"{power / FULL_POWER:.2%} of its power budget"
            )
