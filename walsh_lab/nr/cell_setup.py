"""From a question to the cell that is simulated: by flags alone, or by a config and its stack."""

from dataclasses import dataclass, replace
from itertools import product

from bs_daemon.packing.policies import ANYWHERE, POLICY_NAMES
from protocol.support.errors import InputError, counted
from protocol.support.ranges import format_ranges
from walsh_lab.nr.budget import Budget, Rule, Split
from walsh_lab.nr.gnb.configs.config_file import Config, read_configs
from walsh_lab.nr.gnb.configs.pasting import Change, Wanted
from walsh_lab.nr.gnb.logs.counters import Counters
from walsh_lab.nr.gnb.logs.reading import read_logs
from walsh_lab.nr.gnb.readings import Found, Readings, listed
from walsh_lab.nr.gnb.stack import Cell, Stack
from walsh_lab.nr.gnb.stacks import stack_of
from walsh_lab.nr.gnb_load import beyond_the_caps, check_stack, is_beyond
from walsh_lab.nr.question import MOST_UES, Question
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
from walsh_lab.nr.schedule import DOWNLINK, UPLINK, Caps, Schedule

USUAL_CCES, USUAL_ACTIVE = 54, 10
_ACTIVE_IN_A_GNB = 4
_MOST_IN_BOTH_STACKS = 6  # candidates at a level


@dataclass(frozen=True)
class Configured:
    """A cell that was read from a config."""

    config: Config
    stack: Stack
    cell: Cell
    readings: Readings
    log: Counters | None = None

    @property
    def most_placed(self) -> Caps:
        return self.cell.schedule.most_placed(self.cell.region.cces)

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
            failure_cost=self.stack.failure_cost,
            syntax=self.config.syntax.name,
            readings=self.readings.all,
            accepted=not self.cell.refusals,
            refusals=list(self.cell.refusals),
            traps=[
                *self.cell.traps,
                *self.readings.notes,
                *(f"Outside the standard: {b}." for b in breaches),
            ],
        )


@dataclass(frozen=True)
class Setup:
    """A question with everything settled that it left open."""

    question: Question
    loads: list[int]
    policies: list[str]
    dcis: int
    rule: Rule
    configured: Configured | None = None

    @property
    def schedule(self) -> Schedule | None:
        """The stack's, whether or not the `loads` are of attached UEs."""
        return self.configured.cell.schedule if self.configured else None

    @property
    def directions(self) -> list[str]:
        """Of an active UE's DCIs, in the stack's order. One is for the downlink."""
        if not self.schedule:
            return []
        uplink = [UPLINK] * (self.dcis - 1)
        return [*uplink, DOWNLINK] if self.schedule.uplink_first else [DOWNLINK, *uplink]

    @property
    def is_beyond_the_stack(self) -> bool:
        if not self.configured or self.question.ues:
            return False
        return is_beyond(self.configured.most_placed, max(self.loads), self.dcis)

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


def set_up(question: Question) -> Setup:
    """Settle what the question leaves open. With a config and no `active`, the load is of `ues`."""
    loads, policies = question.loads, question.policies
    if loads and question.ues:
        raise InputError("give --ues, the UEs attached, or --active, those in each slot; not both")
    most = max([*(loads or ()), *question.ues], default=0)
    if question.rntis and most > len(question.rntis):
        have = counted(len(question.rntis), "RNTI")
        flag = "ues" if question.ues else "active"
        raise InputError(f"{flag} {most}: that is more UEs than the {have} given")
    if not question.configs:
        loads = loads or [len(question.rntis) or USUAL_ACTIVE]
        policies = policies or list(POLICY_NAMES)
        return Setup(question, loads, policies, question.dcis or 1, _rule_of_both_stacks(question))
    config = read_configs(question.configs)
    stack, is_scheduled = stack_of(config), not (loads or question.dcis)
    asked = replace(question, ues=stack.usual_ues, rntis=()) if is_scheduled else question
    readings = Readings(config, asked)
    cell = stack.read(config, asked, readings)
    ues_use_common = cell.region.search_space == COMMON
    log = read_logs(question.logs, cell.pci, ues_use_common) if question.logs else None
    if log:
        check_stack(log, stack)
    if log and log.coreset and question.coreset is None and cell.region.coreset == 1:
        readings.all = [reading for reading in readings.all if reading.flag != "--coreset"]
        found = Found(log.coreset, "log")
        number = readings.value("coreset", lambda: found)
        cell = replace(cell, region=replace(cell.region, coreset=number))
    own = Found([stack.policy, ANYWHERE], "stack")
    policies = readings.settle("--policy", policies, lambda: own, lambda names: names[0])
    if is_scheduled:
        loads = _attached_ues(question, stack, log, readings)
        question = replace(question, ues=loads)
    else:
        loads = readings.settle(
            "--active",
            loads,
            lambda: Found([len(question.rntis) or _ACTIVE_IN_A_GNB], "assumed"),
            lambda loads: f"{counted(loads[-1], 'UE')} in a slot",
        )
    logged = log.rntis if log and max(loads) <= len(log.rntis) else []
    rntis = readings.settle(
        "--rntis",
        question.rntis or None,
        lambda: Found(tuple(logged), "log" if logged else "assumed"),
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
    configured = Configured(config, stack, cell, readings, log)
    rule = cell.rule._replace(most_candidates=question.most_candidates)
    setup = Setup(replace(question, rntis=rntis), loads, policies, cell.dcis, rule, configured)
    if setup.is_beyond_the_stack:
        readings.notes[beyond_the_caps(stack, configured.most_placed)] = None
    return setup


def _attached_ues(
    question: Question, stack: Stack, log: Counters | None, readings: Readings
) -> list[int]:
    def usual() -> Found[list[int]]:
        if question.rntis:
            return Found([min(len(question.rntis), MOST_UES)], "assumed")
        if log:
            return Found([min(log.ues, MOST_UES)], "log")
        return Found([*stack.usual_ues], "assumed")

    def text(loads: list[int]) -> str:
        return f"{listed(loads)} attached {'UE' if loads == [1] else 'UEs'} with full buffers"

    return readings.settle("--ues", list(question.ues) or None, usual, text)


def _rule_of_both_stacks(question: Question) -> Rule:
    """With no config, a new list must suit either stack, and a larger CORESET0 than usual."""
    fallback_only = question.search_space == COMMON
    budget = Budget(question.scs or 15, question.dci_sizes or (1 if fallback_only else 2))
    if question.common_decodes is None:
        budget = budget.with_room_for_a_large_coreset0()
    else:
        budget = budget._replace(common_decodes=question.common_decodes)
    return Rule(budget, most_advised=_MOST_IN_BOTH_STACKS, most_candidates=question.most_candidates)


def decodes_of(region: Region, budget: Budget) -> Decodes:
    return Decodes(
        used=budget.decodes(region.candidates),
        limit=budget.most_decodes,
        dci_sizes=budget.dci_sizes,
        common=budget.common_decodes,
        spare=budget.spare_decodes,
    )
