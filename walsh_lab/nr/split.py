"""A search for the split of candidates between the levels that blocks least within a rule."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import permutations

from protocol.support.errors import InputError
from walsh_lab.nr.budget import Rule, Split
from walsh_lab.nr.region import Region
from walsh_lab.nr.trial import SlotTrial, run_trial
from walsh_lab.parallel import Progress, stopping


class NoSplit(InputError):
    """Even the fewest candidates break the rule."""


def worst_share(trial: SlotTrial) -> float:
    """The share that fails at the worst load and direction. Infinite if not measured in full."""
    runs = [run_trial(trial._replace(active=load)) for load in (trial.active, *trial.other_loads)]
    # A trial that was cut short has blocked fewer only because it met fewer.
    if any(found.slots < trial.slots for found in runs):
        return math.inf
    return max(found.worse.value or 0 for found in runs)


def best_split(trial: SlotTrial, rule: Rule, progress: Progress) -> Region:
    """Return the trial's region with the split of candidates that blocks least within the rule.

    It changes one or two levels at a time while that helps, so it can miss a distant optimum.
    Among splits that block alike, it takes the least from the given one, and then the most
    candidates, which leave room for a busier slot than this load has.
    """
    region = replace(trial.region, dropped_beyond=None)
    choices = rule.choices(region)

    @cache
    def blocked(split: Split) -> float:
        """Infinite if it is not allowed."""
        option = replace(region, candidates=split)
        if stopping.is_set() or not rule.advises(option):
            return math.inf
        progress(blocked.cache_info().currsize, 0)
        return worst_share(trial._replace(region=option))

    def rank(split: Split) -> tuple[float, int, int]:
        removed = sum(max(0, was - now) for was, now in zip(region.candidates, split, strict=True))
        return blocked(split), removed, -sum(split)

    fewest = tuple(counts[0] for counts in choices)
    if blocked(fewest) == math.inf and not stopping.is_set():
        reasons = rule.objections(replace(region, candidates=fewest))
        reason = reasons[0] if reasons else "too few blind decodes are left for the common spaces"
        raise NoSplit(
            "no list of candidates is within the limits: even with one candidate at each level "
            f"in use, {reason}"
        )
    nearest_to_given = tuple(
        max(count for count in counts if count <= given)
        for counts, given in zip(choices, region.candidates, strict=True)
    )
    best = min(fewest, nearest_to_given, key=rank)
    while True:
        nearest = min(_neighbours(best, choices), key=rank)
        if rank(nearest) >= rank(best) or stopping.is_set():
            return replace(region, candidates=best)
        best = nearest


def _neighbours(split: Split, choices: list[list[int]]) -> Iterator[Split]:
    """Any count at one level, or one step up at a level and one down at another."""
    for index, counts in enumerate(choices):
        for count in counts:
            yield (*split[:index], count, *split[index + 1 :])
    places = [counts.index(count) for counts, count in zip(choices, split, strict=True)]
    for up, down in permutations(range(len(split)), 2):
        if places[up] + 1 < len(choices[up]) and places[down] > 0:
            moved = list(split)
            moved[up], moved[down] = choices[up][places[up] + 1], choices[down][places[down] - 1]
            yield tuple(moved)
