"""The points of a sweep: a base point at every combination of the axes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from bs_daemon.cell.variant_name import OPTIONS, check_flags_are_used, checked_wait, options_in
from bs_daemon.table_files.own import OwnTable
from bs_daemon.tables.choice import TableChoice
from bs_daemon.tables.constructions import takes_l
from ms_client.mobile.mixed_traffic import with_classes
from ms_client.mobile.traffic import check_activity
from protocol.schemes import SCHEMES, scheme_key
from protocol.support.errors import InputError, lookup
from protocol.wire.user_class import check_flags_reach_a_user
from walsh_lab.scenario.variants import Variant, parse_variants
from walsh_lab.studies.sweep.point import Point, base_point
from walsh_lab.studies.sweep.points import EVENTS
from walsh_lab.studies.sweep.scenarios import base_scenario

MOST_POINTS = 20_000


class Axes(NamedTuple):
    """The values that a sweep runs through. An empty axis keeps the base point's value."""

    n: Sequence[int] = ()
    k: Sequence[int] = ()
    l: Sequence[int] = ()
    activity: Sequence[float] = ()
    ebn0: Sequence[float] = ()
    scheme: Sequence[Variant | str] = ()
    construction: Sequence[str] = ()
    max_wait: Sequence[int] = ()


def grid(base: Point, axes: Axes) -> list[Point]:
    """Return `base` at every combination, once: an axis that a point ignores does not repeat it."""
    if base.active is not None:
        base, axes = base.model_copy(update={"activity": None}), axes._replace(activity=())
    if math.prod(max(1, len(axis)) for axis in axes) > MOST_POINTS:
        raise InputError(f"the grid has more than the limit of {MOST_POINTS:,} points")
    variants = parse_variants(axes.scheme or [base.scheme])
    waits = [dict(base) | {"max_wait": checked_wait(wait)} for wait in axes.max_wait]
    for keys in waits or [dict(base)]:
        # Only numbers can be overruled. An option such as `sticky` goes to the schemes that suit.
        numbers = {key: value for key, value in options_in(keys).items() if OPTIONS[key].number}
        check_flags_are_used([variant.parts for variant in variants], numbers)
    by_variant = [
        _under(keys, variant) | table
        for variant, keys in product(variants, waits or [dict(base)])
        for table in _tables_of(variant, base, axes)
    ]
    lookup("event", base.event, EVENTS)
    scenario = base_scenario(base)
    classes = scenario.cell.users_by_class
    if classes:
        with_classes(scenario.workload.traffic([p.users for p in scenario.cell.pool], 0), classes)
    for wait in {keys.get("max_wait") for keys in by_variant} - {None}:
        check_flags_reach_a_user(classes, {"max_wait": wait})
    for share in axes.activity:
        check_activity(share)
        check_flags_reach_a_user(classes, {"activity": share})
    names = "n", "k", "activity", "ebn0"
    places = product(*(getattr(axes, name) or [getattr(base, name)] for name in names))
    points = (
        base_point(keys | dict(zip(names, place, strict=True)))
        for place, keys in product(places, by_variant)
    )
    return list(dict.fromkeys(points))


def _under(keys: dict[str, object], variant: Variant) -> dict[str, object]:
    """Return a point's keys under a variant, whose options come first. Unusable ones go."""
    scheme, parts = SCHEMES[scheme_key(variant.scheme)], variant.parts
    options = parts._replace(options={**options_in(keys), **parts.options}).usable().options
    return {key: value for key, value in keys.items() if key not in OPTIONS} | {
        **options,
        "scheme": scheme.name,
        "label": variant.label,
        "equal_budget": keys["equal_budget"] and scheme.signals,
    }


def _tables_of(variant: Variant, base: Point, axes: Axes) -> list[dict[str, object]]:
    """Return a point's `table` and `own_table` for each table that the variant runs on."""
    if isinstance(variant.table, OwnTable):
        own = replace(variant.table, name=variant.label or variant.table.name)
        return [{"table": own.name, "own_table": own}]
    given = axes.construction or [*filter(None, [base.table])]
    named = [str(variant.table)] if variant.table else given
    tables: Sequence[str | None] = [None]  # the cell's own
    if named or axes.l or not base.config:
        tables = _names(named or ["sparse" if axes.l else "auto"], axes.l or [None])
    is_pooled = SCHEMES[scheme_key(variant.scheme)].traits.pooled
    return [{"table": table if is_pooled else None, "own_table": None} for table in tables]


def _names(names: Sequence[str], lengths: Sequence[int | None]) -> list[str]:
    tables = dict.fromkeys(TableChoice.parse(name, l) for name in names for l in lengths)
    for table in tables:
        if table.l is None and takes_l(table.construction):
            raise InputError(
                f"'{table.construction}' needs -l, the number of codes that a user monitors"
            )
    return list(map(str, tables))
