"""A control-channel study as tables and sentences."""

from collections.abc import Iterator

from walsh_lab.report.formatting import Grid, percent, rate_text
from walsh_lab.stats.intervals import Estimate
from walsh_lab.studies.pdcch.study import Pdcch


def pdcch_setting(study: Pdcch) -> str:
    def listed(values: list[int] | list[float]) -> str:
        return ", ".join(f"{value:g}" for value in values)

    parts = [
        f"{study.standard.upper()} at {study.scs} kHz: {study.cces} CCEs",
        f"candidates {listed(study.candidates)}",
        f"mix {listed(study.mix)}",
    ]
    if study.lowest_first:
        parts.append("lowest CCE first")
    setting = "; ".join([*parts, _slots_run(study), f"seed {study.seed}."])
    return f"PARTIAL RESULTS. {setting}" if study.partial else setting


def _slots_run(study: Pdcch) -> str:
    """The most that any trial ran, and then each trial that ran fewer."""
    ran = {}
    for point in study.points:
        load = f" with {point.active} users" if len(study.points) > 1 else ""
        for policy, found in point.policies.items():
            ran[f"{policy}{load}"] = found.slots
        for policy, found in point.designed.items():
            ran[f"{policy}{load} on the designed table"] = found.slots
    if study.best_split:
        ran["the best split"] = study.best_split.result.slots
    most = max(ran.values(), default=0)
    text = "1 slot" if most == 1 else f"{most:,} slots"
    fewer = [f"{slots:,} for {trial}" for trial, slots in ran.items() if slots < most]
    return f"{text}, but {' and '.join(fewer)}" if fewer else text


def pdcch_grids(study: Pdcch) -> dict[str, Grid]:
    tables = ["hash"]
    if study.designed_users:
        tables.append(f"table designed for {study.designed_users} users")
    overall = [
        [policy, str(point.active), rate_text(found.blocking)]
        + [
            rate_text(point.designed[policy].blocking) if policy in point.designed else "-"
            for _ in tables[1:]
        ]
        for point in study.points
        for policy, found in point.policies.items()
    ]
    by_level = [
        [policy, *map(rate_text, found.by_level.values())]
        for policy, found in study.policies.items()
    ]
    levels = [
        f"level {level}" for found in list(study.policies.values())[:1] for level in found.by_level
    ]
    caption = "Share of users blocked (95% interval; events)"
    return {caption: (["policy", "users", *tables], overall)} | {
        f"The same for each level, on the hash with {point.active} users": (
            ["policy", *levels],
            by_level,
        )
        for point in study.points[-1:]
    }


def pdcch_findings(study: Pdcch) -> Iterator[str]:
    for breach in study.over_the_limits:
        yield f"Outside the standard: {breach}."
    real = {name: found.blocking for name, found in study.policies.items() if name != "anywhere"}
    if real:
        first, best = next(iter(real)), min(real, key=lambda name: real[name].value or 0)
        text = (
            f"With {study.points[-1].active} users, {first} blocks "
            f"{_share(real[first])} on the hash."
        )
        if best != first:
            text += f" The best policy here, {best}, {_change(real[first], real[best])}."
        if first in study.designed:
            text += f" The designed table {_change(real[first], study.designed[first].blocking)}."
        yield text
    if floor := study.policies.get("anywhere"):
        yield (
            "For want of CCEs, any scheduler and table would have blocked "
            f"{_share(floor.blocking)} or more."
        )
    if real:
        shares = {level: e for level, e in study.policies[best].by_level.items() if e.count}
        if shares:
            level = max(reversed(shares), key=lambda level: shares[level].value or 0)
            yield f"Under {best}, level {level} fares worst: {_share(shares[level])} are blocked."
    if split := study.best_split:
        yield (
            f"The best split found for {split.policy}, of {sum(split.candidates)} "
            "candidates against "
            f"{sum(study.candidates)}, {_change(real[split.policy], split.result.blocking)}:"
        )
        yield f"  srsRAN, under cell_cfg, pdcch, dedicated:  {split.srsran}"
        yield f"  OpenAirInterface, under gNBs:              {split.openairinterface}"


def _share(found: Estimate) -> str:
    return percent(found.value or 0)


def _change(before: Estimate, after: Estimate) -> str:
    lower = (after.high or 1) < (before.low or 0)
    higher = (after.low or 0) > (before.high or 1)
    if lower or higher:
        return f"{'lowers' if lower else 'raises'} that to {_share(after)}"
    return f"gives {_share(after)}, which this run cannot tell from {_share(before)}"
