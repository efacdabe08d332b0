"""`walsh-lab link`."""

import math
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ms_client.flags import ChannelFlags
from protocol.console import commandline as flags
from protocol.console.flag_groups import with_groups
from protocol.support.errors import InputError
from walsh_lab.commands import common

if TYPE_CHECKING:
    from bs_daemon.cell.settings import Settings


class LinkFlags(NamedTuple):
    """The link."""

    ebn0: Annotated[
        float | None, Option(help="Eb/N0 in dB, over all the bits of a block. Or give --geometry.")
    ] = None
    frames: Annotated[int, Option(min=1, max=common.MOST_FRAMES, help="Frames to send.")] = 1000
    rate: Annotated[str, Option(help="full, half, quarter or eighth.")] = "full"
    gates: flags.Gates = False
    share_db: Annotated[
        float | None,
        Option(
            help="With --geometry: the share of the station's full power that the user gets at "
            "full rate, in dB. Default: what power control gives it."
        ),
    ] = None


@with_groups()
def link(
    own: LinkFlags, channel: ChannelFlags, seed: flags.Seed = 0, as_json: flags.Json = False
) -> None:
    """Measure one user's frame error rate through the radio chain.

    With --geometry the station is at full power: the pilot and other users take the rest.
    """
    from bs_daemon.cell.generated import cell_of
    from ms_client.mobile.traffic import Voice
    from protocol.frame.levels import CHIP_LEVEL
    from protocol.wire.power import FULL_POWER
    from walsh_lab.report.formatting import rate_text
    from walsh_lab.scenario.measurement import measure
    from walsh_lab.simulation.distances import with_distances
    from walsh_lab.simulation.experiment import Experiment
    from walsh_lab.stats.counts import Count

    ebn0, frames, rate, gates, share_db = own
    if (ebn0 is None) == (channel.geometry is None):
        raise InputError("give either --ebn0 or --geometry, which sets the noise too")
    if share_db is not None and channel.geometry is None:
        raise InputError("--share-db goes with --geometry")
    common.warn_if_slow(CHIP_LEVEL.name)
    noise = {} if ebn0 is None else {"ebn0_db": ebn0}
    cell = cell_of([(1, 1)])
    receiver = channel.receiver(gates=gates, seed=seed, **noise)
    if not receiver.channel.keeps_codes_apart:
        # The pilot's echoes leak more into some codes than into others, so the user hops.
        cell = cell.changed(codes="33-63", construction="nr-hash", l=1)
    settings, receiver = with_distances(cell.changed(air=CHIP_LEVEL.name, rates=[rate]), receiver)
    if settings.power:
        settings = settings.with_power(fill=True, share_db=share_db)
        _check_reach(settings)
        common.say_how_it_was_read(receiver.geometry)
    result = measure(Experiment(settings, Voice(1.0), frames, receiver))
    errors, sent = result.estimates["miss_rate"], result.count(Count.SENT)
    figures = {
        "frames": errors.trials,
        "frame_errors": result.count(Count.MISSED),
        "undetected_errors": result.count(Count.CORRUPTED),
        "frame_error_rate": errors.value,
        "low": errors.low,
        "high": errors.high,
        "seed": seed,
    }
    setting = f"at {ebn0:g} dB" if ebn0 is not None else f"at geometry {receiver.geometry}"
    if settings.power and sent:
        mean_db = 10 * math.log10(result.count(Count.TRAFFIC_POWER) / sent / FULL_POWER)
        figures |= {"share_db": round(mean_db, 2), "blocked": result.count(Count.BLOCKED)}
        setting += f", with a mean share of {mean_db:.1f} dB"
    if as_json:
        flags.print_json(figures)
        return
    print(f"{errors.count:,.0f} frame errors in {errors.trials:,} frames {setting}")
    print(f"frame error rate (95% interval; events): {rate_text(errors)}")
    if blocked := result.count(Count.BLOCKED):
        print(f"{blocked:,} more frames were not sent, since the user needed too much power")


def _check_reach(settings: "Settings") -> None:
    """Refuse a user who needs more power than the pilot leaves, even at its best place."""
    from bs_daemon.cell.pool_plan import plan_cell
    from protocol.radio.geometry import geometry_of, geometry_words
    from protocol.wire.power import FULL_POWER

    power = plan_cell(settings).pools[0].power
    assert power
    nearest = geometry_words(geometry_of(power.settings.geometry).population_db)[-1]
    (need,) = (needs[nearest] for needs in power.traffic_needs.values())
    if need > power.room:
        need_db, room_db = (10 * math.log10(share / FULL_POWER) for share in (need, power.room))
        raise InputError(
            f"out of reach: this user takes a share of {need_db:+.1f} dB, and the pilot leaves "
            f"{room_db:+.1f} dB. Give a lower --share-db, or a higher --geometry"
        )
