"""Latency percentiles in bounded memory."""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate

_SIGNIFICANT_BITS = 7


def bin_of(latency_ns: int) -> int:
    """Round up, by under 2%."""
    shift = max(0, latency_ns.bit_length() - _SIGNIFICANT_BITS)
    return -(-max(0, latency_ns) >> shift) << shift


def percentiles_ms(bins: Counter[int]) -> dict[str, float] | None:
    if not bins.total():
        return None
    edges = sorted(+bins)
    running = list(accumulate(bins[edge] for edge in edges))
    return {
        name: round(edges[bisect_left(running, share * running[-1])] / 1e6, 3)
        for name, share in {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}.items()
    }
