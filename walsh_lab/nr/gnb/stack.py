"""What a stack tells the study. Each stack is a file beside this one, listed in `stacks.py`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from walsh_lab.nr.budget import Budget, Rule, Split
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.pasting import Syntax, Wanted
from walsh_lab.nr.gnb.configs.tree import Node
from walsh_lab.nr.gnb.readings import Readings
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import Region
from walsh_lab.nr.schedule import Schedule

_MOST_STRAYS = 3


class Wider(NamedTuple):
    """A larger CORESET that the config could ask for."""

    cces: int
    settings: Wanted
    downlink_cost: float


@dataclass(frozen=True)
class Cell:
    """A cell as its stack would run it."""

    region: Region
    dcis: int
    budget: Budget
    rule: Rule  # for a list that is pasted together with the `repairs`
    section: Node  # where new settings go
    section_title: str
    schedule: Schedule
    refusals: Sequence[str] = ()  # why the stack would not start
    traps: Sequence[str] = ()  # what it accepts, and should not
    repairs: Wanted = field(default_factory=dict)
    wider: Wider | None = None
    pci: int | None = None


class Stack(ABC):
    name: str
    evidence: str  # which version was modelled, and whether it was run or only read
    policy: str
    usual_syntax: Syntax
    list_path: tuple[str, ...]  # of its candidates, from a cell's section
    cap_paths: Sequence[tuple[str, ...]] = ()  # of its schedule's `caps`, if a config sets them
    failure_cost: str = ""  # what a failed DCI was measured to cost
    usual_ues: Sequence[int] = (1, 4)  # the loads to try, if neither a flag nor a log gives one
    marks: Sequence[str]  # the top-level settings by which its config is known

    @abstractmethod
    def read(self, config: Config, question: Question, readings: Readings) -> Cell:
        """The flags in `question` come before the config. Each choice goes into `readings`."""

    @abstractmethod
    def usable(self, region: Region, budget: Budget) -> Split | None:
        """The region's list, cut to what this stack can use; None if it would still refuse it."""

    def line(self, split: Sequence[int], syntax: Syntax | None = None) -> str:
        return (syntax or self.usual_syntax).setting.format(self.list_path[-1], list(split))


def stray_settings(config: Config, homes: Mapping[str, str]) -> list[str]:
    """A trap for each of these settings that is not directly in the section named as its home."""
    found = []
    for parent in [config.root, *(node for node in config.root.walk() if node.name)]:
        for section in parent.items():
            found += [
                f"{node.name} on {config.place(node)} is not under {homes[node.name]}, "
                "so it was not read."
                for node in section.children
                if node.name in homes and section.name != homes[node.name]
            ]
    return list(dict.fromkeys(found))[:_MOST_STRAYS]
