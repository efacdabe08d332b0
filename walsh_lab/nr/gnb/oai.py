"""OpenAirInterface: its defaults, and what it makes of a config."""

from collections.abc import Iterator
from contextlib import suppress

from protocol.support.errors import InputError
from walsh_lab.nr.budget import LARGE_CORESET0, Budget, Rule, Split, search_space_0_decodes
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.pasting import LIBCONFIG
from walsh_lab.nr.gnb.configs.tree import Node
from walsh_lab.nr.gnb.nr_tables import MOST_BAND, coreset0_at
from walsh_lab.nr.gnb.oai_schedule import OaiSchedule
from walsh_lab.nr.gnb.readings import Found, Readings, first, listed, or_give, pci_at, read_from
from walsh_lab.nr.gnb.stack import Cell, Stack, stray_settings
from walsh_lab.nr.gnb.tdd import MOST_SLOTS, SYMBOLS, Pattern, is_tdd_band, joined, pattern_at
from walsh_lab.nr.question import MOST_RXTXTIME, Question
from walsh_lab.nr.region import (
    LEVELS,
    MOST_CANDIDATES,
    MOST_PRBS,
    NR,
    PRBS_A_CCE,
    UE_SPECIFIC,
    Region,
    coreset_cces,
)
from walsh_lab.nr.schedule import Caps

_LIST, _INITIAL_BWP = "uess_agg_levels", "initialDLBWPlocationAndBandwidth"
_DEFAULT_LIST = (0, 2, 0, 0, 0)
_MOST_SOUND, _MOST_HASHED = 6, 7  # at a level: it signals 7 or more as 8, and hashes them as 7
_NARROW_PRBS, _PRBS_A_STEP = 24, 48
_DCI_SIZES = 2
_MOST_BWPS = 4
_PRBS_A_DCI, _MOST_DCIS = 24, 8  # each way, in a slot
_DEFAULT_RXTXTIME, _DEFAULT_CARRIER_PRBS, _DEFAULT_BWP_PRBS = 2, 217, 48
_DEFAULT_SYMBOLS = {"nrofDownlinkSymbols": 6, "nrofUplinkSymbols": 4}
_PERIODS_MS = (0.5, 0.625, 1, 1.25, 2, 2.5, 5, 10, 3, 4)


class OpenAirInterface(Stack):
    name = "OpenAirInterface"
    evidence = (
        "The model of OpenAirInterface was checked against runs of its commit e556e9b "
        "(September 2025), in a clean channel and TDD with one pattern."
    )
    policy = "first-fit"
    usual_syntax = LIBCONFIG
    list_path = (_LIST,)
    marks = ("gNBs",)

    def usable(self, region: Region, budget: Budget) -> Split | None:
        split = _cut(tuple(region.candidates), region.cces, _MOST_SOUND)
        needed = budget._replace(dci_sizes=max(_DCI_SIZES, budget.dci_sizes))
        return None if needed.excess(split) else split

    def read(self, config: Config, question: Question, readings: Readings) -> Cell:
        if question.cell not in (None, 1):
            raise InputError(f"cell {question.cell}: OpenAirInterface runs only the first of gNBs")
        gnb = _Gnb(config, readings)
        scs = readings.value("scs", gnb.scs)
        cces = readings.value("cces", lambda: Found(_cces(readings, gnb), "stack"))
        written = readings.candidates(gnb.candidates)
        split = _cut(written, cces, _MOST_HASHED)
        region = Region(
            cces,
            split,
            readings.mix([count > 0 for count in split]),
            scs=scs,
            coreset=readings.value("coreset", gnb.coreset),
            search_space=readings.value("search_space", lambda: Found(UE_SPECIFIC, "stack")),
        )
        budget = Budget(
            scs,
            readings.value("dci_sizes", lambda: Found(_DCI_SIZES, "stack")),
            readings.value("common_decodes", lambda: gnb.common_decodes(scs)),
        )
        traps = [*_list_traps(written, region, budget), *stray_settings(config, {_LIST: "gNBs"})]
        pattern = readings.pattern(gnb.pattern)
        distance = readings.value("min_rxtxtime", gnb.min_rxtxtime)
        prbs = first(question.prbs) or gnb.carrier_prbs()
        cap = min(max(1, prbs // _PRBS_A_DCI), _MOST_DCIS)
        return Cell(
            region,
            readings.dcis(pattern),
            budget,
            Rule(budget, counts=range(_MOST_SOUND + 1), keeps_levels=True),
            gnb.section,
            "the first entry of gNBs",
            traps=traps,
            schedule=OaiSchedule(Caps(cap, cap), True, pattern, distance),
            pci=gnb.pci(),
        )


def _cut(split: Split, cces: int, most: int) -> Split:
    return tuple(
        min(count, cces // level, most) for level, count in zip(LEVELS[NR], split, strict=True)
    )


def _cces(readings: Readings, gnb: "_Gnb") -> int:
    """The CORESET is 24 PRBs by two symbols in a narrow BWP, and else whole steps of 48 by one."""
    prbs = readings.value("prbs", gnb.prbs)
    is_narrow = prbs < _PRBS_A_STEP
    symbols = readings.value("symbols", lambda: gnb.symbols(is_narrow))
    return coreset_cces(_NARROW_PRBS if is_narrow else prbs - prbs % _PRBS_A_STEP, symbols)


def _list_traps(written: Split, region: Region, budget: Budget) -> Iterator[str]:
    if _MOST_HASHED in region.candidates:
        yield (
            "OpenAirInterface signals a count of 7 or 8 as 8 but hashes it as 7, so a UE can miss "
            "DCIs that are counted here as sent. Use at most 6."
        )
    fitting = _cut(written, region.cces, MOST_CANDIDATES)
    if fitting != written:
        yield f"OpenAirInterface cuts the list to {listed(fitting)} to fit {region.cces} CCEs."
    signalled = [count + (count == _MOST_HASHED) for count in region.candidates]
    for excess in budget.excess(signalled):
        yield f"OpenAirInterface does not check that {excess}, so a UE may skip the search space."


class _Gnb:
    """The first entry of `gNBs`."""

    def __init__(self, config: Config, readings: Readings) -> None:
        gnbs = config.root.get("gNBs")
        self.section = _first_of(gnbs) or config.root
        self._readings = readings
        self._common = _first_of(self.section.get("servingCellConfigCommon"))
        self._dedicated = _first_of(self.section.get("servingCellConfigDedicated"))
        if self.section is config.root:
            raise InputError(f"{config.root.source}: gNBs is empty, so there is no cell to model")

    def _get(self, name: str) -> Node | None:
        return self._common.get(name) if self._common else None

    def _need(self, name: str) -> Node:
        if not self._common:
            what = "servingCellConfigCommon (in a split gNB, it is in the DU's config)"
            raise self._readings.lacks(what, self.section)
        if not (node := self._get(name)):
            raise self._readings.lacks(name, self._common)
        return node

    def scs(self) -> Found[int]:
        node = self._need("dl_subcarrierSpacing")
        return read_from(node, 15 << node.whole(0, 3))

    def symbols(self, is_narrow: bool) -> Found[int]:
        if node := self.section.get("coreset_duration"):
            raise node.fault("is not a setting of the version modelled")
        return Found(2 if is_narrow else 1, "stack")

    def pci(self) -> int | None:
        return pci_at(self._get("physCellId"), 0)

    def active_bwp(self) -> int:
        """The number of the bandwidth part that UEs are moved to; 0 is the initial one."""
        if node := self.section.get("first_active_bwp"):
            return node.whole(0, _MOST_BWPS)
        if self._dedicated and self._dedicated.get("dl_bwp1_locationAndBandwidth"):
            node = self._dedicated.get("firstActiveDownlinkBWP-Id")
            return node.whole(0, _MOST_BWPS) if node else 1
        return 0

    def coreset(self) -> Found[int]:
        return Found(self.active_bwp() + 1, "stack")

    def prbs(self) -> Found[int]:
        if number := self.active_bwp():
            return self._prbs_of_bwp(number)
        if node := self._get(_INITIAL_BWP):
            return _prbs_of_riv(node)
        carrier = self._need("dl_carrierBandwidth").whole(PRBS_A_CCE, MOST_PRBS)
        return Found(min(carrier, _DEFAULT_BWP_PRBS), "stack")

    def _prbs_of_bwp(self, number: int) -> Found[int]:
        listed_bwps = self.section.get("bwp_list")
        for bwp in listed_bwps.items()[number - 1 : number] if listed_bwps else ():
            if size := bwp.get("bwpSize"):
                # The CORESET starts at a multiple of 6 PRBs, and loses those before that.
                start = bwp.get("bwpStart")
                skipped = -start.whole(0, MOST_PRBS) % PRBS_A_CCE if start else 0
                return read_from(size, max(PRBS_A_CCE, size.whole(PRBS_A_CCE, MOST_PRBS) - skipped))
        if self._dedicated and (riv := self._dedicated.get(f"dl_bwp{number}_locationAndBandwidth")):
            return _prbs_of_riv(riv)
        raise self._readings.lacks(f"size for its first active BWP, number {number}", self.section)

    def candidates(self) -> Found[Split]:
        node = self.section.get(_LIST)
        if not (node and node.items()):
            return Found(_DEFAULT_LIST, "stack")
        counts = [item.whole(0, MOST_CANDIDATES) for item in node.items()]
        missing = len(LEVELS[NR]) - len(counts)
        if missing < 0 or not any(counts):
            raise node.fault("must have up to five counts, and one of them above 0")
        return read_from(node, (*counts, *[0] * missing))

    def common_decodes(self, scs: int) -> Found[int]:
        """Its other common spaces have at most two candidates, so search space 0 decides."""
        index, band = self._get("initialDLBWPcontrolResourceSetZero"), self._get("dl_frequencyBand")
        # The answer does not hang on these two, and the output says what was assumed.
        with suppress(InputError):
            if (
                index
                and band
                and (found := coreset0_at(index.whole(0, 15), scs, band.whole(1, MOST_BAND)))
            ):
                return Found(search_space_0_decodes(found.cces), "stack")
        return Found(search_space_0_decodes(LARGE_CORESET0), "assumed")

    def carrier_prbs(self) -> int:
        node = self._get("dl_carrierBandwidth")
        with or_give("--prbs"):
            return node.whole(PRBS_A_CCE, MOST_PRBS) if node else _DEFAULT_CARRIER_PRBS

    def min_rxtxtime(self) -> Found[int]:
        if node := self.section.get("min_rxtxtime"):
            return read_from(node, node.whole(1, MOST_RXTXTIME))
        return Found(_DEFAULT_RXTXTIME, "stack")

    def pattern(self) -> Found[Pattern]:
        """The config of an FDD cell often has a pattern too, which is not used."""
        band = self._get("dl_frequencyBand")  # by default 78, which is TDD
        if band and not is_tdd_band(band.whole(1, MOST_BAND)):
            return read_from(band, Pattern())
        if stray := self._get("nrofDownlinkSlots2"):
            raise stray.fault("is read by the version modelled only under pattern2")
        node, second = self._need("nrofDownlinkSlots"), _first_of(self._get("pattern2"))
        assert self._common
        parts = self._part(self._common, ""), self._part(second, "2") if second else None
        return read_from(node, joined(node, *parts))

    def _part(self, section: Node, suffix: str) -> Pattern:
        """Only the first pattern's symbols have defaults that the stack can run with."""

        def count(name: str, most: int) -> int:
            if node := section.get(name + suffix):
                return node.whole(0, most)
            if name + suffix not in _DEFAULT_SYMBOLS:
                raise self._readings.lacks(name + suffix, section)
            return _DEFAULT_SYMBOLS[name]

        slots = count("nrofDownlinkSlots", MOST_SLOTS), count("nrofUplinkSlots", MOST_SLOTS)
        down, up = (count(name, SYMBOLS) for name in _DEFAULT_SYMBOLS)
        part = pattern_at(section, *slots, (down, up), None)
        if node := section.get("dl_UL_TransmissionPeriodicity" + suffix):
            spacing = self._get("referenceSubcarrierSpacing") or self._need("dl_subcarrierSpacing")
            period = _PERIODS_MS[node.whole(0, len(_PERIODS_MS) - 1)] * 2 ** spacing.whole(0, 3)
            if period != part.period:
                raise node.fault(
                    f"gives a period of {period:g} slots to a pattern of {part.period}"
                )
        return part


def _first_of(node: Node | None) -> Node | None:
    return next(iter(node.items()), None) if node else None


def _prbs_of_riv(node: Node) -> Found[int]:
    """The length in a resource indication value. TS 38.214, 5.1.2.2.2, folds a long one."""
    length_less_one, start = divmod(node.whole(0, MOST_PRBS * (MOST_PRBS + 1) // 2 - 1), MOST_PRBS)
    is_folded = length_less_one + start >= MOST_PRBS
    return read_from(node, MOST_PRBS + 1 - length_less_one if is_folded else length_less_one + 1)
