"""What sets a whole experiment apart from the plainest one. A shortcut lists the features it knows.

They are those of its pools' plans, `NOISE`, `LOSS` and `OWN_TRAFFIC`, and every field that is
neither listed here nor at its default. So a new field takes the full simulation wherever it is
used. List it only once the features of the plan show all that it changes.
"""

from dataclasses import fields
from typing import Any

from pydantic import BaseModel

from bs_daemon.cell.pool_plan import Cell
from ms_client.mobile.mixed_traffic import Mixed
from ms_client.mobile.traffic import Exactly, Independent, Trace, Traffic, Voice
from protocol.frame.levels import level_of

NOISE, LOSS = "noise", "loss"
OWN_TRAFFIC = "own traffic"  # a model that is not one of ours
#: With either of these, a frame that is sent may not arrive.
ERRORS = frozenset({NOISE, LOSS})

_LISTED = {
    "experiment": "settings traffic frames receiver target timed",
    "config": "version station pool power classes",
    "class": "name users traffic activity spurt_frames max_wait",
    "station": "listen frame_ms scheme air max_datagram seed",
    "pool": """
        name users codes spreading_factor numbering carrier control_codes rates
        construction l seed assignment accept_blocking max_attempts
        table table_rows table_form table_header table_name first_code
        sticky refresh_frames max_wait own_codes
        factors candidates mix policy spare_leaves
    """,
    "power": "geometry profile pilot coverage broadcast_to short_blocks best_geometry_db fill "
    "share_db antennas",
    "receiver": "early_stop ebn0_db fading gates seed shared loss fallback profile hint_fallback "
    "geometry antennas",
    "traffic": "seed mix activity spurt_frames m pools frames by_user factors read_as",
}


def features_of(experiment: Any, cell: Cell) -> frozenset[str]:
    """Return the features of an `Experiment`, whose settings were planned as `cell`."""
    named = {NOISE: level_of(cell.station).has_noise, LOSS: experiment.receiver.loss}
    return frozenset(name for name, is_present in named.items() if is_present).union(
        unknown_features(experiment),
        traffic_features(experiment.traffic),
        *(plan.features for plan in cell.pools),
    )


def unknown_features(experiment: Any) -> frozenset[str]:
    """Return the unlisted fields that an `Experiment` uses, by names such as "pool.priority"."""
    settings = experiment.settings
    return frozenset().union(
        _unlisted("experiment", experiment),
        _unlisted("config", settings),
        _unlisted("station", settings.station),
        *(_unlisted("pool", pool) for pool in settings.pool),
        *(_unlisted("class", own) for own in settings.classes),
        _unlisted("power", settings.power) if settings.power else (),
        _unlisted("receiver", experiment.receiver),
        traffic_features(experiment.traffic) - {OWN_TRAFFIC},
    )


def traffic_features(traffic: Traffic) -> set[str]:
    if isinstance(traffic, Mixed):
        return set[str]().union(*(traffic_features(model) for model, _ in traffic.parts))
    is_ours = isinstance(traffic, Voice | Independent | Exactly | Trace)
    return _unlisted("traffic", traffic) if is_ours else {OWN_TRAFFIC}


def _unlisted(part: str, value: Any) -> set[str]:
    """Return the fields of a dataclass or a config's section that are in use and not listed."""
    if isinstance(value, BaseModel):
        declared = type(value).model_fields.items()
        defaults = {name: own.get_default(call_default_factory=True) for name, own in declared}
    else:
        defaults = {
            own.name: own.default_factory() if callable(own.default_factory) else own.default
            for own in fields(value)
        }
    unlisted = defaults.keys() - _LISTED[part].split()
    return {f"{part}.{name}" for name in unlisted if getattr(value, name) != defaults[name]}
