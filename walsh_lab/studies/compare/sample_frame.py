"""One frame of a stored comparison's pool, run through the real station and mobiles."""

import tomllib

from bs_daemon.cell.settings import Settings, parse_settings
from bs_daemon.tables import as_matrix
from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.endpoint import Joined
from ms_client.mobile.pool_listener import Heard
from ms_client.mobile.receiver import Receiver
from ms_client.mobile.traffic import Exactly
from protocol.frame.levels import CODE_LEVEL
from protocol.radio.geometry import file_of
from protocol.schemes import DEFAULT_SCHEME
from protocol.support.errors import InputError
from protocol.wire.observation import unpack_words
from walsh_lab.report.table_figure import SampleFrame
from walsh_lab.simulation.experiment import Experiment, simulate
from walsh_lab.simulation.observer import Observed
from walsh_lab.stats.counts import Count
from walsh_lab.studies.compare.result import Comparison

_MOST_USERS, _MOST_CODES = 120, 256  # that a picture can show


def sample_frame(comparison: Comparison) -> SampleFrame:
    """Blind detection at code level, with as many users active as in the run's mean frame.

    It raises `InputError`, with the reason, if no such frame can be run or shown.
    """
    if comparison.table.k > _MOST_CODES:
        raise InputError(f"its {comparison.table.k:,} codes are too many to draw")
    events: list[object] = []
    settings = _pool_alone(comparison)
    users = tuple(settings.pool[0].users)
    traffic = Exactly(_mean_active(comparison, len(users)), (users,), comparison.seed)
    experiment = Experiment(settings, traffic, 1, ReceiverOptions(seed=comparison.seed))
    (plan,) = simulate(experiment, events.append).cell.pools
    if list(map(sorted, plan.table.rows())) != list(map(sorted, comparison.table.build().rows())):
        raise InputError("the stored config no longer gives the stored table")

    (truth,) = next(event for event in events if isinstance(event, Observed)).report.pools
    heard = next(event for event in events if isinstance(event, Heard))
    column_of = {slot: column for column, slot in enumerate(plan.column_slots, 1)}
    served = zip(unpack_words(truth.served), unpack_words(truth.slots), strict=True)
    chosen = {user: column_of[slot] for user, slot in served}
    matrix = as_matrix(plan.table, heard.frame)[:_MOST_USERS]
    followed = min(chosen or [1], key=lambda user: abs(user - len(matrix) // 3))
    followed = followed if followed <= len(matrix) else 1
    joined = next(e for e in events if isinstance(e, Joined) and e.identity == followed)
    searches = Receiver(joined.layout, followed, joined.row, False, Work()).blind_rows
    return SampleFrame(
        matrix,
        len(users),
        chosen,
        unpack_words(truth.blocked),
        followed,
        tried=[column_of[slot] for slot in searches[heard.frame % len(searches)].slots],
        found=next(
            (column_of.get(hit.slot) for hit in heard.hits if hit.identity == followed), None
        ),
    )


def _mean_active(comparison: Comparison, users: int) -> int:
    """At least one, or there would be nothing to see."""
    row = next(iter(comparison.schemes.values()))
    if pool := row.per_pool.get(comparison.table.pool):
        wanted: float = pool.wanted
    else:
        wanted = (row.count(Count.SENT) + row.count(Count.BLOCKED)) * users / comparison.users
    return min(users, max(1, round(wanted / max(1, row.count(Count.FRAMES)))))


def _pool_alone(comparison: Comparison) -> Settings:
    """The pictured pool, made from what is stored: a result does not say where its files are."""
    try:
        settings = parse_settings(tomllib.loads(comparison.config), "the stored config")
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError("the stored config is not valid TOML") from None
    names = [pool.name or f"pool{index}" for index, pool in enumerate(settings.pool, 1)]
    if comparison.table.pool not in names:
        raise InputError("the stored config lacks that pool")
    document = settings.with_only(names.index(comparison.table.pool)).document()
    # Classes may shape the table, but the picture chooses who is active.
    document["class"] = [
        {key: own[key] for key in ("name", "users")} for own in document.get("class", ())
    ]
    if settings.power and file_of(settings.power.geometry):
        del document["power"]
    alone = parse_settings(document, "the stored config")
    alone = alone.changed(scheme=DEFAULT_SCHEME, air=CODE_LEVEL.name, max_wait=0)
    return alone.changed(table=comparison.table.build()) if alone.pool[0].table else alone
