"""The flags that set a config's keys, for every command that makes a cell.

Each field of `PoolFlags` and `PowerFlags` passes by its name into `Settings`, so the flag for a
new key is one more field here.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from protocol.console.flag_groups import flag_of, given_in
from protocol.frame.levels import level_of
from protocol.support import limits
from protocol.support.errors import InputError

if TYPE_CHECKING:
    from bs_daemon.cell.settings import Settings

PoolUsers = Annotated[
    int | None,
    Option(
        "-n", "--users", help="In place of a config: one pool of this many users. Default: 110."
    ),
]
PoolCodes = Annotated[
    int | None, Option("-k", "--codes", help="The Walsh codes of that pool. Default: 55.")
]


class CellFlags(NamedTuple):
    """The cell."""

    pool_config: Annotated[
        Path | None,
        Option(
            help="The cell's TOML file; `walsh-lab init` writes one. Default: 110 users on 55 "
            "codes."
        ),
    ] = None
    n: PoolUsers = None
    k: PoolCodes = None


class PoolFlags(NamedTuple):
    """Settings of every pool."""

    air: Annotated[
        str | None,
        Option(
            help="The radio model: codes (quick, with no noise) or chips (the spread signal, "
            "with noise and real decoding)."
        ),
    ] = None
    rates: Annotated[
        str | None,
        Option(
            help="With --air chips or --geometry: the data rates that users send at, any of "
            "full,half,quarter,eighth."
        ),
    ] = None
    sticky: Annotated[
        bool | None,
        Option(
            "--sticky",
            help="Let users keep their codes from frame to frame, in the schemes that allow it.",
        ),
    ] = None
    max_attempts: Annotated[
        int | None,
        Option(
            min=1,
            help="The most codes that a mobile may try in one frame. A frame that needs more is "
            "lost.",
        ),
    ] = None
    max_wait: Annotated[
        int | None,
        Option(
            min=0,
            max=limits.MAX_WAIT,
            help="A frame that finds no code may wait for this many frames before it is blocked. "
            "Default: 0.",
        ),
    ] = None
    own_codes: Annotated[
        bool | None,
        Option(
            "--own-codes",
            help="Give each user a code of factor 512, cut from the pool's codes, for an "
            "eighth-rate frame whenever it is not served. The dedicated schemes signal on it.",
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        """Return the keys that the user set, as `Settings.changed` takes them."""
        return given_in(self)

    def apply(self, settings: "Settings") -> "Settings":
        """Return the cell with these keys. It must have its power budget already, if any."""
        settings = settings.changed(**self.given())
        has_rates = level_of(settings.station).sends_chips or settings.power
        if self.rates is not None and not has_rates:
            raise InputError("--rates has no effect at code level: add --air chips or --geometry")
        return settings


class PowerFlags(NamedTuple):
    """The power budget, with --geometry."""

    coverage: Annotated[
        float | None,
        Option(help="The share of the cell that the control channel must reach. Default: 0.99."),
    ] = None
    broadcast_to: Annotated[
        str | None,
        Option(
            help="How far a bitmap or hint must reach: coverage (the default), or served for the "
            "farthest user served in that frame."
        ),
    ] = None
    short_blocks: Annotated[
        bool | None,
        Option(help="Send bitmaps and grants in the smallest blocks that hold them. Default: on."),
    ] = None
    fill: Annotated[
        bool | None,
        Option(
            "--fill",
            help="With --air chips: send all unused power on idle codes, as a full cell would.",
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        """Return the keys that the user set, as `Settings.with_power` takes them."""
        return given_in(self)

    def apply(self, settings: "Settings") -> "Settings":
        """Return the cell with these keys, which are refused if it has no power budget."""
        if not (keys := self.given()):
            return settings
        if not settings.power:
            flag = flag_of(next(iter(keys)))
            raise InputError(f"{flag} is for a cell with a power budget: add --geometry hex")
        if self.fill and not level_of(settings.station).sends_chips:
            raise InputError("--fill has no effect at code level: add --air chips")
        return settings.with_power(**keys)
