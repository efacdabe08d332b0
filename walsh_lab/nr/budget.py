"""Which splits of the candidates between the levels a UE can monitor, and a stack will take."""

from collections.abc import Sequence
from typing import NamedTuple

from walsh_lab.nr.region import LEVELS, NR, NR_COUNTS, NR_LIMITS, Region

Split = tuple[int, ...]  # a count of candidates for each level
USUAL_CORESET0, LARGE_CORESET0 = 8, 16  # in CCEs


def search_space_0_decodes(coreset0_cces: int) -> int:
    """The candidates of the common search space that carries SIB1, as OCUDU counts them.

    >>> search_space_0_decodes(8), search_space_0_decodes(16)
    (3, 7)
    """
    return sum(coreset0_cces // level for level in (4, 8, 16))


class Budget(NamedTuple):
    """What else a UE monitors in a slot, besides each candidate once."""

    scs: int
    dci_sizes: int = 2
    common_decodes: int = search_space_0_decodes(USUAL_CORESET0)
    common_cces: int = 0  # in another CORESET
    spare_decodes: int = 0  # that a new split leaves unused, where the common spaces are not known

    @property
    def most_decodes(self) -> int:
        return NR_LIMITS[self.scs][0]

    @property
    def most_cces(self) -> int:
        """Those that are left for the UE's own search space."""
        return max(0, NR_LIMITS[self.scs][1] - self.common_cces)

    def decodes(self, split: Sequence[int]) -> int:
        return self.dci_sizes * sum(split) + self.common_decodes

    def excess(self, split: Sequence[int]) -> list[str]:
        if self.decodes(split) <= self.most_decodes:
            return []
        return [
            f"the list needs {self.decodes(split)} blind decodes in a slot "
            f"({self.dci_sizes} x {sum(split)} + {self.common_decodes}), "
            f"over the limit of {self.most_decodes}"
        ]

    def with_room_for_a_large_coreset0(self) -> "Budget":
        large = search_space_0_decodes(LARGE_CORESET0)
        return self._replace(spare_decodes=max(0, large - self.common_decodes))


class Rule(NamedTuple):
    """A split that is in use may be kept on easier terms than a new one is advised."""

    budget: Budget
    counts: Sequence[int] = NR_COUNTS  # that work at a level
    most_advised: int = max(NR_COUNTS)  # at a level
    keeps_levels: bool = False  # a level with no traffic is a fallback for a UE in a bad channel
    most_candidates: int | None = None

    def objections(self, region: Region) -> list[str]:
        """Why the region's split cannot be kept."""
        split = region.candidates
        found = self.budget.excess(split)
        for level, count in zip(LEVELS[NR], split, strict=True):
            if count not in self.counts:
                found.append(f"the stack cannot use the count at level {level}")
            if count and level > region.cces:
                found.append(f"level {level} is wider than the CORESET")
        if self.most_candidates and sum(split) > self.most_candidates:
            found.append(f"the list has more than {self.most_candidates} candidates")
        if not found and region.monitors_more_than(self.budget.most_cces):
            found.append(f"a UE would monitor more than {self.budget.most_cces} of the CCEs")
        return found

    def advises(self, region: Region) -> bool:
        budget = self.budget
        has_room = budget.decodes(region.candidates) + budget.spare_decodes <= budget.most_decodes
        return has_room and not self.objections(region)

    def choices(self, region: Region) -> list[list[int]]:
        """For each level, the counts to try. No level is added, since that would move the UEs."""
        found = []
        for level, count, share in zip(LEVELS[NR], region.candidates, region.mix, strict=True):
            most = min(
                self.most_advised, region.cces // level, max(self.counts) if share else count
            )
            least = 1 if share or (self.keeps_levels and most) else 0
            found.append([count for count in self.counts if least <= count <= most])
        return found
