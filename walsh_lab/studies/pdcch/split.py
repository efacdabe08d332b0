"""A search for the split of candidates between the levels that blocks least within NR's limits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import permutations

from protocol.support.errors import InputError
from walsh_lab.parallel import Progress, stopping
from walsh_lab.studies.pdcch.region import NR_COUNTS, NR_LIMITS, Region
from walsh_lab.studies.pdcch.trial import Trial, run_trial

Split = tuple[int, ...]


def best_split(trial: Trial, most_candidates: int | None, progress: Progress) -> Region:
    """It adds, removes or moves a candidate while that helps, so it can miss a distant optimum."""
    region = trial.region
    budget = min(NR_LIMITS[region.scs][0], most_candidates or NR_LIMITS[region.scs][0])
    in_use = [share > 0 for share in region.mix]

    @cache
    def blocked(split: Split) -> float:
        """Infinite if it is not allowed, or was not measured in full."""
        if sum(split) > budget or [count > 0 for count in split] != in_use:
            return float("inf")
        option = replace(region, candidates=split)
        if option.breaches() or stopping.is_set():
            return float("inf")
        progress(blocked.cache_info().currsize, 0)
        found = run_trial(trial._replace(region=option))
        # A trial that was cut short has blocked fewer only because it met fewer.
        return found.blocking.count if found.slots == trial.slots else float("inf")

    fewest = tuple(1 if used else 0 for used in in_use)
    if blocked(fewest) == float("inf") and not stopping.is_set():
        raise InputError(
            "no split is within the limits: one candidate at each level in use is too many"
        )
    best = min(fewest, tuple(region.candidates), key=blocked)
    while True:
        nearest = min(_neighbours(best), key=lambda split: (blocked(split), sum(split)))
        if blocked(nearest) >= blocked(best) or stopping.is_set():
            return replace(region, candidates=best)
        best = nearest


def _neighbours(split: Split) -> Iterator[Split]:
    """One step up at a level, or down, or both at two levels."""
    places = [NR_COUNTS.index(count) for count in split]
    for up, down in permutations([*range(len(split)), None], 2):
        steps = {up: 1, down: -1}
        moved = [place + steps.get(index, 0) for index, place in enumerate(places)]
        if all(0 <= place < len(NR_COUNTS) for place in moved):
            yield tuple(NR_COUNTS[place] for place in moved)
