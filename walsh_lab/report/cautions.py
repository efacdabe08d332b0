"""The cautions that any study may have."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from protocol.schemes import Traits
from walsh_lab.answer import Finding


@dataclass(frozen=True)
class Interrupted(Finding):
    missing: str

    @property
    def text(self) -> str:
        return f"PARTIAL RESULTS: the run was interrupted, and {self.missing}."


@dataclass(frozen=True)
class LeftOut(Finding):
    reason: str

    @property
    def text(self) -> str:
        return f"Left out: {', '.join(self.variants)} ({self.reason})."


class ReadsOthers(Finding):
    @property
    def text(self) -> str:
        return f"Under {', '.join(self.variants)}, a mobile must decode other users' frames."


def left_out(reasons: Mapping[str, str]) -> list[LeftOut]:
    """Return one caution for each reason, from each variant's."""
    names = defaultdict(list)
    for name, reason in reasons.items():
        names[reason].append(name)
    return [LeftOut(tuple(some), reason) for reason, some in names.items()]


def reading_others(traits: Mapping[str, Traits]) -> list[ReadsOthers]:
    names = tuple(name for name, own in traits.items() if own.reads_others)
    return [ReadsOthers(names)] if names else []
