"""The settings of a live run that are not at their defaults, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bs_daemon.cell.keys import StationSettings
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import level_of
from protocol.schemes import SCHEMES
from protocol.support.errors import counted
from protocol.wire.power import geometry_db
from walsh_lab.load.options import USUAL_ATTACH_RATE, LoadOptions
from walsh_lab.scenario.conditions import (
    OWN_CODES,
    cell_conditions,
    class_conditions,
    receiver_conditions,
)
from walsh_lab.scenario.measurement import channel_text
from walsh_lab.scenario.scenario import Scenario
from walsh_lab.simulation.observer import Pool, users_by_class

_NETWORK = {
    "loss": "datagram loss {:g}",
    "duplicate": "duplicate {:g}",
    "reorder": "reorder {:g}",
    "delay_ms": "delay {:g} ms",
    "jitter_ms": "jitter {:g} ms",
}


def of_own_daemon(scenario: Scenario, options: LoadOptions) -> list[str]:
    """Return the conditions that all variants of the scenario share. Their names give the rest."""
    cell, receiver = scenario.cell, scenario.receiver
    mobiles = _of_mobiles(receiver, level_of(cell.station).has_noise)
    if cell.power:  # it has the same of these
        mobiles = [
            own for own in mobiles if not own.startswith(("geometry ", "profile ", "antennas "))
        ]
    return [*cell_conditions(cell), *mobiles, *_of_the_test(options)]


def of_a_running_daemon(pools: Sequence[Pool], options: LoadOptions) -> list[str]:
    """Return the conditions as far as the daemon tells them to an observer."""
    told, layout = [set(_of_pool(pool)) for pool in pools], pools[0].layout
    receiver = options.receiver.in_pool(layout)
    if layout.has_power_budget and receiver.geometry is None:
        receiver = replace(receiver, geometry=geometry_db(layout.coverage))
    return [
        *class_conditions(users_by_class(pools)),
        *(
            phrase if all(phrase in own for own in told) else f"{phrase} in some pools"
            for phrase in sorted(set[str]().union(*told))
        ),
        *_of_mobiles(receiver, level_of(layout).has_noise),
        *_of_the_test(options),
        "a running daemon, which does not tell its other settings",
    ]


def _of_pool(pool: Pool) -> Iterator[str]:
    layout, usual = pool.layout, StationSettings()
    if SCHEMES[layout.scheme].pooled:
        yield f"construction {pool.entry.construction} with l = {layout.l}"
    if layout.air != usual.air:
        yield f"air {layout.air}, at {counted(len(layout.rates), 'rate')}"
    if layout.frame_us != usual.frame_ms * 1000:
        yield f"frame ms {layout.frame_us / 1000:g}"
    if layout.has_power_budget:
        yield "power budget"
    if layout.antennas > 1:
        yield f"powers set for {layout.antennas} antennas"
    if layout.own_codes:
        yield OWN_CODES
    if layout.max_attempts:
        yield f"max attempts {layout.max_attempts}"
    if pool.entry.max_wait and pool.entry.classes:
        yield f"no wait above {pool.entry.max_wait}"
    elif pool.entry.max_wait:
        yield f"max wait {pool.entry.max_wait}"


def _of_mobiles(receiver: ReceiverOptions, has_noise: bool) -> list[str]:
    if not has_noise:
        return receiver_conditions(receiver)
    usual = ReceiverOptions()
    in_channel_text = ("ebn0_db", "fading", "profile", "antennas", "gates", "fallback")
    rest = replace(receiver, **{key: getattr(usual, key) for key in in_channel_text})
    return [channel_text(receiver), *receiver_conditions(rest)]


def _of_the_test(options: LoadOptions) -> Iterator[str]:
    for key, value in vars(options.impairment).items():
        if value:
            yield _NETWORK[key].format(value)
    if options.churn:
        yield f"churn {options.churn:g} a second"
    if options.sockets:
        yield f"sockets {options.sockets:,}"
    if options.processes:
        yield f"processes {options.processes}"
    if options.attach_rate != USUAL_ATTACH_RATE:
        yield f"attach rate {options.attach_rate:g} a second"
    if options.key:
        yield "a shared key"
