"""A cell's power budget, planned: what the pilot takes, and what a block needs at each geometry."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from bs_daemon.cell.keys import PowerSettings
from protocol.air.formats import SHORT_FORMATS, BlockFormat, block_format
from protocol.air.framings import framing_of
from protocol.codes import codes_of
from protocol.frame.own_blocks import OWN_FORMAT
from protocol.radio.geometry import EDGE_SHARE, geometry_of, geometry_words
from protocol.radio.link_budget import shares_needed
from protocol.radio.taps import Taps, parse_taps
from protocol.schemes import SCHEMES, Signalling
from protocol.support.errors import counted
from protocol.wire.bits import Bits
from protocol.wire.messages import Layout
from protocol.wire.power import FULL_POWER, HIGHEST_WORD, LOWEST_WORD, geometry_db, geometry_word

Needs = tuple[int, ...]  # a power for each geometry word
_BEYOND_REACH = 1000 * FULL_POWER


@dataclass(frozen=True)
class PowerPlan:
    """Powers are in billionths of a carrier's full power, and geometries are words."""

    settings: PowerSettings
    pilot: int
    coverage: int  # the lowest geometry that the control channel reaches
    edge: int  # the highest geometry of an edge mobile
    traffic_needs: dict[BlockFormat, Needs] = field(compare=False, repr=False)
    control_needs: dict[BlockFormat, Needs] = field(compare=False, repr=False)
    own_needs: Needs = field(compare=False, repr=False)  # of a block on an own code, if any

    @property
    def room(self) -> int:
        """What the pilot leaves."""
        return FULL_POWER - self.pilot

    @cached_property
    def mean_need(self) -> float:
        """Of a user at the pool's highest rate and longest factor, as a share of the full power."""
        return self._mean_of(next(iter(self.traffic_needs.values())))

    @cached_property
    def mean_own_need(self) -> float:
        return self._mean_of(self.own_needs) if self.own_needs else 0.0

    def _mean_of(self, needs: Needs) -> float:
        words = geometry_words(geometry_of(self.settings.geometry).population_db)
        return float(np.take(needs, words).mean()) / FULL_POWER

    def least_control(self, layout: Layout) -> int:
        """What the pool's signalling takes in every frame, even if nobody is served."""
        scheme = SCHEMES[layout.scheme]
        if not (scheme.signals and framing_of(layout).broadcasts):
            return 0
        is_bitmap = scheme.traits.signalling is Signalling.BITMAP
        bits = scheme.most_bits(layout) if is_bitmap else scheme.floor(layout).bits
        blocks = framing_of(layout).write(Bits(0, bits))
        return sum(self.control_needs[block.form][self.coverage] for block in blocks)

    def summary(self, layout: Layout) -> str:
        settings, needs = self.settings, next(iter(self.traffic_needs.values()))
        cell = geometry_of(settings.geometry)
        own = f" A block on its own code needs {self.mean_own_need:.2%}." if self.own_needs else ""
        return (
            f"The power budget is for the {settings.profile} profile and "
            f"{counted(settings.antennas, 'antenna')}, with {cell.description}. "
            f"The pilot takes {settings.pilot:.0%} of a carrier's power. In the first pool, "
            f"signalling takes at least {self.least_control(layout) / FULL_POWER:.1%} to reach a "
            f"geometry of {geometry_db(self.coverage):g} dB. A user needs "
            f"{needs[self.coverage] / FULL_POWER:.1%} there, and {self.mean_need:.1%} on "
            f"average.{own}"
        )


def coverage_word(settings: PowerSettings) -> int:
    return geometry_word(geometry_of(settings.geometry).exceeded_by(settings.coverage))


def traffic_formats(layout: Layout, rates: Iterable[int]) -> list[BlockFormat]:
    sizes = codes_of(layout).sizes
    return [block_format(layout.spreading_factor // size, r) for size in sizes for r in rates]


def plan_power(settings: PowerSettings, layout: Layout, rates: Iterable[int]) -> PowerPlan:
    """Every need is worked out now, so that no frame has to wait for one."""
    taps, best = parse_taps(settings.profile), geometry_word(settings.best_geometry_db)

    def of_a_user(form: BlockFormat) -> Needs:
        return (
            _needs(taps, settings.antennas, form, best)
            if settings.share_db is None
            else _fixed(settings, form)
        )

    control_formats = SHORT_FORMATS if SCHEMES[layout.scheme].signals else ()
    return PowerPlan(
        settings,
        pilot=round(settings.pilot * FULL_POWER),
        coverage=layout.coverage,
        edge=geometry_word(geometry_of(settings.geometry).exceeded_by(1 - EDGE_SHARE)),
        traffic_needs={form: of_a_user(form) for form in traffic_formats(layout, rates)},
        control_needs={
            form: _needs(taps, settings.antennas, form, best) for form in control_formats
        },
        own_needs=of_a_user(OWN_FORMAT) if layout.own_codes else (),
    )


@lru_cache(maxsize=64)
def _needs(taps: Taps, antennas: int, form: BlockFormat, best: int) -> Needs:
    """Power control ends at the `best` geometry: a nearer mobile gets no less."""
    words = np.arange(HIGHEST_WORD + 1).clip(LOWEST_WORD, best)
    shares = shares_needed(taps, form, [geometry_db(word) for word in words.tolist()], antennas)
    return tuple(min(math.ceil(share * FULL_POWER), _BEYOND_REACH) for share in shares.tolist())


def _fixed(settings: PowerSettings, form: BlockFormat) -> Needs:
    assert settings.share_db is not None
    share = 10 ** (settings.share_db / 10) * form.amplitude**2
    return (math.ceil(share * FULL_POWER),) * (HIGHEST_WORD + 1)
