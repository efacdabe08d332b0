"""The flags that describe a mobile's radio channel, for every command that has them."""

from typing import Annotated, Any, NamedTuple

from typer import Option

from ms_client.detect.detection import DEFAULT_EBN0_DB, ReceiverOptions
from protocol.console import commandline as flags
from protocol.radio.flags import Antennas, Geometry, Profile
from protocol.support.errors import InputError


class ChannelFlags(NamedTuple):
    """The radio channel and the receiver."""

    ebn0: Annotated[float, Option(help="With --air chips: Eb/N0 in dB, or inf for no noise.")] = (
        DEFAULT_EBN0_DB
    )
    fading: Annotated[bool, Option("--fading", help="The same as --profile flat.")] = False
    gates: flags.Gates = True
    profile: Profile = None
    hint_fallback: Annotated[
        bool,
        Option(
            help="A mobile that cannot decode a hint, a pointer, or the number that says who is "
            "served, searches blindly instead."
        ),
    ] = True
    geometry: Geometry = None
    antennas: Antennas = None

    def receiver(self, **others: Any) -> ReceiverOptions:
        own = self._asdict()
        own["ebn0_db"] = own.pop("ebn0")
        if self.geometry is not None and self.ebn0 != DEFAULT_EBN0_DB:
            raise InputError(
                "the geometry sets each mobile's noise, so give it or --ebn0, not both"
            )
        return ReceiverOptions(**own | others)
