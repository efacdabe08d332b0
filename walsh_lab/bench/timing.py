"""Timing rivals fairly."""

import time
from collections.abc import Callable, Mapping

Row = dict[str, object]
_ROUNDS = 9


def best_us(
    rivals: Mapping[str, Callable[[], object]], calls: int, rounds: int = _ROUNDS
) -> dict[str, float]:
    """Microseconds for one of the `calls` that each rival makes; best of rounds taken in turn."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], (time.perf_counter() - started) / calls * 1e6)
    return best
