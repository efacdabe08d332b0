"""A cell with distances: making the station and the mobiles agree on it."""

from dataclasses import replace

from bs_daemon.cell.settings import Settings
from ms_client.detect.detection import ReceiverOptions
from protocol.radio.geometry import geometry_of
from protocol.radio.taps import parse_taps
from protocol.support.errors import InputError

# A simulation draws a new placement this often. It divides a block of traffic.
PLACEMENT_FRAMES = 16


def with_distances(
    settings: Settings, receiver: ReceiverOptions
) -> tuple[Settings, ReceiverOptions]:
    """Return both with one geometry, profile and antennas, under a budget. The receiver's win."""
    if receiver.geometry is None and settings.power is None:
        return settings, receiver
    taps = None
    if receiver.chosen_profile and (taps := receiver.channel.taps) is None:
        raise InputError(f"the profile '{receiver.profile}' needs `taps`, to set the powers by")
    settings = settings.with_power(
        geometry=receiver.geometry, profile=taps and str(taps), antennas=receiver.antennas
    )
    assert settings.power
    profile = receiver.chosen_profile or settings.power.profile
    if settings.power.antennas > 1:
        receiver = replace(receiver, antennas=settings.power.antennas)
    return settings, replace(receiver, geometry=settings.power.geometry, profile=profile)


def placement_frames(settings: Settings) -> int:
    """How long the mobiles of a simulation stay in one place; 0 if they never move."""
    is_drawn = settings.power and geometry_of(settings.power.geometry).is_drawn
    return PLACEMENT_FRAMES if is_drawn else 0


def power_text(settings: Settings) -> str:
    """Return the power budget as part of a sentence, or nothing if there is none."""
    if not (power := settings.power):
        return ""
    taps = parse_taps(power.profile)
    profile = f"the {power.profile} profile" if taps.fades else "no fading"
    if power.antennas > 1:
        profile += f" and {power.antennas} antennas"
    parts = [
        f"a power budget for {profile}",
        geometry_of(power.geometry).description,
        f"a pilot of {100 * power.pilot:g}%",
        f"a control channel that reaches {100 * power.coverage:g}% of the cell",
    ]
    if power.broadcast_to != "coverage":
        parts[-1] += " or only as far as the served mobiles"
    if not power.short_blocks:
        parts.append("grants and bitmaps in full-rate blocks")
    if power.share_db is not None:
        parts.append(f"every user at a share of {power.share_db:g} dB")
    if power.fill:
        parts.append("unused power sent on idle codes")
    return ", ".join(parts)
