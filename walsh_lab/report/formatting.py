"""How estimates are written for people, in the terminal and in the report alike."""

from collections.abc import Iterable

from protocol.support.number_text import number
from walsh_lab.scenario.result import Difference
from walsh_lab.stats.intervals import Estimate

Grid = tuple[list[str], list[list[str]]]  # headings and rows
_LOPSIDED = 1.25  # one arm of an interval is more than this many times the other
_MOST_DIGITS = 8
NO_INTERVAL = "±?"
NO_INTERVAL_NOTE = (
    f"{NO_INTERVAL} marks a figure for which the run is too short to give an interval."
)


def no_interval_note(cells: Iterable[str]) -> list[str]:
    return [NO_INTERVAL_NOTE] if any(NO_INTERVAL in cell for cell in cells) else []


def percent(share: float) -> str:
    """
    >>> [percent(v) for v in (0, 0.00012, 0.153, 1)]
    ['0%', '0.012%', '15%', '100%']
    """
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-6 or not share else number(share)


def _is_lopsided(value: float, low: float, high: float) -> bool:
    shorter, longer = sorted((value - low, high - value))
    return longer > _LOPSIDED * shorter


def _range_text(value: float, low: float, high: float, signs: bool = False) -> str:
    """With as many digits as it takes to show how far the farther end lies from the value.

    >>> _range_text(3.0004, 3.00005, 3.0151), _range_text(-24, -24, -23.985, signs=True)
    ('3 (3 to 3.015)', '-24 (-24 to -23.985)')
    """
    figures = [round(x, 12) + 0.0 for x in (value, low, high)]
    texts = list(map(number, figures))
    close = max(value - low, high - value) / 10
    for digits in range(4, _MOST_DIGITS + 1):
        shown = (float(text.replace(",", "")) for text in texts)
        if all(abs(a - b) <= close for a, b in zip(shown, figures, strict=True)):
            break
        texts = [f"{x:,.{digits}g}" if abs(x) < 10**digits else number(x) for x in figures]
    plus = ["+" if signs and x > 0 else "" for x in figures]
    return "{} ({} to {})".format(*map(str.__add__, plus, texts))


def mean_text(estimate: Estimate) -> str:
    if estimate.value is None:
        return "-"
    if estimate.low is None or estimate.high is None:
        return f"{number(estimate.value)} {NO_INTERVAL}"
    spread = max(estimate.high - estimate.value, estimate.value - estimate.low)
    if spread <= 1e-9 * estimate.value:
        return number(estimate.value)
    if _is_lopsided(estimate.value, estimate.low, estimate.high):
        return _range_text(estimate.value, estimate.low, estimate.high)
    return f"{number(estimate.value)} ±{spread:{'.0f' if spread >= 10 else '.2g'}}"


def rate_text(estimate: Estimate) -> str:
    if estimate.value is None:
        return "-"
    if estimate.low is None or estimate.high is None:
        return f"{number(estimate.value)} ({NO_INTERVAL}; {estimate.count:,.0f})"
    if not estimate.high:  # it is 0 by proof
        return "0"
    if estimate.upper_bound_only:
        return f"< {number(estimate.high)} (0)"
    ends = f"{number(estimate.low)} to {number(estimate.high)}"
    return f"{number(estimate.value)} ({ends}; {estimate.count:,.0f})"


def share_text(estimate: Estimate) -> str:
    if not estimate.value:
        return "-" if estimate.value is None else "0"
    return f"{number(estimate.value)} ({estimate.count:,.0f} of {estimate.trials:,})"


def difference_text(found: Difference) -> str:
    def signed(value: float) -> str:
        return ("+" if value > 1e-12 else "") + number(round(value, 12) + 0.0)

    if found.value is None:
        return "-"
    if found.low is None or found.high is None:
        return f"{signed(found.value)} {NO_INTERVAL}"
    if found.high - found.low <= 1e-9:
        return signed(found.value)
    is_narrow = abs(found.value) >= 1 and found.high - found.low < 0.1 * abs(found.value)
    if is_narrow and not _is_lopsided(found.value, found.low, found.high):
        spread = max(found.high - found.value, found.value - found.low)
        return f"{signed(found.value)} ±{float(f'{spread:.2g}'):g}"
    return _range_text(found.value, found.low, found.high, signs=True)
