"""The values of one cell in a config of OCUDU or srsRAN Project."""

import re
from contextlib import suppress
from functools import cached_property

from protocol.support.errors import InputError, SourceError
from walsh_lab.nr.budget import LARGE_CORESET0, USUAL_CORESET0, Split
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.tree import Kind, Node
from walsh_lab.nr.gnb.nr_tables import (
    MOST_BAND,
    Coreset0,
    carrier_prbs,
    coreset0_at,
    is_fr2,
)
from walsh_lab.nr.gnb.readings import Found, Readings, read_from
from walsh_lab.nr.gnb.tdd import MOST_SLOTS, SYMBOLS, Pattern, is_tdd_band, pattern_of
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
_N79_ARFCNS, _MOST_ARFCN = range(693_334, 733_334), 3_279_165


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
        self.section = self._layers[0]
        self.title = f"entry {number} of cells" if own else "cell_cfg"

    def _get(self, *path: str) -> Node | None:
        return next(filter(None, (layer.get(*path) for layer in self._layers)), None)

    def _optional(self, *path: str) -> Node | None:
        return self._readings.unless_a_placeholder(self._get(*path))

    def _need(self, name: str) -> Node:
        # The stack has defaults, but a file without these is most often a part of a config.
        if not (node := self._get(name)):
            raise self._readings.lacks(f"{name} (is this only a part of the config?)", self.section)
        return node

    @cached_property
    def _band(self) -> int | None:
        band = self._optional("band")
        if band and band.text.lower() != "auto":
            return band.whole(1, MOST_BAND)
        arfcn = self._optional("dl_arfcn")
        return 79 if arfcn and arfcn.whole(0, _MOST_ARFCN) in _N79_ARFCNS else None

    def scs(self) -> Found[int]:
        node = self._need("common_scs")
        return read_from(node, node.choice(_SPACINGS, "15, 30, 60 or 120"))

    def carrier(self, scs: int) -> Found[int]:
        """Its PRBs."""
        bandwidth = self._need("channel_bandwidth_MHz")
        carrier = carrier_prbs(bandwidth.whole(5, 400), scs, self._band)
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
        return Found(self._coreset0(scs).value.symbols, "stack")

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
            return read_from(node, node.choice(kinds, "ue_dedicated or common"))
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
        def count(name: str, default: int, most: int) -> int:
            node = self._get("tdd_ul_dl_cfg", name)
            return node.whole(0, most) if node else default

        section = self._get("tdd_ul_dl_cfg")
        if self._band and not is_tdd_band(self._band):
            return Found(Pattern(), "stack")
        if not (self._band or section or scs > 15):
            return Found(Pattern(), "assumed")
        found = pattern_of(
            count("nof_dl_slots", 6, MOST_SLOTS),
            count("nof_ul_slots", 3, MOST_SLOTS),
            (count("nof_dl_symbols", 8, SYMBOLS), count("nof_ul_symbols", 0, SYMBOLS)),
            count("dl_ul_tx_period", 0, MOST_SLOTS),
        )
        if section and not (found.downlink or found.downlink_symbols):
            raise section.fault("leaves no downlink symbol")
        return read_from(section, found) if section else Found(found, "stack")

    def has_a_second_pattern(self) -> bool:
        section = self._optional("tdd_ul_dl_cfg")
        return bool(section and section.kind is Kind.SECTION and section.get("pattern2"))

    def limit(self, path: tuple[str, ...], default: int, most: int = 1024) -> int:
        node = self._optional(*path)
        return node.whole(1, most) if node else default

    def lowers_the_cqi(self) -> bool:
        node = self._optional("pdcch", "dedicated", "al_cqi_offset")
        return bool(node and re.match(r"\s*-[0.]*[1-9]", node.text))

    def pci(self) -> int | None:
        node = self._get("pci")
        with suppress(SourceError):  # only a log of several cells needs it
            return node.whole(0, 1007) if node else _DEFAULT_PCI
        return None


def _five_counts(node: Node) -> Split:
    counts = tuple(item.whole(0, MOST_CANDIDATES) for item in node.items())
    if len(counts) != len(LEVELS[NR]):
        raise node.fault("must have five counts, for levels 1, 2, 4, 8 and 16")
    return counts
