"""A mix: shares that add up to 1."""

from collections.abc import Sequence

from protocol.support.errors import InputError, quoted

_ROUNDING = 0.005 + 1e-9  # so that .333, .333, .333 will do


def parse_shares(name: str, text: str) -> tuple[float, ...]:
    try:
        shares = tuple(map(float, text.strip("[] ").replace(",", " ").split()))
    except ValueError:
        raise InputError(f"{name} {quoted(text)}: write shares such as .5,.3,.2") from None
    check_shares(name, shares)
    return shares


def check_shares(name: str, shares: Sequence[float]) -> None:
    if not all(0 <= share <= 1 for share in shares):
        raise InputError(f"{name}: each share must be from 0 to 1")
    if abs(sum(shares) - 1) > _ROUNDING:
        raise InputError(f"{name}: the shares must sum to 1, and these sum to {sum(shares):g}")
