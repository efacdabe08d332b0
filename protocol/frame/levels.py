"""The two levels at which the air is modelled, and what follows from each."""

from typing import NamedTuple, Protocol


class Level(NamedTuple):
    """How a frame is sent and heard. Code asks for the property that it depends on."""

    name: str  # the value of `air` in a config, a layout or a result
    sends_chips: bool  # a carrier is spread into chips, and each try of a code is a real decode
    has_noise: bool  # so a frame can be missed or misread, and the receiver's channel matters
    has_control_codes: bool  # signalling takes real codes, and is not only counted
    default_frames: int  # of a comparison
    trial_mobile_frames: int  # what a full simulation gets through in a moment
    backlog_frames: int  # how far a live mobile may fall behind before it skips a frame


CODE_LEVEL = Level(
    name="codes",
    sends_chips=False,
    has_noise=False,
    has_control_codes=False,
    default_frames=5000,
    trial_mobile_frames=250_000,
    backlog_frames=25,
)
CHIP_LEVEL = Level(
    name="chips",
    sends_chips=True,
    has_noise=True,
    has_control_codes=True,
    default_frames=200,
    trial_mobile_frames=12_000,
    backlog_frames=5,
)
LEVELS = {level.name: level for level in (CODE_LEVEL, CHIP_LEVEL)}


class _OnAir(Protocol):
    @property
    def air(self) -> str: ...


def level_of(subject: _OnAir) -> Level:
    """Return the level of anything with a checked `air`: a layout, or a station's settings."""
    return LEVELS[subject.air]
