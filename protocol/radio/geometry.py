"""Where the mobiles stand. A mobile's *geometry* is the power that it receives from its own
station at full power, over that of all other stations and the noise.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocol.radio import hex_grid
from protocol.radio.geometry_file import read_geometry_file
from protocol.support import limits
from protocol.support.errors import InputError, printable, quoted
from protocol.support.plain import checked_seed
from protocol.wire.power import WORD_AT_0_DB, WORDS_A_DB

HEX = "hex"
DRAWN_FROM = "draw:"
EDGE_SHARE = 0.05  # the mobiles with the lowest geometry are the cell's *edge*
_NUMBER = re.compile(r"(?i)([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?) ?(?:db)?")
_PLACEMENTS_A_DRAW = 512
Decibels = NDArray[np.float64]


class Geometry(ABC):
    description: str  # for reports
    read_as = ""  # how its file was read, if it has one
    is_drawn = False  # each placement then puts the mobiles somewhere else

    def __init__(self, population_db: ArrayLike) -> None:
        self.population_db: Decibels = np.sort(np.clip(population_db, *limits.GEOMETRY_DB))

    @abstractmethod
    def placements(self, user: int, seed: int, first: int, count: int) -> Decibels:
        """One user's geometry in each of `count` placements, whoever else is in the cell."""

    def of(self, user: int, seed: int, placement: int = 0) -> float:
        return float(self.placements(user, seed, placement, 1)[0])

    def exceeded_by(self, share: float) -> float:
        """The highest geometry that at least this share of the cell's mobiles reach."""
        below = int((1 - share) * len(self.population_db) + 1e-9)
        return float(self.population_db[min(below, len(self.population_db) - 1)])


class Same(Geometry):
    def __init__(self, geometry_db: float) -> None:
        super().__init__([geometry_db])
        self.description = f"every mobile at a geometry of {geometry_db:g} dB"

    def placements(self, user: int, seed: int, first: int, count: int) -> Decibels:
        return self.population_db.repeat(count)


class Listed(Geometry):
    def __init__(self, by_user: Mapping[int, float], path: Path) -> None:
        super().__init__(list(by_user.values()))
        self.description = f"mobiles placed as in {printable(path.name)}"
        self._by_user, self._path = by_user, path

    def placements(self, user: int, seed: int, first: int, count: int) -> Decibels:
        if user not in self._by_user:
            raise InputError(
                f"{self._path} has no geometry for user {user}. To draw every user's from the "
                f"values in it, give the geometry {DRAWN_FROM}{self._path}"
            )
        return np.full(count, self._by_user[user])


class Drawn(Geometry):
    is_drawn = True

    def __init__(self, population_db: ArrayLike, source: str) -> None:
        super().__init__(population_db)
        self.description = f"mobiles drawn from {source}"

    def placements(self, user: int, seed: int, first: int, count: int) -> Decibels:
        draws = range(first // _PLACEMENTS_A_DRAW, (first + count - 1) // _PLACEMENTS_A_DRAW + 1)
        uniform = np.concatenate([_uniform(seed, user, draw) for draw in draws])
        wanted = uniform[first % _PLACEMENTS_A_DRAW :][:count]
        return self.population_db[(wanted * len(self.population_db)).astype(np.intp)]


@lru_cache(maxsize=2 * limits.MAX_POOL_USERS)
def _uniform(seed: int, user: int, draw: int) -> NDArray[np.float64]:
    # The last number keeps this stream apart from the user's traffic and noise.
    return np.random.default_rng([checked_seed(seed), user, draw, 1]).random(_PLACEMENTS_A_DRAW)


def geometry_words(geometries_db: Decibels) -> NDArray[np.intp]:
    """As `geometry_word`, for an array."""
    return WORD_AT_0_DB + np.rint(WORDS_A_DB * geometries_db).astype(np.intp)


def geometry_text(given: str | float, folder: Path = Path()) -> str:
    """The checked form of "hex", a number of dB, a file, or "draw:" and a file.

    >>> geometry_text(" HEX"), geometry_text("-3,5 dB")
    ('hex', '-3.5')
    """
    text = str(given).strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() == HEX:
        return HEX
    if number := _NUMBER.fullmatch(text):
        least, most = limits.GEOMETRY_DB
        if not least <= (value := float(number[1].replace(",", "."))) <= most:
            raise InputError(f"geometry {quoted(text)}: give {least} to {most} dB")
        return f"{value:g}"
    prefix = DRAWN_FROM if text.lower().startswith(DRAWN_FROM) else ""
    return prefix + str(folder / text[len(prefix) :])


def file_of(text: object) -> Path | None:
    """The file that a geometry names, if it names one."""
    if text is None or (checked := geometry_text(str(text))) == HEX or _NUMBER.fullmatch(checked):
        return None
    return Path(checked.removeprefix(DRAWN_FROM))


def drawn_from(text: str) -> str:
    """A geometry for any number of users: a file's values are drawn at random."""
    is_a_file = text != HEX and not _NUMBER.fullmatch(text)
    return DRAWN_FROM + text.removeprefix(DRAWN_FROM) if is_a_file else text


def how_it_was_read(text: str | float | None) -> str:
    """A sentence or two about a geometry's file, and nothing if it has none."""
    return "" if text is None or text == HEX else geometry_of(str(text)).read_as


def geometry_of(text: str) -> Geometry:
    """Return the geometry for a text that `geometry_text` has checked."""
    if text == HEX or _NUMBER.fullmatch(text):
        return _geometry(text, None)
    try:
        status = Path(text.removeprefix(DRAWN_FROM)).stat()
    except (OSError, ValueError):
        raise InputError(
            f"geometry {quoted(text, 200)}: no such file. Give {HEX}, a number in dB, "
            "or a file with each user's geometry"
        ) from None
    return _geometry(text, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _geometry(text: str, version: tuple[int, ...] | None) -> Geometry:
    """A file's `version` is part of the key, so that an edited file is read again."""
    if text == HEX:
        return Drawn(hex_grid.population(), "the 19-site hexagonal grid")
    if version is None:
        return Same(float(text))
    path = Path(text.removeprefix(DRAWN_FROM))
    by_user, read_as = read_geometry_file(path, to_draw_from=text.startswith(DRAWN_FROM))
    geometry: Geometry
    if text.startswith(DRAWN_FROM):
        geometry = Drawn(list(by_user.values()), f"the values in {printable(path.name)}")
    else:
        geometry = Listed(by_user, path)
    geometry.read_as = read_as
    return geometry
