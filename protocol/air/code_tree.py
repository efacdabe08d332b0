"""Which Walsh codes may share a carrier. A code is (spreading factor, Hadamard row)."""

from typing import Generic, TypeVar

Owner = TypeVar("Owner")


class CodeTree(Generic[Owner]):
    """Row w of length 2L is built on row w mod L of length L, and is not orthogonal to it."""

    def __init__(self) -> None:
        self._taken: dict[tuple[int, int], Owner] = {}
        self._taken_below: dict[tuple[int, int], Owner] = {}

    def clash(self, factor: int, row: int) -> Owner | None:
        """The owner of this code, of an ancestor or of a descendant."""
        for code in _lineage(factor, row):
            if code in self._taken:
                return self._taken[code]
        return self._taken_below.get((factor, row))

    def take(self, factor: int, row: int, owner: Owner) -> None:
        self._taken[factor, row] = owner
        for code in _lineage(factor, row):
            self._taken_below.setdefault(code, owner)


def _lineage(factor: int, row: int) -> list[tuple[int, int]]:
    return [(1 << level, row % (1 << level)) for level in range(factor.bit_length())]
