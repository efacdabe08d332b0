"""How power and geometry are written on the wire."""

from protocol.support import limits

FULL_POWER = 10**9  # a power is a whole number of billionths of the station's full power
NO_GEOMETRY = 0
WORDS_A_DB, WORD_AT_0_DB = 10, 1000


def geometry_word(geometry_db: float) -> int:
    """
    >>> geometry_word(-4.4), geometry_db(956)
    (956, -4.4)
    """
    return WORD_AT_0_DB + round(WORDS_A_DB * geometry_db)


def geometry_db(word: int) -> float:
    return (word - WORD_AT_0_DB) / WORDS_A_DB


LOWEST_WORD, HIGHEST_WORD = map(geometry_word, limits.GEOMETRY_DB)
