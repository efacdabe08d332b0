"""The tables of the NR standards that turn a config's values into sizes."""

from typing import NamedTuple

from walsh_lab.nr.region import coreset_cces

MOST_BAND, FIRST_FR2_BAND = 1024, 257
# TS 38.104, tables 5.3.2-1 and 5.3.2-2: the PRBs of a carrier, by its MHz and then its kHz.
_FR1_PRBS = {
    5: {15: 25, 30: 11},
    10: {15: 52, 30: 24, 60: 11},
    15: {15: 79, 30: 38, 60: 18},
    20: {15: 106, 30: 51, 60: 24},
    25: {15: 133, 30: 65, 60: 31},
    30: {15: 160, 30: 78, 60: 38},
    35: {15: 188, 30: 92, 60: 44},
    40: {15: 216, 30: 106, 60: 51},
    45: {15: 242, 30: 119, 60: 58},
    50: {15: 270, 30: 133, 60: 65},
    60: {30: 162, 60: 79},
    70: {30: 189, 60: 93},
    80: {30: 217, 60: 107},
    90: {30: 245, 60: 121},
    100: {30: 273, 60: 135},
}
_FR2_PRBS = {
    50: {60: 66, 120: 32},
    100: {60: 132, 120: 66},
    200: {60: 264, 120: 132},
    400: {120: 264},
}

# TS 38.213, section 13: the PRBs and symbols of CORESET0 by its index, where the SSB has the
# spacing of the control channel. Each entry here is a run of so many indices.
_Runs = list[tuple[int, int, int]]
_USUAL_CORESET0: dict[int, _Runs] = {
    15: [(3, 24, 2), (3, 24, 3), (2, 48, 1), (2, 48, 2), (2, 48, 3),
         (1, 96, 1), (1, 96, 2), (1, 96, 3)],
    30: [(5, 24, 2), (5, 24, 3), (3, 48, 1), (3, 48, 2)],
    120: [(2, 24, 2), (1, 48, 1), (1, 48, 2), (2, 24, 2), (2, 48, 2)],
}  # fmt: skip
_WIDE_CORESET0: dict[int, _Runs] = {
    30: [(2, 24, 2), (2, 24, 3), (2, 48, 1), (2, 48, 2), (2, 48, 3)]
}
_SHARED_CORESET0: dict[int, _Runs] = {15: [(4, 96, 1), (4, 96, 2)], 30: [(4, 48, 1), (4, 48, 2)]}
_CORESET0_BY_BAND = dict.fromkeys((79, 104), _WIDE_CORESET0) | dict.fromkeys(
    (46, 96, 102), _SHARED_CORESET0
)
# TS 38.104, tables 5.4.2.3-1 and -2: a band's first and last downlink ARFCN, and their step.
_RASTERS = {
    1: (422000, 434000, 20), 2: (386000, 398000, 20), 3: (361000, 376000, 20),
    5: (173800, 178800, 20), 7: (524000, 538000, 20), 8: (185000, 192000, 20),
    12: (145800, 149200, 20), 13: (149200, 151200, 20), 20: (158200, 164200, 20),
    24: (305000, 311800, 20), 25: (386000, 399000, 20), 26: (171800, 178800, 20),
    28: (151600, 160600, 20), 30: (470000, 472000, 20), 34: (402000, 405000, 20),
    38: (514000, 524000, 20), 39: (376000, 384000, 20), 40: (460000, 480000, 20),
    41: (499200, 537999, 3), 46: (743334, 795000, 1), 48: (636667, 646666, 1),
    50: (286400, 303400, 20), 51: (285400, 286400, 20), 53: (496700, 499000, 20),
    65: (422000, 440000, 20), 70: (399000, 404000, 20), 71: (123400, 130400, 20),
    77: (620000, 680000, 1), 79: (693334, 733333, 1), 90: (499200, 538000, 20),
    96: (795000, 875000, 1), 257: (2054166, 2104165, 1), 258: (2016667, 2070832, 1),
    259: (2270833, 2337499, 1), 260: (2229166, 2279165, 1),
}  # fmt: skip


class Coreset0(NamedTuple):
    cces: int
    symbols: int


def band_at(arfcn: int) -> int | None:
    """The lowest band whose raster has this downlink ARFCN, which is the one that OCUDU takes."""
    rasters = {band: range(low, high + 1, step) for band, (low, high, step) in _RASTERS.items()}
    return next((band for band, raster in rasters.items() if arfcn in raster), None)


def is_fr2(scs: int, band: int | None) -> bool:
    return scs == 120 or (band or 0) >= FIRST_FR2_BAND


def carrier_prbs(mhz: int, scs: int, band: int | None) -> int | None:
    """
    >>> carrier_prbs(20, 30, 78), carrier_prbs(100, 120, 257), carrier_prbs(100, 15, 3)
    (51, 66, None)
    """
    return (_FR2_PRBS if is_fr2(scs, band) else _FR1_PRBS).get(mhz, {}).get(scs)


def coreset0_at(index: int, scs: int, band: int | None) -> Coreset0 | None:
    """
    >>> coreset0_at(12, 15, 3), coreset0_at(15, 15, 3)
    (Coreset0(cces=16, symbols=1), None)
    """
    runs = _CORESET0_BY_BAND.get(band or 0, _USUAL_CORESET0).get(scs, [])
    table = [
        Coreset0(coreset_cces(prbs, symbols), symbols)
        for indices, prbs, symbols in runs
        for _ in range(indices)
    ]
    return table[index] if index < len(table) else None
