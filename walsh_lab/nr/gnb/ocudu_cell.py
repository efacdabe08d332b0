"""The values of one cell in a config of OCUDU or srsRAN Project."""

import re
from functools import cached_property

from protocol.support.errors import InputError, SourceError
from walsh_lab.nr.budget import LARGE_CORESET0, USUAL_CORESET0, Split
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.tree import Kind, Node
from walsh_lab.nr.gnb.nr_tables import (
    MOST_BAND,
    Coreset0,
    band_at,
    carrier_prbs,
    coreset0_at,
    is_fr2,
)
from walsh_lab.nr.gnb.readings import Found, Readings, or_give, pci_at, read_from
from walsh_lab.nr.gnb.tdd import MOST_SLOTS, SYMBOLS, Pattern, is_tdd_band, joined, pattern_at
from walsh_lab.nr.question import Question
from walsh_lab.nr.region import (
    COMMON,
    LEVELS,
    MOST_CANDIDATES,
    MOST_PRBS,
    NR,
    NR_LIMITS,
    PRBS_A_CCE,
    UE_SPECIFIC,
)

SS1_LIST = ("pdcch", "common", "ss1_n_candidates")
SS2_LIST = ("pdcch", "dedicated", "ss2_n_candidates")
DURATION = ("pdcch", "dedicated", "coreset1_duration")
FULL_FORMATS = ("pdcch", "dedicated", "dci_format_0_1_and_1_1")
GRANT_CAPS = ("pdsch", "max_pdschs_per_slot"), ("pusch", "max_puschs_per_slot")
MOST_SYMBOLS = 2
_DEFAULT_SS1, _DEFAULT_PAGING_LEVEL = (0, 0, 2, 0, 0), 4
_SPACINGS = {
    spelling: scs
    for scs in NR_LIMITS
    for spelling in (f"{scs}", f"{scs}.0", f"{scs}khz", f"{scs} khz", f"{scs}000")
}
_TRUTHS = dict.fromkeys(("true", "on", "yes", "enable", "1"), True) | dict.fromkeys(
    ("false", "off", "no", "disable", "0"), False
)
_DEFAULT_PCI = 1
_MEASURED_BANDS = (3, 41, 78, 79)  # those in which its own choice of CORESET0 was run
_MOST_ARFCN = 3_279_165
_ANY = 1 << 16
_HARMLESS = {  # the values of other settings that leave the stack's load as it is modelled
    "start_rb": (0, 0),
    "min_rb_size": (0, 4),
    "long_cycle": (0, 0),
    "max_prb_policy_ratio": (100, 100),
    "nof_preselected_newtx_ues": (32, _ANY),
    "max_ul_grants_per_slot": (32, _ANY),
}
_TDD = "tdd_ul_dl_cfg"
_DEFAULT_PATTERN = {
    "nof_dl_slots": 6,
    "nof_ul_slots": 3,
    "nof_dl_symbols": 8,
    "nof_ul_symbols": 0,
    "dl_ul_tx_period": 10,
}


class OcuduCell:
    """An entry of `cells`, if there are any, comes before `cell_cfg`."""

    def __init__(self, config: Config, number: int | None, readings: Readings) -> None:
        self._readings = readings
        shared, listed = config.root.get("cell_cfg"), config.root.get("cells")
        entries = listed.items() if listed else []
        count = max(1, len(entries))
        if count > 1:
            number = readings.settle(
                "--cell", number, lambda: Found(1, "assumed"), lambda n: f"cell {n} of {count}"
            )
        number = 1 if number is None else number
        if not 1 <= number <= count:
            raise InputError(f"cell {number}: the cells of this config count from 1 to {count}")
        own = [entry for entry in entries[number - 1 : number] if entry.kind is not Kind.EMPTY]
        self._layers = [*own, shared] if shared else own
        if not self._layers:
            raise InputError(
                f"{config.root.source}: cell_cfg is empty, so there is no cell to model"
            )
        # An entry with a TDD section starts from the values of those before it. Others do not.
        earlier = entries[: number - 1] if own and own[0].child(_TDD) else []
        self._tdd_layers = [*own, *reversed(earlier), *self._layers[len(own) :]]
        self.section = self._layers[0]
        self.title = f"entry {number} of cells" if own else "cell_cfg"

    def _get(self, *path: str) -> Node | None:
        return next(filter(None, (layer.get(*path) for layer in self._layers)), None)

    def _optional(self, *path: str) -> Node | None:
        """A setting that has no flag, so that only another file can fill its placeholder."""
        node = self._get(*path)
        for item in node.items() if node else ():
            if item.is_placeholder:
                raise InputError(f"{item.fault('')}. Fill it in, here or in a later --gnb-config")
        return node

    def _need(self, name: str) -> Node:
        # The stack has defaults, but a file without these is most often a part of a config.
        if not (node := self._get(name)):
            raise self._readings.lacks(f"{name} (is this only a part of the config?)", self.section)
        return node

    @cached_property
    def _band(self) -> int | None:
        band, arfcn = self._get("band"), self._get("dl_arfcn")
        if band and band.text.lower() != "auto":
            return band.whole(1, MOST_BAND)
        found = band_at(arfcn.whole(0, _MOST_ARFCN)) if arfcn else None
        if arfcn and not found:
            raise arfcn.fault("is in no band that we know, and there is no band beside it")
        return found

    def scs(self) -> Found[int]:
        node = self._need("common_scs")
        return read_from(node, node.choice(_SPACINGS, "15, 30, 60 or 120"))

    def carrier(self, scs: int) -> Found[int]:
        """Its PRBs."""
        bandwidth = self._need("channel_bandwidth_MHz")
        carrier = carrier_prbs(bandwidth.whole(5, 400), scs, self._band if scs == 60 else None)
        if carrier is None:
            raise bandwidth.fault(f"is not a bandwidth that NR has at {scs} kHz")
        return read_from(bandwidth, carrier)

    def prbs(self, scs: int) -> Found[int]:
        """Those of the dedicated CORESET."""
        carrier, _, bandwidth = self.carrier(scs)
        start = self._get("pdcch", "dedicated", "coreset1_rb_start")
        left = carrier - (start.whole(0, carrier - PRBS_A_CCE) if start else 0)
        if length := self._get("pdcch", "dedicated", "coreset1_l_crb"):
            return read_from(length, length.whole(PRBS_A_CCE, min(left, MOST_PRBS)))
        return Found(left, "config", start or bandwidth)

    def symbols(self, scs: int) -> Found[int]:
        if node := self._get(*DURATION):
            return read_from(node, node.whole(1, MOST_SYMBOLS))
        coreset0 = self._coreset0(scs)
        return Found(coreset0.value.symbols, coreset0.source)

    def coreset0_cces(self, scs: int) -> Found[int]:
        try:
            found = self._coreset0(scs)
        except SourceError:  # then flags have given the size, and advice must stay on the safe side
            return Found(LARGE_CORESET0, "assumed")
        return Found(found.value.cces, found.source)

    def _coreset0(self, scs: int) -> Found[Coreset0]:
        if index := self._get("pdcch", "common", "coreset0_index"):
            found = coreset0_at(index.whole(0, 15), scs, self._band)
            if not found or found.symbols > MOST_SYMBOLS:
                raise index.fault(f"names no CORESET0 of 1 or 2 symbols in this band at {scs} kHz")
            return Found(found, "stack")
        mhz = self._need("channel_bandwidth_MHz").whole(5, 400)
        usual = 2 if mhz <= 50 or is_fr2(scs, self._band) else 1
        asked = self._get("pdcch", "common", "max_coreset0_duration")
        symbols = asked.whole(1, MOST_SYMBOLS) if asked else usual
        cces = LARGE_CORESET0 if (self._band, mhz, symbols) == (79, 40, 2) else USUAL_CORESET0
        was_run = self._band in _MEASURED_BANDS and symbols == usual
        return Found(Coreset0(cces, symbols), "stack" if was_run else "assumed")

    def search_space(self) -> Found[str]:
        if node := self._get("pdcch", "dedicated", "ss2_type"):
            kinds = {"ue_dedicated": UE_SPECIFIC, "common": COMMON}
            kind = node.choice(kinds, "ue_dedicated or common")
            if kind == COMMON and node.text != "common":
                self._readings.notes["To OCUDU, ss2_type with a capital means dedicated."] = None
                kind = UE_SPECIFIC
            return read_from(node, kind)
        return Found(UE_SPECIFIC, "stack")

    def has_full_formats(self) -> bool:
        node = self._optional(*FULL_FORMATS)
        return node.choice(_TRUTHS, "true or false") if node else True

    def dci_sizes(self) -> Found[int]:
        """The two fallback formats have one size, and formats 0_1 and 1_1 have one each."""
        sizes = 2 if self.has_full_formats() and self.search_space().value != COMMON else 1
        node = self._get(*FULL_FORMATS)
        return read_from(node, sizes) if node else Found(sizes, "stack")

    def ss1(self) -> Split:
        node = self._optional(*SS1_LIST)
        return _five_counts(node) if node else _DEFAULT_SS1

    def ss2(self) -> Found[Split] | None:
        """None if the stack is left to choose."""
        node = self._get(*SS2_LIST)
        return read_from(node, _five_counts(node)) if node and any(_five_counts(node)) else None

    def paging_level(self) -> int | None:
        """The level at which search space 1 needs a candidate, unless paging is elsewhere."""
        space = self._optional("paging", "pg_search_space_id")
        if space and space.whole(0, 1) == 0:
            return None
        node = self._optional("scheduler", "paging_dci_aggr_lev")
        levels = {str(level): level for level in LEVELS[NR]}
        return node.choice(levels, "1, 2, 4, 8 or 16") if node else _DEFAULT_PAGING_LEVEL

    def pattern(self, scs: int) -> Found[Pattern]:
        sections = [node for layer in self._tdd_layers if (node := layer.child(_TDD))]
        if not self._band and (sections or scs > 15):  # its default band, n7, has neither
            raise self._readings.lacks("band or dl_arfcn, to tell TDD from FDD", self.section)
        if not (self._band and is_tdd_band(self._band)):
            return Found(Pattern(), "stack")
        if not sections:
            return Found(_part([], self.section), "stack")
        seconds = [node for section in sections if (node := section.child("pattern2"))]
        parts = _part(sections, sections[0]), _part(seconds, seconds[0]) if seconds else None
        return read_from(sections[0], joined(sections[0], *parts))

    def limit(self, path: tuple[str, ...], default: int, most: int = 1024) -> int:
        node = self._optional(*path)
        return node.whole(1, most) if node else default

    def refuse_what_is_not_modelled(self, question: Question, prbs: int) -> None:
        """Unless a flag takes the place of what these settings change."""
        offset = None if question.mix else self._optional("pdcch", "dedicated", "al_cqi_offset")
        if offset and re.match(r"\s*-[0.]*[1-9]", offset.text):
            cause = "is negative, which raises the UEs' levels and can make OCUDU abort"
            raise InputError(f"{offset.fault(cause)}. Give the levels with --mix")
        harmless = _HARMLESS | dict.fromkeys(("end_rb", "max_rb_size"), (prbs, _ANY))
        settings = [node for layer in self._layers for node in layer.walk() if node.text]
        with or_give("--active, the UEs in each slot"):
            for node in settings if question.ues else ():
                bounds = harmless.get(node.name)
                if bounds and not bounds[0] <= node.whole(0, _ANY) <= bounds[1]:
                    raise node.fault("changes which DCIs are tried, and is not modelled")

    def pci(self) -> int | None:
        return pci_at(self._get("pci"), _DEFAULT_PCI)


def _part(sections: list[Node], place: Node) -> Pattern:
    """Each value is that of the first section that has it, or else the stack's default."""

    def count(name: str) -> int:
        node = next(filter(None, (section.get(name) for section in sections)), None)
        most = SYMBOLS if name.endswith("symbols") else MOST_SLOTS
        return node.whole(name.endswith("period"), most) if node else _DEFAULT_PATTERN[name]

    downlink, uplink, down, up, period = map(count, _DEFAULT_PATTERN)
    return pattern_at(place, downlink, uplink, (down, up), period)


def _five_counts(node: Node) -> Split:
    counts = tuple(item.whole(0, MOST_CANDIDATES) for item in node.items())
    if len(counts) != len(LEVELS[NR]):
        raise node.fault("must have five counts, for levels 1, 2, 4, 8 and 16")
    return counts
