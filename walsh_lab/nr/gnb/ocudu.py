"""OCUDU and srsRAN Project, which it succeeds: their defaults, and what they refuse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bs_daemon.packing.leaky import LEAKY_FIRST_FIT
from protocol.support.errors import InputError
from walsh_lab.nr.budget import Budget, Rule, Split, search_space_0_decodes
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.pasting import YAML, Wanted
from walsh_lab.nr.gnb.ocudu_cell import (
    DURATION,
    FULL_FORMATS,
    GRANT_CAPS,
    MOST_SYMBOLS,
    SS1_LIST,
    SS2_LIST,
    OcuduCell,
)
from walsh_lab.nr.gnb.ocudu_schedule import OcuduSchedule
from walsh_lab.nr.gnb.readings import Found, Readings, first, or_give
from walsh_lab.nr.gnb.stack import Cell, Stack, Wider, stray_settings
from walsh_lab.nr.gnb.tdd import Pattern
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import (
    COMMON,
    LEVELS,
    NR,
    NR_COUNTS,
    Region,
    coreset_cces,
)
from walsh_lab.nr.schedule import Caps

_HOMES = dict.fromkeys(
    ("ss2_n_candidates", "ss2_type", "dci_format_0_1_and_1_1", "coreset1_duration"), "dedicated"
) | dict.fromkeys(("ss1_n_candidates", "coreset0_index"), "common")
_DEFAULT_CAPS, _DEFAULT_ATTEMPTS, _MOST_MIN_K2 = Caps(35, 16), 35, 4
_SYMBOL_COST = 0.09  # of the downlink's bytes, as OCUDU lost them on 100 MHz
_MOST_IN_A_COMMON_SPACE = 4  # at a level, in the list that it chooses itself


class Ocudu(Stack):
    name = "OCUDU"
    evidence = (
        "OCUDU's scheduler was run at commit 9b0cfa6 (July 2026), with ideal UEs and no radio. "
        "srsRAN Project was read from the source and not run."
    )
    policy = LEAKY_FIRST_FIT
    usual_syntax = YAML
    list_path = SS2_LIST
    cap_paths = GRANT_CAPS
    usual_ues = (1, 4, 16)  # its rounds grow with the UEs, and four seldom fill a slot
    failure_cost = "On OCUDU a failed try mostly costs waiting and not bytes: another UE is served."
    marks = ("cell_cfg", "cells")

    def usable(self, region: Region, budget: Budget) -> Split | None:
        return None if Rule(budget).objections(region) else tuple(region.candidates)

    def read(self, config: Config, question: Question, readings: Readings) -> Cell:
        cell = OcuduCell(config, question.cell, readings)
        scs = readings.value("scs", cell.scs)
        cces, wider = _sizes(question, readings, cell, scs)
        kind = readings.value("search_space", cell.search_space)
        sizes = readings.value("dci_sizes", cell.dci_sizes)
        coreset0 = cell.coreset0_cces(scs)
        ss0 = search_space_0_decodes(coreset0.value)
        decodes = Found(max(ss0, sum(cell.ss1())), coreset0.source)
        common = readings.value("common_decodes", lambda: decodes)
        budget = Budget(scs, sizes, common, _cces_of_ss1(cell.ss1(), coreset0.value))
        split = readings.candidates(
            lambda: cell.ss2() or Found(own_list(cces, kind, budget), "stack")
        )
        fits = [count > 0 and level <= cces for level, count in zip(LEVELS[NR], split, strict=True)]
        region = Region(
            cces,
            split,
            readings.mix(fits),
            scs=scs,
            coreset=readings.value("coreset", lambda: Found(1, "stack")),
            search_space=kind,
        )
        if region.monitors_more_than(budget.most_cces):
            region = replace(region, dropped_beyond=budget.most_cces)
        repairs = _repairs(cell, budget, sum(fits))
        for_advice = budget
        if SS1_LIST in repairs:
            ss1 = _least_ss1(cell)
            for_advice = Budget(scs, sizes, max(ss0, sum(ss1)), _cces_of_ss1(ss1, coreset0.value))
        if coreset0.source == "assumed" and question.common_decodes is None:
            for_advice = for_advice.with_room_for_a_large_coreset0()
        pattern = readings.pattern(lambda: cell.pattern(scs))
        with or_give("--prbs"):
            carrier = first(question.prbs) or cell.carrier(scs).value
        cell.refuse_what_is_not_modelled(question, carrier)
        if question.min_rxtxtime is not None:
            raise InputError("--min-rxtxtime is a setting of OpenAirInterface, and not of OCUDU")
        return Cell(
            region,
            readings.dcis(pattern),
            budget,
            Rule(for_advice, keeps_levels=True),
            cell.section,
            cell.title,
            refusals=[
                *_list_refusals(split, budget),
                *_ss1_refusals(cell),
                *_format_refusals(cell),
            ],
            traps=[
                *_traps(region, budget),
                *stray_settings(config, _HOMES),
            ],
            repairs=repairs,
            wider=wider,
            schedule=_schedule(cell, carrier, pattern),
            pci=cell.pci(),
        )


def _schedule(cell: OcuduCell, prbs: int, pattern: Pattern) -> OcuduSchedule:
    return OcuduSchedule(
        caps=Caps(*map(cell.limit, GRANT_CAPS, _DEFAULT_CAPS)),
        uplink_first=False,
        pattern=pattern,
        prbs=prbs,
        attempts=cell.limit(("pdsch", "max_alloc_attempts"), _DEFAULT_ATTEMPTS),
        min_k2=cell.limit(("pusch", "min_k2"), _MOST_MIN_K2, _MOST_MIN_K2),
    )


def own_list(cces: int, search_space: str, budget: Budget) -> Split:
    """The list that OCUDU chooses when the config has none.

    >>> own_list(16, "ue", Budget(scs=30)), own_list(17, "common", Budget(scs=15))
    ((0, 6, 4, 0, 0), (0, 4, 4, 0, 0))
    """
    one, two, four = (_count_up_to(cces // level) for level in (1, 2, 4))
    if search_space == COMMON:
        return 0, min(two, _MOST_IN_A_COMMON_SPACE), min(four, _MOST_IN_A_COMMON_SPACE), 0, 0
    while budget.excess((one, two, four)) and max(two, four) > 1:
        one = 0
        if two >= four:
            two = _count_up_to(two - 1)
        else:
            four = _count_up_to(four - 1)
    return one, two, four, 0, 0


def _count_up_to(most: int) -> int:
    return max(count for count in NR_COUNTS if count <= most)


def _sizes(
    question: Question, readings: Readings, cell: OcuduCell, scs: int
) -> tuple[int, Wider | None]:
    """The CCEs of the dedicated CORESET, and what a second symbol would make of it."""
    if question.cces:
        return readings.value("cces", lambda: Found(question.cces[0], "flag")), None
    prbs = readings.value("prbs", lambda: cell.prbs(scs))
    symbols = readings.value("symbols", lambda: cell.symbols(scs))
    wider = Wider(coreset_cces(prbs, MOST_SYMBOLS), {DURATION: MOST_SYMBOLS}, _SYMBOL_COST)
    cces = readings.value("cces", lambda: Found(coreset_cces(prbs, symbols), "stack"))
    return cces, wider if symbols < MOST_SYMBOLS else None


def _cces_of_ss1(ss1: Sequence[int], coreset0_cces: int) -> int:
    """Those of CORESET0 that a UE monitors in every slot."""
    counts = [
        count if level <= coreset0_cces else 0 for level, count in zip(LEVELS[NR], ss1, strict=True)
    ]
    return (
        Region(coreset0_cces, counts, search_space=COMMON).most_cces_monitored()
        if any(counts)
        else 0
    )


def _list_refusals(split: Split, budget: Budget) -> Iterator[str]:
    if not set(split) <= set(NR_COUNTS):
        yield "each count of ss2_n_candidates must be 0 to 6, or 8"
    yield from budget.excess(split)


def _ss1_refusals(cell: OcuduCell) -> Iterator[str]:
    if not set(cell.ss1()) <= set(NR_COUNTS):
        yield "each count of ss1_n_candidates must be 0 to 6, or 8"
    level = cell.paging_level()
    if level and not cell.ss1()[LEVELS[NR].index(level)]:
        yield f"ss1_n_candidates needs a candidate at level {level}, for paging"


def _format_refusals(cell: OcuduCell) -> Iterator[str]:
    if cell.search_space().value == COMMON and cell.has_full_formats():
        yield "a common search space needs dci_format_0_1_and_1_1: false"


def _least_ss1(cell: OcuduCell) -> list[int]:
    """The default list, with a candidate for paging if that is at another level."""
    return [2 if level == 4 else int(level == cell.paging_level()) for level in LEVELS[NR]]


def _repairs(cell: OcuduCell, budget: Budget, levels: int) -> Wanted:
    """The changes without which no list for so many levels would be accepted."""
    wanted: dict[tuple[str, ...], object] = {}
    leaves_no_room = budget.excess([1] * levels) and sum(cell.ss1()) > sum(_least_ss1(cell))
    if any(_ss1_refusals(cell)) or leaves_no_room:
        wanted[SS1_LIST] = _least_ss1(cell)
    if any(_format_refusals(cell)):
        wanted[FULL_FORMATS] = "false"
    return wanted


def _traps(region: Region, budget: Budget) -> Iterator[str]:
    for level, count in zip(region.levels, region.candidates, strict=True):
        if count and level > region.cces:
            yield (
                f"Level {level} is wider than the CORESET's {region.cces} CCEs. OCUDU does not "
                "check that, and aborts when a UE attaches."
            )
    if region.dropped_beyond is not None:
        yield (
            f"A UE would monitor up to {region.most_cces_monitored() + budget.common_cces} CCEs "
            f"with CORESET0. OCUDU silently drops the candidates beyond "
            f"{budget.most_cces + budget.common_cces}, high levels first, and so does this model."
        )
    if region.search_space == COMMON:
        yield "The search space is common, so all UEs share the same candidates."
