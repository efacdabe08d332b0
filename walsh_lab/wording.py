"""How estimates are written for people, in the terminal and in the report alike."""

from collections.abc import Mapping

from protocol.layout import CHIPS
from walsh_lab.intervals import Estimate
from walsh_lab.results import Comparison, SchemeResult

Grid = tuple[list[str], list[list[str]]]  # headings and rows


def number(value: float) -> str:
    """
    >>> [number(v) for v in (0, 0.00123, 0.456, 28, 571.26, 12345.6)]
    ['0', '1.2e-03', '0.456', '28', '571.3', '12,346']
    """
    if value and abs(value) < 0.01:
        return f"{value:.1e}"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" if value >= 100 else f"{value:.3g}"


def mean_text(estimate: Estimate) -> str:
    if estimate.value is None:
        return "-"
    spread = (estimate.high or estimate.value) - estimate.value
    if spread <= 1e-9 * estimate.value:
        return number(estimate.value)
    return (
        f"{number(estimate.value)} ±{spread:.0f}"
        if spread >= 10
        else f"{number(estimate.value)} ±{spread:.2g}"
    )


def rate_text(estimate: Estimate) -> str:
    if estimate.value is None or estimate.low is None or estimate.high is None:
        return "-"
    if estimate.upper_bound_only:
        return f"< {number(estimate.high)} (0)"
    ends = f"{number(estimate.low)} to {number(estimate.high)}"
    return f"{number(estimate.value)} ({ends}; {estimate.count:,.0f})"


def _means(result: SchemeResult, metrics: Mapping[str, str]) -> list[str]:
    return [mean_text(result.estimates[metric]) for metric in metrics.values()]


def comparison_grids(comparison: Comparison) -> dict[str, Grid]:
    """The results as tables, by caption."""
    chips = comparison.air == CHIPS
    signalling = {
        "bits a frame": "signalling_bits_per_frame",
        "address": "address_bits_per_frame",
        "code": "code_bits_per_frame",
        "bits a served user": "signalling_bits_per_served_user",
        "control codes used": "control_codes_per_frame",
    }
    work = {
        "attempts": "attempts_per_mobile_frame",
        "control reads": "control_reads_per_mobile_frame",
    }
    if chips:
        work["correlations"] = "correlations_per_mobile_frame"
        work["decodes"] = "decodes_per_mobile_frame"
        work["control decodes"] = "control_decodes_per_mobile_frame"
    work["CPU µs"] = "cpu_us_per_mobile_frame"
    blocking = {"blocked, overload": "overload_blocking", "blocked, table": "table_blocking"}
    errors = {"missed": "miss_rate", "false alarms": "false_alarm_rate"}
    if chips:
        errors["wrong rate"] = "wrong_rate_share"
    results = comparison.schemes.items()

    def rates(metrics: Mapping[str, str]) -> Grid:
        rows = [
            [name, *(rate_text(r.estimates[m]) for m in metrics.values())] for name, r in results
        ]
        return ["scheme", *metrics], rows

    return {
        "Signalling (mean ± 95% interval)": (
            ["scheme", *signalling, "reserved", "set-up bits a mobile"],
            [
                [
                    name,
                    *_means(r, signalling),
                    str(r.control_codes_reserved),
                    number(r.setup_bits_per_mobile()),
                ]
                for name, r in results
            ],
        ),
        "Work of a mobile in a frame": (
            ["scheme", "l", *work, "code changes a served user"],
            [
                [
                    name,
                    str(r.l),
                    *_means(r, work),
                    mean_text(r.estimates["code_changes_per_served_user"]),
                ]
                for name, r in results
            ],
        ),
        "Blocking: share of active users (95% interval; events)": rates(blocking),
        "Errors: share of frames sent, or for false alarms examined (95% interval; events)": rates(
            errors
        ),
    }


def theory_lines(comparison: Comparison) -> list[str]:
    theory = next(iter(comparison.schemes.values())).theory
    texts = {
        "least_l": "the least l that can serve any k users is {}",
        "overload_blocking": "overload blocks a share of {}",
        "naming_bits_per_frame": "naming the m served of n takes log2 C(n, m) = {} bits a frame",
    }
    lines = [
        text.format(number(v)) for key, text in texts.items() if (v := theory.get(key)) is not None
    ]
    if any(result.exact for result in comparison.schemes.values()):
        lines.append("an exact table, assigned by matching, adds no blocking to that of overload")
    floors = {r.l: r.theory.get("blocking_floor_at_k_active") for r in comparison.schemes.values()}
    return lines + [
        f"with k users active, any table with l = {l} blocks at least {number(floor)}"
        for l, floor in sorted(floors.items())
        if floor
    ]


def setting_line(comparison: Comparison) -> str:
    level = f"chip level, {comparison.channel}" if comparison.air == CHIPS else "code level"
    pools = "one pool" if comparison.pools == 1 else f"{comparison.pools} pools"
    return (
        f"{comparison.users:,} users on {comparison.codes:,} codes in {pools}; "
        f"{comparison.traffic}; {comparison.frames:,} frames; {level}; seed {comparison.seed}."
    )
