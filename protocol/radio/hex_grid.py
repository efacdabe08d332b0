"""The geometry of mobiles in the centre cell of 19 sites on a hexagonal grid."""

from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

PATH_LOSS_EXPONENT = 3.76
SHADOWING_DB = 8.0
SHADOWING_CORRELATION = 0.5  # between two sites
_SAMPLE = 100_000
_SIXTY_DEGREES = np.exp(1j * np.pi / 3)


def draw_geometries(dice: np.random.Generator, mobiles: int) -> NDArray[np.float64]:
    """In dB. Each mobile is served by the site that it hears best, and there is no noise."""
    steps = [(a, b) for a, b in product(range(-2, 3), repeat=2) if abs(a + b) <= 2]
    sites = np.array([a + b * _SIXTY_DEGREES for a, b in steps])
    # The centre hexagon is three equal rhombi, and the grid looks the same from each of them.
    corner = np.exp(1j * np.pi / 6) / np.sqrt(3)
    places = dice.random((mobiles, 2)) @ np.array([corner, corner * _SIXTY_DEGREES**2])
    # The part of the shadowing that all sites share cancels in a ratio of their powers.
    own_db = SHADOWING_DB * np.sqrt(1 - SHADOWING_CORRELATION)
    shadowing = dice.lognormal(0, own_db * np.log(10) / 10, (mobiles, len(sites)))
    powers = np.abs(places[:, None] - sites) ** -PATH_LOSS_EXPONENT * shadowing
    powers.sort(axis=1)
    return np.asarray(10 * np.log10(powers[:, -1] / powers[:, :-1].sum(axis=1)))


@cache
def population() -> NDArray[np.float64]:
    """One large sample that stands for the model. Placements are drawn from it."""
    return draw_geometries(np.random.default_rng(0), _SAMPLE)
