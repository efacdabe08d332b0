"""What became of the frames of each class in one pool."""

from collections import Counter
from collections.abc import Iterable, Sequence

from bs_daemon.cell.classes import PoolClass

CLASS_FATES = "wanted", "sent", "blocked"
PerClass = dict[str, dict[str, int]]  # by a class's name, and then by each of `CLASS_FATES`


class ClassCounter:
    def __init__(self, classes: Sequence[PoolClass]) -> None:
        self._names = [own.kind.name for own in classes]
        self._name_of = {who: own.kind.name for own in classes for who in own.identities}

    def split(self, identities: Iterable[int]) -> tuple[int, ...]:
        """Return how many of these are in each class."""
        found = Counter(map(self._name_of.__getitem__, identities))
        return tuple(found[name] for name in self._names)

    def zeros(self) -> PerClass:
        return {name: dict.fromkeys(CLASS_FATES, 0) for name in self._names}

    def add(self, counts: PerClass, fate: str, identities: Iterable[int]) -> None:
        for name, frames in zip(self._names, self.split(identities), strict=True):
            counts[name][fate] += frames
