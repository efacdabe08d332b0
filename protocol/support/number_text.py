"""How the three commands write a measured figure."""


def number(value: float) -> str:
    """
    >>> [number(v) for v in (0, 0.00123, 0.456, 28, 571.26, 12345.6)]
    ['0', '1.2e-03', '0.456', '28', '571.3', '12,346']
    """
    if value < 0:
        return "-" + number(-value)
    if 0 < value < 0.01:
        return f"{value:.1e}"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" if value >= 100 else f"{value:.3g}"


def amount(value: float, noun: str) -> str:
    """A mean with its noun, which must form its plural with an s.

    >>> amount(1.0, "bit"), amount(1.06, "bit")
    ('1 bit', '1.06 bits')
    """
    return f"{number(value)} {noun}{'' if number(value) == '1' else 's'}"
