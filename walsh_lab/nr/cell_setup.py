"""From a question to the cell that is simulated: by flags alone, or by a config and its stack."""

from dataclasses import dataclass, replace
from itertools import product

from bs_daemon.packing.policies import ANYWHERE, POLICY_NAMES
from protocol.support.errors import InputError, counted
from protocol.support.ranges import format_ranges
from walsh_lab.nr.budget import Budget, Rule, Split
from walsh_lab.nr.gnb.configs.config_file import Change, Config, Wanted, read_config
from walsh_lab.nr.gnb.readings import Found, Readings
from walsh_lab.nr.gnb.stack import Cell, Stack
from walsh_lab.nr.gnb.stacks import stack_of
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import (
    COMMON,
    LEVELS,
    NR,
    UE_SPECIFIC,
    USUAL_CANDIDATES,
    Region,
    coreset_cces,
)
from walsh_lab.nr.result import Decodes, Gnb, Size

USUAL_CCES, USUAL_ACTIVE = 54, 10
_ACTIVE_IN_A_GNB = 4  # OCUDU plans for about a quarter of the waiting UEs, and at most 8
_MOST_IN_BOTH_STACKS = 6  # candidates at a level


@dataclass(frozen=True)
class Configured:
    """A cell that was read from a config."""

    config: Config
    stack: Stack
    cell: Cell
    readings: Readings

    def changes(self, split: Split | None, others: Wanted) -> list[Change]:
        """What to paste: the list if one is given, these settings, and whatever needs repair."""
        wanted = {**others, **self.cell.repairs}
        if split:
            wanted[self.stack.list_path] = list(split)
        return self.config.changes(self.cell.section, self.cell.section_title, wanted)

    def stored(self) -> Gnb:
        breaches = self.cell.region.cce_breaches()
        return Gnb(
            stack=self.stack.name,
            evidence=self.stack.evidence,
            syntax=self.config.syntax.name,
            readings=self.readings.all,
            accepted=not self.cell.refusals,
            refusals=list(self.cell.refusals),
            traps=[*self.cell.traps, *(f"Outside the standard: {b}." for b in breaches)],
        )


@dataclass(frozen=True)
class Setup:
    question: Question
    loads: list[int]
    policies: list[str]
    dcis: int
    rule: Rule
    configured: Configured | None = None

    @property
    def budget(self) -> Budget:
        """That of the cell as it is, before any repair."""
        return self.configured.cell.budget if self.configured else self.rule.budget

    def sizes(self) -> list[Size]:
        """From the fewest CCEs up, and then from the fewest symbols."""
        question = self.question
        if self.configured:
            return [Size(cces=self.configured.cell.region.cces)]
        if not question.prbs:
            return [Size(cces=cces) for cces in sorted(question.cces or [USUAL_CCES])]
        sizes = [
            Size(cces=coreset_cces(prbs, symbols), prbs=prbs, symbols=symbols)
            for prbs, symbols in product(question.prbs, question.symbols or [1])
        ]
        return sorted(sizes, key=lambda size: (size.cces, size.symbols, size.prbs))

    def region(self, cces: int) -> Region:
        question = self.question
        if self.configured:
            own = self.configured.cell.region
            return replace(own, lowest_first=question.lowest_first, taken=question.taken)
        return Region(
            cces,
            question.candidates or self._usual_candidates(),
            question.mix,
            question.standard,
            question.scs or 15,
            1 if question.coreset is None else question.coreset,
            question.lowest_first,
            question.search_space or UE_SPECIFIC,
            question.taken,
        )

    def _usual_candidates(self) -> list[int]:
        """Someone who gives PRBs has not counted the CCEs, so leave out the levels too wide."""
        if not self.question.prbs:
            return []
        largest = self.sizes()[-1].cces
        usual = zip(LEVELS[NR], USUAL_CANDIDATES[NR], strict=True)
        return [count if level <= largest else 0 for level, count in usual]


def set_up(question: Question, loads: list[int] | None, policies: list[str] | None) -> Setup:
    if question.rntis and loads and max(loads) > len(question.rntis):
        have = counted(len(question.rntis), "RNTI")
        raise InputError(f"active {max(loads)}: that is more UEs than the {have} given")
    if question.gnb_config is None:
        loads = loads or [len(question.rntis) or USUAL_ACTIVE]
        policies = policies or list(POLICY_NAMES)
        return Setup(question, loads, policies, question.dcis or 1, _rule_of_both_stacks(question))
    config = read_config(question.gnb_config)
    stack, readings = stack_of(config), Readings(config)
    cell = stack.read(config, question, readings)
    own = Found([stack.policy, ANYWHERE], "stack")
    policies = readings.settle("--policy", policies, lambda: own, lambda names: names[0])
    loads = readings.settle(
        "--active",
        loads,
        lambda: Found([len(question.rntis) or _ACTIVE_IN_A_GNB], "assumed"),
        lambda loads: f"{counted(loads[-1], 'UE')} in a slot",
    )
    readings.settle(
        "--rntis",
        question.rntis or None,
        lambda: Found((), "assumed"),
        lambda rntis: counted(len(rntis), "given RNTI") if rntis else "random RNTIs",
    )
    readings.settle(
        "--taken",
        question.taken or None,
        lambda: Found((), "assumed"),
        lambda taken: (
            f"CCEs {format_ranges(sorted(taken), 30)} taken" if taken else "no common DCIs"
        ),
    )
    configured = Configured(config, stack, cell, readings)
    return Setup(question, loads, policies, cell.dcis, cell.rule, configured)


def _rule_of_both_stacks(question: Question) -> Rule:
    """With no config, a new list must suit either stack, and a larger CORESET0 than usual."""
    fallback_only = question.search_space == COMMON
    budget = Budget(question.scs or 15, question.dci_sizes or (1 if fallback_only else 2))
    if question.common_decodes is None:
        budget = budget.with_room_for_a_large_coreset0()
    else:
        budget = budget._replace(common_decodes=question.common_decodes)
    return Rule(budget, most_advised=_MOST_IN_BOTH_STACKS)


def decodes_of(region: Region, budget: Budget) -> Decodes:
    return Decodes(
        used=budget.decodes(region.candidates),
        limit=budget.most_decodes,
        dci_sizes=budget.dci_sizes,
        common=budget.common_decodes,
        spare=budget.spare_decodes,
    )
