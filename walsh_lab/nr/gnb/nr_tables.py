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


class Coreset0(NamedTuple):
    cces: int
    symbols: int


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
