"""The flags that describe a mobile's radio channel, for every command that has them."""

from typing import Annotated, Any, NamedTuple

from typer import Option

from ms_client.detect.detection import DEFAULT_EBN0_DB, ReceiverOptions
from ms_client.detect.profiles import PROFILES
from protocol.support import commandline as flags

_PROFILES = ", ".join(f"{name} ({profile.description})" for name, profile in PROFILES.items())


class ChannelFlags(NamedTuple):
    """The radio channel and the receiver."""

    ebn0: flags.Ebn0 = DEFAULT_EBN0_DB
    fading: flags.Fading = False
    gates: flags.Gates = True
    profile: Annotated[str | None, Option(help=f"Chip level: {_PROFILES}.")] = None

    hint_fallback: Annotated[
        bool, Option(help="A mobile that loses a hint, or the served set, tries all codes.")
    ] = True

    def receiver(self, **others: Any) -> ReceiverOptions:
        own = self._asdict()
        own["ebn0_db"] = own.pop("ebn0")
        return ReceiverOptions(**own | others)
